"""Bringing leads to one fixed, low rate, so that the analysis behaves alike at every input rate.

A sample at that rate is a tick. It is a triangular average of the input, two ticks wide, followed by a
linear-phase low-pass. At 125 ticks a second that passes 35 Hz and has zeros at 50 and 60 Hz. Nothing is
high-passed, so an offset step disturbs only the ticks around it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rtecg.kernels import SPAN, Array, Samples
from rtecg.kernels.jit import inline, kernel, record

RATE = 125.0  # for an adult; faster hearts are analysed at a multiple
DELAY = 4  # tick k is the moment (k - DELAY) / rate
HISTORY = 512  # ticks that are kept from before the newest block
SHORT_GAP = 6  # ticks: a longer gap could hide a beat, and the level after it is joined to that before
MUTED = -1.0  # in place of a gap's length: the lead is known to be off or on a rail


def ticks(seconds: float) -> int:
    """A time in an adult's heart. The same number of ticks is shorter in a faster one."""
    return round(seconds * RATE)


def _lowpass() -> tuple[float, ...]:
    taps = np.array(
        [0.78, -3.46, 6.36, -3.46, 0.78]
    )  # lifts what the zeros and the average take from the band
    for hz in (50, 60):
        taps = np.convolve(taps, [1, -2 * math.cos(2 * math.pi * hz / RATE), 1])
    return tuple((taps / taps.sum()).tolist())


_KEPT = 16  # a power of two that is no less than the low-pass is long
_H0, _H1, _H2, _H3, _H4 = _lowpass()[:5]

LEAD = record(
    phase=float,  # how far the input is past the tick that is being finished
    this=float,  # weighted sums for that tick and the next...
    next=float,
    this_weight=float,  # ...and their weights
    next_weight=float,
    last=float,  # the last input, less the offset; it is held through a gap
    offset=float,
    missed=int,  # input samples missing in a row
    gap=float,  # the longest such run that touched this tick
    seen=int,  # input samples so far, and ticks
    made=int,
    averages=(float, 2 * _KEPT),  # the last ticks ahead of the low-pass, written twice to be in one piece
)


class Ticks(NamedTuple):
    """The state, and the latest ticks as rings: tick k is at k & (size - 1)."""

    step: float  # ticks per input sample
    parts: int  # slow input is interpolated, so that each tick averages at least four values
    columns: Array  # (leads,): which channels
    leads: Array  # (leads,)
    smooth: Array  # (leads, ticks)
    rough: Array  # (leads, ticks): what the low-pass took away
    gap: Array  # (leads, ticks): the length so far, in ticks, of a gap that touches the tick; or 0
    sharpness: Array  # (leads, ticks), from `pace`: the peak of what is too quick for a QRS
    spike: Array  # (leads, ticks), from `pace`: is that a pacing spike?
    known_at: Array  # (ticks,): the input sample that completed each


def ticks_state(fs: float, rate: float, columns: list[int]) -> Ticks:
    step = rate / fs
    shape = len(columns), 1 << int(SPAN * step + 2 + HISTORY).bit_length()
    leads = np.zeros(len(columns), LEAD)
    leads["missed"] = math.ceil(2 * SHORT_GAP / step)  # so the first sample becomes the offset
    smooth, rough, gap, sharpness = np.zeros((4, *shape))
    known_at = np.zeros(shape[1], np.int64)
    return Ticks(
        step,
        math.ceil(2 * step),
        np.array(columns, np.int64),
        leads,
        smooth,
        rough,
        gap,
        sharpness,
        np.zeros(shape, bool),
        known_at,
    )


@inline
def _smoothed(s: Any, tick: int, average: float) -> tuple[float, float]:
    """The low-pass's output, and what it took away."""
    v, at = s.averages, tick & (_KEPT - 1)
    v[at] = v[at + _KEPT] = average
    k = at + _KEPT - DELAY  # its middle tap
    y = _H0 * (average + v[k - 4]) + _H1 * (v[k + 3] + v[k - 3]) + _H2 * (v[k + 2] + v[k - 2])
    y = y + _H3 * (v[k + 1] + v[k - 1]) + _H4 * v[k]
    return y, v[k] - y


@kernel
def make_ticks(t: Ticks, x: Samples) -> int:
    """Returns how many ticks this block completed."""
    count, advance, share, mask = 0, t.step / t.parts, 1 / t.parts, len(t.known_at) - 1
    for lead in range(len(t.leads)):
        s = t.leads[lead]
        phase, last, offset, missed, gap = s.phase, s.last, s.offset, s.missed, s.gap
        this, this_weight, following, next_weight = s.this, s.this_weight, s.next, s.next_weight
        made, seen, column = s.made, s.seen, x[:, t.columns[lead]]
        smooth, rough, gaps = t.smooth[lead], t.rough[lead], t.gap[lead]
        for n in range(len(x)):
            value = column[np.uintp(n)]
            if value != value:
                missed += 1
                value, gap = last, missed * t.step
            else:
                if missed and missed * t.step > SHORT_GAP:
                    offset = value - last
                value, missed = value - offset, 0
            for part in range(t.parts - 1, -1, -1):
                if phase >= 1:
                    k = np.uintp(made & mask)
                    smooth[k], rough[k] = _smoothed(s, made, this / this_weight)
                    gaps[k], t.known_at[k] = gap, seen + n
                    this, this_weight, following, next_weight = following, next_weight, 0.0, 0.0
                    phase, gap, made = phase - 1, 0.0, made + 1
                between = value - part * share * (value - last)
                this, this_weight = this + (1 - phase) * between, this_weight + (1 - phase)
                following, next_weight = following + phase * between, next_weight + phase
                phase += advance
            last = value
        s.phase, s.last, s.offset, s.missed, s.gap = phase, last, offset, missed, gap
        s.this, s.this_weight, s.next, s.next_weight = this, this_weight, following, next_weight
        count, s.seen, s.made = made - s.made, seen + len(x), made
    return count


def input_position(t: Ticks, tick: float) -> float:
    """The input sample, with its fraction, at which a tick lies."""
    return (tick - DELAY) / t.step - (t.parts - 1) / t.parts
