"""A ring of points. A point is the mean of a few input samples, and NaN if one of them is missing."""

import math
from typing import NamedTuple

import numpy as np

from rtecg.kernels import SPAN, Array, Samples
from rtecg.kernels.jit import kernel, subroutine
from rtecg.kernels.lanes import WIDTH, floored, four_from, places, poke, where

_LEAST_RATE = 250.0  # points a second, if the input has that many; there are never twice as many
_REPEATED = 3  # the ring's first points come again at its end, so that any four are in one piece


class LeadHistory(NamedTuple):
    stride: int  # input samples in a point
    columns: Array  # (leads,): which channels
    points: Array  # (leads, size + _REPEATED): point k is at k & (size - 1)
    sums: Array  # (leads,): of the point that is being made
    seen: Array  # (1,): input samples so far


def stride_for(fs: float) -> int:
    return max(int(fs / _LEAST_RATE), 1)


def history_state(fs: float, columns: list[int], seconds: float) -> LeadHistory:
    """It holds `seconds` from before the newest block."""
    stride = stride_for(fs)
    points = np.zeros((len(columns), (1 << int((seconds * fs + SPAN) / stride).bit_length()) + _REPEATED))
    return LeadHistory(
        stride, np.array(columns, np.int64), points, np.zeros(len(columns)), np.zeros(1, np.int64)
    )


@kernel
def keep_history(h: LeadHistory, x: Samples) -> None:
    mask, share = h.points.shape[1] - _REPEATED - 1, 1 / h.stride
    for lead in range(len(h.columns)):
        point, filled = divmod(h.seen[0], h.stride)
        total, column = h.sums[lead], h.columns[lead]
        for n in range(len(x)):
            total, filled = total + x[n, column], filled + 1
            if filled == h.stride:
                h.points[lead, np.uintp(point & mask)] = total * share
                point, filled, total = point + 1, 0, 0.0
        h.sums[lead] = total
        for k in range(_REPEATED):
            h.points[lead, mask + 1 + k] = h.points[lead, k]
    h.seen[0] += len(x)


@subroutine
def read_history(h: LeadHistory, lead: int, start: float, step: float, seen: int, out: Array) -> None:
    """Fill `out` by cubic interpolation; and what lies behind it, up to a whole vector.

    It begins at the input sample `start`, and has a value every `step` samples. Only the first `seen`
    samples are used; what lies outside them is NaN.
    """
    ring, mask, end = h.points[lead], h.points.shape[1] - _REPEATED - 1, seen // h.stride
    first, advance = (start - (h.stride - 1) / 2) / h.stride, step / h.stride
    for i in range(0, len(out), WIDTH):
        position = first + (places() + i) * advance
        p = floored(position)
        f = position - p
        a, b, c, d = four_from(ring, p - 1, mask)
        value = b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
        poke(out, i, where((p > 0) & (p < end - 2), value, math.nan))
