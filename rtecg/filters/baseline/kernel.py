"""The delayed input less its baseline, at a cost per sample that does not depend on the filter's length.

s = x through two moving averages of M samples;   y[n] = x[n - delay] - sum of coarse[k] s[n - k M]
"""

from typing import Any, NamedTuple

import numpy as np

from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, record, reordering_kernel

CHANNEL = record(
    at=int,  # place in the ring of inputs
    phase=int,  # n modulo M
    missed=int,  # samples missing since the last good one
    origin=float,  # taken from every sample; moving it settles the filter
    total=(float, 2),  # of each moving average
    fresh=(float, 2),  # the same, since `phase` was 0
)
_RECENT = 8  # coarse samples that give the present level: a second, for a corner at 0.5 Hz


class BaselineState(NamedTuple):
    coarse: Array
    delay: int
    long_gap: int
    channels: Array
    ring: Array  # (channels, 2 delay): the input, with stand-ins for what is missing
    absent: Array  # (channels, 2 delay): which of those are stand-ins
    boxes: Array  # (channels, M, 2): what is inside the moving averages
    smooth: Array  # (channels, M, taps): for each phase s[n], s[n - M], s[n - 2 M]...


def baseline_state(
    coarse: Array, stride: int, delay: int, channels: int, long_gap: int, settled: bool
) -> BaselineState:
    state = np.zeros(channels, CHANNEL)
    state["missed"] = long_gap * settled
    ring, each = np.zeros((channels, 2 * delay)), (channels, stride)
    boxes, smooth = np.zeros((*each, 2)), np.zeros((*each, len(coarse)))
    return BaselineState(coarse, delay, long_gap, state, ring, ring != 0, boxes, smooth)


@inline
def _averaged(s: Any, boxes: Array, value: float) -> float:
    """Each running total is replaced by a fresh one every M samples, so rounding cannot build up."""
    for j in range(2):
        s.total[j] += value - boxes[s.phase, j]
        s.fresh[j] += value
        boxes[s.phase, j] = value
        if s.phase == len(boxes) - 1:
            s.total[j], s.fresh[j] = s.fresh[j], 0.0
        value = s.total[j] / len(boxes)
    return value


@reordering_kernel
def baseline(f: BaselineState, x: Samples) -> int:
    for c in range(x.shape[1]):
        s, ring, absent, boxes = f.channels[c], f.ring[c], f.absent[c], f.boxes[c]
        for n in range(len(x)):
            value, smooth = x[n, c], f.smooth[c, s.phase]
            absent[s.at] = value != value
            if value != value:  # the mirror image keeps the level, where holding an R peak would not
                value = ring[s.at - (2 * s.missed + 1 if s.missed < f.delay else 1)]
                s.missed += 1
            else:
                if s.missed >= f.long_gap:
                    s.origin = value
                    for k in range(_RECENT):
                        s.origin -= smooth[k] / _RECENT
                value, s.missed = value - s.origin, 0
            ring[s.at] = value
            entering, level = _averaged(s, boxes, value), 0.0
            for k in range(len(smooth)):
                smooth[k], entering, level = entering, smooth[k], level + f.coarse[k] * entering
            late = s.at - f.delay  # a negative index counts from the end
            x[n, c] = np.nan if absent[late] else ring[late] - level
            s.at = s.at + 1 if s.at + 1 < len(ring) else 0
            s.phase = s.phase + 1 if s.phase + 1 < len(boxes) else 0
    return 0
