"""Taking offset steps out of a signal, ahead of anything that has a long memory.

When an electrode is put back, the level jumps by up to 300 mV, and a 0.05 Hz high-pass would need half
a minute to recover. So a sample far outside the recent range starts a step. The output holds the old
level while the edge passes; the new level is then averaged, and the difference is subtracted from there
on. Until the first step the output is the input, bit for bit.
"""

from typing import Any

import numpy as np

from rtecg.filters.iir.kernel import flushed
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, record
from rtecg.kernels.lanes import WIDTH, load, where

_FLOOR_MV = 10.0  # a smaller jump may be a heart beat
_SEGMENT_S = 0.2  # the range is learnt per segment, so that an edge cannot widen it on its way up
_EDGE_S, _AVERAGE_S = 0.03, 1.5
_MOST_EDGES = 20  # an edge is drawn out while the input moves on, up to so many times its length
_RATIO = 8.0  # a step is this many times the recent peak-to-peak range...
_FIRST_SEGMENTS, _FIRST_RATIO = 10, 100.0  # ...down from this many, until that range must hold a beat
_RANGE_DECAY, _LEVEL_RATE = 0.96, 0.135  # per segment: time constants of 5 s and 1.4 s

STEPS = record(
    segment=int,  # lengths, in samples
    edge=int,
    average=int,
    floor=float,  # in the channel's unit; 0 if the gain is unknown
    offset=float,  # what is being subtracted
    since=int,  # samples since the last step began
    edges=int,  # how often its edge may yet be drawn out
    anchor=float,  # the offset when that was last decided
    heading=float,  # 1 for a step up, -1 for one down
    level=float,  # the slow mean of the output
    span=float,  # its recent peak-to-peak range
    limit=float,  # the distance from `level` that makes a step
    segments=int,
    count=int,  # the current segment
    total=float,
    low=float,
    high=float,
)


def steps_state(fs: float, millivolts: Array) -> Array:
    """One record per channel. `millivolts` is the size of each channel's unit, or NaN."""
    state = np.zeros(len(millivolts), STEPS)
    state["segment"], state["edge"] = np.ceil(_SEGMENT_S * fs), np.ceil(_EDGE_S * fs)
    state["average"] = np.ceil(_AVERAGE_S * fs)
    state["since"] = state["edge"] + state["average"]
    state["floor"] = np.nan_to_num(_FLOOR_MV / millivolts)
    state["limit"], state["low"], state["high"] = np.inf, np.inf, -np.inf
    return state


@inline
def without_steps(s: Any, x: float) -> float:
    """The next output for a finite sample `x`."""
    if s.since >= s.edge and abs(x - s.offset - s.level) > s.limit:
        s.since, s.edges, s.anchor = 0, _MOST_EDGES, x - s.level
        s.heading = 1.0 if s.anchor > s.offset else -1.0
        s.limit *= 2  # a signal that has really grown stops counting as steps
        s.span = s.limit / _RATIO
    if s.since < s.edge + s.average:
        s.since += 1
        s.offset += (x - s.level - s.offset) / max(s.since - s.edge, 1)
        if s.since == s.edge and s.edges and (s.offset - s.anchor) * s.heading > s.span / 2:
            s.since, s.edges, s.anchor = 1, s.edges - 1, s.offset
    y = x - s.offset
    s.total += y
    s.low, s.high = min(s.low, y), max(s.high, y)
    s.count += 1
    if s.count == s.segment:
        _end_segment(s)
    return y


@inline
def _end_segment(s: Any) -> None:
    s.segments += 1
    if s.segments > 1:
        s.low, s.high = min(s.low, s.level), max(s.high, s.level)
    s.level += max(_LEVEL_RATE, 1 / s.segments) * (s.total / s.count - s.level)
    s.level, s.span = flushed(s.level), flushed(max(s.high - s.low, _RANGE_DECAY * s.span))
    if s.segments >= _FIRST_SEGMENTS:
        s.limit = max(s.floor, _RATIO * s.span)
    elif s.floor > 0:
        ratio = _FIRST_RATIO * (_RATIO / _FIRST_RATIO) ** (s.segments / _FIRST_SEGMENTS)
        s.limit = max(s.floor, ratio * s.span)
    if s.limit == 0:  # a flat line of unknown gain gives nothing to compare a jump with
        s.limit = np.inf
    s.count, s.total, s.low, s.high = 0, 0.0, np.inf, -np.inf


@inline
def _skim(state: Array, x: Samples, first: int, end: int, c: int) -> bool:
    """The common case, on eight channels at once: if these rows hold no step and no gap, only take note."""
    low = high = total = load(x, first, c)
    for n in range(first + 1, end):
        value = load(x, n, c)
        low, high, total = where(low > value, value, low), where(value > high, value, high), total + value
    for i in range(min(WIDTH, len(state) - c)):
        s = state[c + i]
        reach = max(high[i] - s.offset - s.level, s.level + s.offset - low[i])
        if s.since < s.edge + s.average or reach > s.limit or total[i] != total[i]:
            return False
    for i in range(min(WIDTH, len(state) - c)):
        s = state[c + i]
        s.total += total[i] - (end - first) * s.offset
        s.low, s.high = min(s.low, low[i] - s.offset), max(s.high, high[i] - s.offset)
        s.count += end - first
        if s.count == s.segment:
            _end_segment(s)
        if s.offset:
            for n in range(first, end):
                x[n, c + i] -= s.offset
    return True


@kernel
def remove_steps(state: Array, x: Samples) -> int:
    for c in range(0, len(state), WIDTH):
        first, channels = 0, range(c, min(c + WIDTH, len(state)))
        while first < len(x):
            end = len(x)
            for i in channels:
                end = min(end, first + state[i].segment - state[i].count)
            if not _skim(state, x, first, end, c):
                end = min(first + state[c].segment, len(x))
                for i in channels:
                    for n in range(first, end):
                        if x[n, i] == x[n, i]:
                            x[n, i] = without_steps(state[i], x[n, i])
            first = end
    return 0
