"""Running a small fully connected network."""

import numpy as np

from rtecg.analysis.beats.kernel.state import Network
from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine


@subroutine
def _layer(weights: Array, bias: Array, x: Array, y: Array, least: float) -> None:
    # Four outputs at a time share the loads of x, and keep the multipliers busy.
    for j in range(0, len(bias), 4):
        a = b = c = d = np.float32(0)
        for i in range(weights.shape[1]):
            a += weights[j, i] * x[i]
            b += weights[j + 1, i] * x[i]
            c += weights[j + 2, i] * x[i]
            d += weights[j + 3, i] * x[i]
        y[j], y[j + 1] = max(a + bias[j], least), max(b + bias[j + 1], least)
        y[j + 2], y[j + 3] = max(c + bias[j + 2], least), max(d + bias[j + 3], least)


@subroutine
def log_odds(net: Network, features: Array, hidden: Array) -> float:
    _layer(net.w1, net.b1, features, hidden[0], 0.0)
    _layer(net.w2, net.b2, hidden[0], hidden[1], 0.0)
    total = net.b3[0]
    for i in range(net.w3.shape[1]):
        total += net.w3[0, i] * hidden[1, i]
    return total
