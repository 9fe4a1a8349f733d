"""Noticing, on raw samples, that an amplifier or a converter is at the end of its range.

Where the range is not known, a rail shows itself: the signal runs steeply to its highest or lowest recent
value, far from its usual level, and stays at exactly that value; or it jumps between two such values.

An amplifier's rail inside the converter's range carries the converter's noise. It shows as a shelf: the
signal stops at a corner, and stays level but for that noise; and the next wave stops at the same height.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rtecg.kernels import SPAN, Array, Samples
from rtecg.kernels.jit import inline, kernel, record
from rtecg.kernels.record import copied, put_back

FREE, CLIPPED, STUCK = 0, 1, 2  # CLIPPED: the tops of waves are cut. STUCK: there are no waves to see.

_PLATEAU_S = 0.024  # the top of a real wave is not level for this long
_STUCK_S = 0.14  # nor is a clipped QRS; and the detector has not yet decided on the edge
_SEGMENT_S, _WINDOW_SEGMENTS = 0.04, 50
_QUIET = 0.1
_NO_DENORMALS = 1e-100
# A rounded top that stays within the noise for _SHELF_S has risen by under a tenth of such a span in the
# _CORNER_S before, so it makes no corner.
_SHELF_S, _CORNER_S, _CORNER, _SPAN_IN_NOISES = 0.016, 0.008, 0.15, 64
_LONG_SHELF_SEGMENTS = 25  # a second: an amplifier that blocks DC would have drifted by then

CHANNEL = record(
    floor=float,  # the known range; infinite if there is none
    ceiling=float,
    least_span=float,  # a signal of a smaller range is quiet, not clipped
    swing=float,  # the range of the last whole window
    low=float,  # extremes of the last 2 to 4 s...
    high=float,
    new_low=float,  # ...and of the last 0 to 2 s
    new_high=float,
    level=float,  # the slow mean
    earlier=(float, 2),  # the values at the last two ends of a segment
    until_segment=int,
    segments=int,
    last=float,
    run=int,  # samples at an extreme, in a row
    steep=bool,  # the run began abruptly, far from the level
    jumped=bool,
    rail=float,  # the value last found to be a rail, and when
    rail_at=int,
    noise=float,  # how far a noisy rail strays from its level
    blocks_dc=bool,  # the amplifier probably does
    trailing=float,  # the mean over the last _CORNER_S
    shelf=float,  # the mean of the present shelf, and its samples so far
    shelf_run=int,
    cornered=bool,
    last_shelf=float,  # the height of the last whole one, and when
    last_shelf_at=int,
    repeated=bool,  # the present one is at that height
    stuck_until=int,
    state=int,
    seen=int,
)
CHANGE = record(at=int, channel=int, state=int)


class Rails(NamedTuple):
    plateau: int
    stuck: int
    segment: int
    shelf: int
    trail: float
    columns: Array
    channels: Array
    outbox: Array


def rails_state(
    fs: float, columns: list[int], known: Array, least_span: Array, noise: Array, blocks_dc: Array
) -> Rails:
    """`known` holds each column's lowest and highest possible value, or infinities."""
    channels = np.zeros(len(columns), CHANNEL)
    margin = np.nan_to_num(1e-9 * (known[:, 1] - known[:, 0]), posinf=0)
    channels["floor"], channels["ceiling"] = known[:, 0] + margin, known[:, 1] - margin
    channels["least_span"], channels["rail_at"] = least_span, -(2**62)
    channels["noise"], channels["blocks_dc"], channels["last_shelf_at"] = noise, blocks_dc, -(2**62)
    channels["low"] = channels["new_low"] = np.inf
    channels["high"] = channels["new_high"] = -np.inf
    segment = math.ceil(_SEGMENT_S * fs)
    outbox = np.zeros(len(columns) * 3 * (SPAN // segment + 2), CHANGE)
    plateau = max(math.ceil(_PLATEAU_S * fs), 4)
    shelf, trail = max(round(_SHELF_S * fs), 3), 1 - math.exp(-1 / (_CORNER_S * fs))
    return Rails(
        plateau,
        math.ceil(_STUCK_S * fs),
        segment,
        shelf,
        trail,
        np.array(columns, np.int64),
        channels,
        outbox,
    )


@inline
def _at_extreme(r: Rails, s: Any, value: float) -> None:
    """The value is the highest or lowest lately, or the same as the one before it, which was."""
    span = s.high - s.low
    if s.run and value == s.last:
        s.run += 1
    elif s.run and span > s.least_span and abs(value - s.last) == span:
        s.run, s.jumped = s.run + 1, True
    else:
        s.run, s.jumped = 1, False
        span = max(s.high, value) - min(s.low, value)
        far = span > s.least_span and abs(value - s.level) > 0.4 * span
        s.steep = s.segments > 1 and far and abs(value - s.earlier[1]) > 0.1 * span
    known = value <= s.floor or value >= s.ceiling
    if (known and s.run > 1) or (
        s.run >= r.plateau and (s.steep or s.jumped or (value == s.rail and s.state != FREE))
    ):
        swung = abs(value - s.rail) > 2 * s.noise and s.seen - s.rail_at < r.plateau + r.segment
        if s.run >= r.stuck or s.jumped or swung:
            s.stuck_until = s.seen + r.stuck
        s.rail, s.rail_at = value, s.seen


@inline
def _near_extreme(r: Rails, s: Any, value: float) -> None:
    """The value is within the noise of the highest or lowest lately."""
    window = _WINDOW_SEGMENTS * r.segment
    if s.shelf_run and abs(value - s.shelf) <= s.noise:
        s.shelf_run += 1
        s.shelf += (value - s.shelf) / s.shelf_run
    else:
        span = s.high - s.low
        far = s.segments > 1 and span > _SPAN_IN_NOISES * s.noise and abs(value - s.level) > 0.4 * span
        # A stray value does not end a shelf that has proved to be a rail.
        s.repeated &= s.seen - s.rail_at < r.segment and abs(value - s.last_shelf) <= 2 * s.noise
        s.shelf, s.shelf_run = value, 1
        s.cornered = far and abs(value - s.trailing) > _CORNER * span
    if s.cornered and s.shelf_run == r.shelf:
        s.repeated |= abs(s.shelf - s.last_shelf) <= s.noise / 2 and s.seen - s.last_shelf_at < window
        s.last_shelf, s.last_shelf_at = s.shelf, s.seen
    known = s.shelf_run > 1 and (value <= s.floor or value >= s.ceiling)
    lasting = s.cornered and s.blocks_dc and s.shelf_run >= _LONG_SHELF_SEGMENTS * r.segment
    s.repeated |= lasting
    if known or s.repeated:
        if s.shelf_run >= r.stuck or s.seen < s.stuck_until:
            s.stuck_until = s.seen + r.stuck
        s.rail, s.rail_at = value, s.seen


@inline
def _end_segment(s: Any, value: float) -> None:
    s.segments += 1
    s.earlier[1], s.earlier[0] = s.earlier[0], value
    s.level += max(1 / s.segments, 0.02) * (value - s.level) if abs(value - s.level) > 1e-100 else 0.0
    if s.segments % _WINDOW_SEGMENTS == 0:
        # Rails lie beyond all that the signal has reached. It must get there twice, as a glitch does not.
        swing, s.swing = min(s.swing, s.new_high - s.new_low), s.new_high - s.new_low
        s.least_span = max(s.least_span, _QUIET * swing)
        s.low, s.high, s.new_low, s.new_high = s.new_low, s.new_high, value, value


@kernel
def watch_rails(r: Rails, x: Samples) -> int:
    """Reports each channel's state when it changes. It can improve only at the end of a segment."""
    count = 0
    for c in range(len(r.channels)):
        s, column = copied(r.channels[c]), x[:, r.columns[c]]
        for n in range(len(x)):
            value, state = column[np.uintp(n)], s.state
            if value == value:
                if value <= s.low or value >= s.high or (s.run and value == s.last):
                    _at_extreme(r, s, value)
                    s.low, s.high = min(s.low, value), max(s.high, value)
                else:
                    s.run = 0
                if s.noise and (value <= s.low + 2 * s.noise or value >= s.high - 2 * s.noise):
                    _near_extreme(r, s, value)
                else:
                    s.shelf_run = 0
                if s.rail_at == s.seen:
                    state = max(state, STUCK if s.seen < s.stuck_until else CLIPPED)
                s.trailing = (1 - r.trail) * s.trailing + (r.trail * value + _NO_DENORMALS)
                s.new_low, s.new_high, s.last = min(s.new_low, value), max(s.new_high, value), value
                s.until_segment -= 1
                if s.until_segment <= 0:
                    s.until_segment = r.segment
                    _end_segment(s, value)
                    recent = s.seen - s.rail_at < _WINDOW_SEGMENTS * r.segment
                    state = STUCK if s.seen < s.stuck_until else CLIPPED if recent else FREE
            if state != s.state:
                row = r.outbox[count]
                row.at, row.channel, row.state, s.state = s.seen, c, state, state
                count += 1
            s.seen += 1
        put_back(r.channels[c], s)
    return count
