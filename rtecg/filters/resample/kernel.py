"""Polyphase resampling: y[k] = sum over n of h(k down / up - n) x[n]."""

from typing import NamedTuple

import numpy as np

from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, record, reordering_kernel

POSITION = record(
    head=int,  # where the next input goes in the history
    ahead=int,  # how far the next output lies past that input, in units of 1 / up
)


class Resampler(NamedTuple):
    table: Array  # (phases + 1, taps)
    up: int
    down: int
    centre: float  # the delay, in input samples
    position: Array  # one POSITION
    history: Array  # (channels, 2 * taps): a ring written twice, so that the last `taps` are contiguous
    absent: Array  # the same ring: was this sample missing?
    held: Array  # (channels,): the last good value, which stands in for missing ones; NaN before the first


@inline
def _dot(h: Array, x: Array) -> float:
    total = 0.0
    for i in range(len(h)):
        total += h[i] * x[i]
    return total


@inline
def _output(r: Resampler, c: int, oldest: int, ahead: int) -> float:
    taps = r.table.shape[1]
    # An output is missing if any input that it stands for is: those within half an output period.
    middle, reach = taps - 1 + ahead / r.up - r.centre + 0.5, max(r.down / r.up - 1, 0.0) / 2
    for i in range(int(middle - reach), int(middle + reach) + 1):
        if r.absent[c, oldest + i]:
            return np.nan
    phase, rest = divmod(ahead * (len(r.table) - 1), r.up)
    window = r.history[c, oldest : oldest + taps]
    value = _dot(r.table[phase], window)
    return value + rest / r.up * (_dot(r.table[phase + 1], window) - value) if rest else value


@reordering_kernel
def resample(r: Resampler, x: Samples, y: Samples) -> int:
    """Writes the outputs that fall before the next input, and returns how many."""
    taps, head, ahead, rows = r.table.shape[1], r.position[0].head, r.position[0].ahead, 0
    for n in range(len(x)):
        for c in range(x.shape[1]):
            value = x[n, c]
            if value == value:
                if r.held[c] != r.held[c]:  # start settled
                    for i in range(2 * taps):
                        r.history[c, i] = value
                r.held[c] = value
            r.history[c, head] = r.history[c, head + taps] = r.held[c]
            r.absent[c, head] = r.absent[c, head + taps] = value != value
        head = head + 1 if head + 1 < taps else 0
        while ahead < r.up:
            for c in range(x.shape[1]):
                y[rows, c] = _output(r, c, head, ahead)
            rows += 1
            ahead += r.down
        ahead -= r.up
    r.position[0].head, r.position[0].ahead = head, ahead
    return rows
