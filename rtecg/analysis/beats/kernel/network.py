"""Running a small fully connected network."""

from collections.abc import Mapping
from typing import NamedTuple

from rtecg.analysis.network.kernel.layer import RECTIFIED, layer, padded
from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine
from rtecg.kernels.lanes import SINGLE_WIDTH, peek, summed


class Network(NamedTuple):
    """Two hidden layers of rectifiers, and one output: the log-odds of a beat. Weights are (in, out)."""

    w1: Array
    b1: Array
    w2: Array
    b2: Array
    w3: Array
    b3: Array


def network_of(stored: Mapping[str, Array], prefix: str = "") -> Network:
    """From weights as they are fitted and stored, which is (out, in)."""
    w1, b1, w2, b2, w3, b3 = (stored[prefix + name] for name in Network._fields)
    return Network(*map(padded, (w1.T, b1, w2.T, b2, w3[0], b3)))


@subroutine
def log_odds(net: Network, features: Array, hidden: Array) -> float:
    layer(net.w1, net.b1, features, hidden[0], RECTIFIED)
    layer(net.w2, net.b2, hidden[0], hidden[1], RECTIFIED)
    total = net.b3[0]
    for i in range(0, len(net.w3), SINGLE_WIDTH):
        total += summed(peek(net.w3, i) * peek(hidden[1], i))
    return float(total)
