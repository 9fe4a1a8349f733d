"""A ring of points. A point is the mean of a few input samples, and NaN if one of them is missing."""

import math
from typing import NamedTuple

import numpy as np

from rtecg.kernels import SPAN, Array, Samples
from rtecg.kernels.jit import kernel

_LEAST_RATE = 250.0  # points a second, if the input has that many; there are never twice as many


class LeadHistory(NamedTuple):
    stride: int  # input samples in a point
    columns: Array  # (leads,): which channels
    points: Array  # (leads, size): point k is at k & (size - 1)
    sums: Array  # (leads,): of the point that is being made
    seen: Array  # (1,): input samples so far


def stride_for(fs: float) -> int:
    return max(int(fs / _LEAST_RATE), 1)


def history_state(fs: float, columns: list[int], seconds: float) -> LeadHistory:
    """It holds `seconds` from before the newest block."""
    stride = stride_for(fs)
    points = np.zeros((len(columns), 1 << int((seconds * fs + SPAN) / stride).bit_length()))
    return LeadHistory(
        stride, np.array(columns, np.int64), points, np.zeros(len(columns)), np.zeros(1, np.int64)
    )


@kernel
def keep_history(h: LeadHistory, x: Samples) -> None:
    mask, share = h.points.shape[1] - 1, 1 / h.stride
    for lead in range(len(h.columns)):
        point, filled = divmod(h.seen[0], h.stride)
        total, column = h.sums[lead], h.columns[lead]
        for n in range(len(x)):
            total, filled = total + x[n, column], filled + 1
            if filled == h.stride:
                h.points[lead, np.uintp(point & mask)] = total * share
                point, filled, total = point + 1, 0, 0.0
        h.sums[lead] = total
    h.seen[0] += len(x)


@kernel
def read_history(h: LeadHistory, starts: Array, step: float, seen: int, out: Array) -> None:
    """Fill `out`, shape (leads, stretches, values), by cubic interpolation.

    Stretch k begins at the input sample `starts[k]`, and has a value every `step` samples. Only the first
    `seen` samples are used; what lies outside them is NaN.
    """
    mask, end = h.points.shape[1] - 1, seen // h.stride
    for k in range(len(starts)):
        first, advance = (starts[k] - (h.stride - 1) / 2) / h.stride, step / h.stride
        for lead in range(len(h.columns)):
            ring = h.points[lead]
            for i in range(out.shape[2]):
                position = first + i * advance
                p = math.floor(position)
                f = position - p
                a, b = ring[np.uintp((p - 1) & mask)], ring[np.uintp(p & mask)]
                c, d = ring[np.uintp((p + 1) & mask)], ring[np.uintp((p + 2) & mask)]
                value = b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
                out[lead, k, i] = value if 1 <= p < end - 2 else np.nan
