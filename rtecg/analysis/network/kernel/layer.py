"""A fully connected layer, with its units in vector lanes. Weights are (in, out)."""

import numpy as np

from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine
from rtecg.kernels.lanes import SINGLE_WIDTH, aligned_zeros, fused, larger, peek, poke

_GROUP = 2 * SINGLE_WIDTH  # units that are worked out together; a layer is padded to a multiple
RECTIFIED, LINEAR = np.float32(0), np.float32(-np.inf)


def padded_width(units: int) -> int:
    return units + -units % _GROUP


def padded(values: Array) -> Array:
    result = aligned_zeros((*values.shape[:-1], padded_width(values.shape[-1])), np.float32)
    result[..., : values.shape[-1]] = values
    return result


@subroutine
def layer(w: Array, b: Array, x: Array, y: Array, least: np.float32) -> None:
    """y = max(x W + b, least). Even and odd inputs have sums of their own, to keep the multipliers busy."""
    last = min(len(w), len(x)) - 1
    for low in range(0, len(b), _GROUP):
        high = low + SINGLE_WIDTH
        even_low, even_high, odd = peek(b, low), peek(b, high), np.float32(0) if last % 2 else x[last]
        odd_low, odd_high = peek(w[last], low) * odd, peek(w[last], high) * odd
        for i in range(0, last, 2):
            j, k = np.uintp(i), np.uintp(i + 1)
            even_low = fused(peek(w[j], low), x[j], even_low)
            even_high = fused(peek(w[j], high), x[j], even_high)
            odd_low = fused(peek(w[k], low), x[k], odd_low)
            odd_high = fused(peek(w[k], high), x[k], odd_high)
        poke(y, low, larger(even_low + odd_low, least))
        poke(y, high, larger(even_high + odd_high, least))
