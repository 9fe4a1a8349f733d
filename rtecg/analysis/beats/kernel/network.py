"""Running a small fully connected network."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine
from rtecg.kernels.lanes import SINGLE_WIDTH, aligned_zeros, fused, larger, peek, poke, summed

_GROUP = 2 * SINGLE_WIDTH  # units that are worked out together; a layer is padded to a multiple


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

    def padded(values: Array) -> Array:
        width = values.shape[-1]
        result = aligned_zeros((*values.shape[:-1], width + -width % _GROUP), np.float32)
        result[..., :width] = values
        return result

    w1, b1, w2, b2, w3, b3 = (stored[prefix + name] for name in Network._fields)
    return Network(*map(padded, (w1.T, b1, w2.T, b2, w3[0], b3)))


@subroutine
def _rectified(w: Array, b: Array, x: Array, y: Array) -> None:
    """y = max(x W + b, 0). Even and odd inputs have sums of their own, to keep the multipliers busy."""
    for low in range(0, len(b), _GROUP):
        high, last = low + SINGLE_WIDTH, len(w) - 1
        even_low, even_high, odd = peek(b, low), peek(b, high), x[last] if len(w) % 2 else np.float32(0)
        odd_low, odd_high = peek(w[last], low) * odd, peek(w[last], high) * odd
        for i in range(0, last, 2):
            j, k = np.uintp(i), np.uintp(i + 1)
            even_low = fused(peek(w[j], low), x[j], even_low)
            even_high = fused(peek(w[j], high), x[j], even_high)
            odd_low = fused(peek(w[k], low), x[k], odd_low)
            odd_high = fused(peek(w[k], high), x[k], odd_high)
        poke(y, low, larger(even_low + odd_low, 0))
        poke(y, high, larger(even_high + odd_high, 0))


@subroutine
def log_odds(net: Network, features: Array, hidden: Array) -> float:
    _rectified(net.w1, net.b1, features, hidden[0])
    _rectified(net.w2, net.b2, hidden[0], hidden[1])
    total = net.b3[0]
    for i in range(0, len(net.w3), SINGLE_WIDTH):
        total += summed(peek(net.w3, i) * peek(hidden[1], i))
    return float(total)
