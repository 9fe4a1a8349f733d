"""A direct-form FIR.

y[n] = b[0] x[n] + b[1] x[n - 1] + ... + b[N - 1] x[n - N + 1]

Each channel's samples go into a straight line, not a ring, so that a sum is one run of vector
instructions. When the line is full, its end is moved to its start.
"""

from typing import NamedTuple

import numpy as np

from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, subroutine

_TILE = 512  # rows that are taken in before they are summed
_LANES = 16  # the taps are padded to a multiple of this, which leaves no scalar remainder
_AT_ONCE = 4  # outputs per pass over the taps
_NOT_STARTED = 1 << 40


class FirState(NamedTuple):
    taps: Array  # the weight of the oldest sample first
    delay: int
    line: Array  # (channels, room): the input, with stand-ins for what is missing
    absent: Array  # (channels, room): which of those are stand-ins
    end: Array  # (1,): where the next sample goes
    missed: Array  # (channels,): samples missing since the last good one
    sums: Array


def fir_state(b: Array, delay: int, channels: int, settled: bool) -> FirState:
    taps = np.pad(b[::-1], (-len(b) % _LANES, 0))
    shape = (channels, 2 * len(taps) + _TILE + _AT_ONCE)
    end, missed = np.array([len(taps)]), np.full(channels, _NOT_STARTED * settled)
    return FirState(
        taps, delay, np.zeros(shape), np.zeros(shape, bool), end, missed, np.zeros(_TILE + _AT_ONCE)
    )


@inline
def _take(f: FirState, c: int, at: int, value: float) -> None:
    """Put a sample that is missing, or that ends a gap, into the line.

    The outputs before a gap reach `delay` samples into it, and there they find the signal's mirror image.
    The rest of the gap is filled with the sample that ends it, so a long gap leaves the filter settled.
    """
    line, absent, missed = f.line[c], f.absent[c], f.missed[c]
    if value != value:
        line[at] = line[at - 2 * missed - 1] if missed < f.delay else 0.0
        f.missed[c] += 1
        if missed == _NOT_STARTED:  # nothing is known of the time before the start either
            for k in range(at - f.delay, at):
                absent[k] = True
    else:
        for k in range(at - min(missed - f.delay, len(f.taps)), at):
            line[k] = value
        f.missed[c] = 0


@subroutine
def _convolve(taps: Array, line: Array, sums: Array, count: int) -> None:
    """The last pass may run past `count`; so every output is summed in one order, however blocks are cut."""
    for i in range(0, count, _AT_ONCE):
        window = line[i:]
        y0 = y1 = y2 = y3 = 0.0
        for k in range(len(taps)):
            y0 += taps[k] * window[k]
            y1 += taps[k] * window[k + 1]
            y2 += taps[k] * window[k + 2]
            y3 += taps[k] * window[k + 3]
        sums[i], sums[i + 1], sums[i + 2], sums[i + 3] = y0, y1, y2, y3


@kernel
def fir(f: FirState, x: Samples) -> int:
    length = len(f.taps)
    for first in range(0, len(x), _TILE):
        tile, end = x[first : first + _TILE], f.end[0]
        full = end + len(tile) + _AT_ONCE > f.line.shape[1]
        for c in range(x.shape[1]):
            line, absent = f.line[c], f.absent[c]
            if full:
                for k in range(length):
                    line[k], absent[k] = line[f.end[0] - length + k], absent[f.end[0] - length + k]
                end = length
            new, new_absent, in_gap = line[end:], absent[end:], f.missed[c] > 0
            for n in range(len(tile)):
                value = new[n] = tile[n, c]
                new_absent[n] = value != value
                if in_gap or value != value:
                    _take(f, c, end + n, value)
                    in_gap = value != value
            _convolve(f.taps, line[end - length + 1 :], f.sums, len(tile))
            late = absent[end - f.delay :]
            for n in range(len(tile)):
                tile[n, c] = np.nan if late[n] else f.sums[n]
        f.end[0] = end + len(tile)
    return 0
