"""Running a small fully connected network."""

from rtecg.analysis.beats.kernel.state import Network
from rtecg.analysis.network.kernel import layer
from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine


@subroutine
def log_odds(net: Network, features: Array, hidden: Array) -> float:
    layer(net.w1, net.b1, 0, features, hidden[0], 0.0)
    layer(net.w2, net.b2, 0, hidden[0], hidden[1], 0.0)
    total = net.b3[0]
    for i in range(net.w3.shape[1]):
        total += net.w3[0, i] * hidden[1, i]
    return total
