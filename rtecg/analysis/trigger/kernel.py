"""Deciding, at each new sample, whether a QRS is under way.

Nothing here filters, since a filter would delay. Where the signal has moved enough, a small network weighs
its last 112 ms, their match with the start of the patient's own beats, the noise and the rhythm. It sees
sizes only as shares of the usual beat, and signs only as that beat's.
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.beats.kernel.network import Network, log_odds
from rtecg.filters.iir.kernel import flushed
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, subroutine
from rtecg.kernels.record import State, array, as_vector

RING = 1024  # points that are kept: over 2 s, and a power of two
STEP_S = 0.004  # the recent signal is read at this spacing, whatever the rate
TAPS = 20  # steps in a pattern
ENDS = (-6, -4, -2, 0, 3)  # where each pattern of a shape ends, in steps from R
PATTERNS = 2 * len(ENDS)  # of the usual shape, and of one other
_FINE, _COARSE = 12, 8  # slopes over one step, and before them over two
_RECENT = _FINE + 2 * _COARSE + 1

SPIKE_S = 0.008  # a jump that is over within this is a pacing spike
_STEEP_S = 0.06  # one that is not was a steep QRS, which is then left alone for this long
# The ups and downs of the last 30 ms add up to about one height in a QRS, and to six times its peak in hum.
_TRAVEL_S, _HUM_TRAVEL = 0.03, 2.2
_BLIND_S = 0.12  # after a gap
REFRACTORY_S = 0.2
_DUE = 0.75, 1.3  # in usual intervals since the last beat. At any other time a QRS must be seen...
_CONFIRM_S = 0.006  # ...for this long, since one sample of hum or of a spike can look like its start
_MOVED, _ABSURD = 0.12, 6.0  # of the usual height: less is not looked at, and more is no beat
_PAST_S = 0.06  # noise is measured this far back, where the QRS in question cannot raise it
_QUICK_S, _SLOW_S, _HELD_S = 0.1, 2.0, 0.2  # time constants of those measures


class Clues(State):
    fine: Array = array(np.float32, _FINE)
    coarse: Array = array(np.float32, _COARSE)
    match: Array = array(np.float32, PATTERNS)  # correlations
    gain: Array = array(np.float32, PATTERNS)  # the size beside each pattern's
    unrest: Array = array(np.float32, 5)
    phase: np.float32  # the time since the last confirmed beat, in usual intervals
    earliness: np.float32
    since: np.float32  # the same in s
    irregularity: np.float32
    sharpness: np.float32  # of the usual beat


class Watched(State):
    """One lead. A point is the mean of a few input samples."""

    ring: Array = array(float, RING)
    total: float  # of the point that is being made
    held: int  # points in a row that were taken for a spike
    free_until: int
    raw: float  # the last point as it came
    travel: float
    blind_until: int
    # Mean changes over 4 and over 24 ms, quickly and slowly; and the largest lately over 24 ms.
    unrest: Array = array(float, 5)
    # What confirmed beats have taught.
    height: float  # signed as R is; 0 until it is known
    jump: float  # a change from one point to the next that no QRS makes; 0 until it is known
    sharpness: float
    patterns: Array = array(float, PATTERNS, TAPS)  # newest first, with a mean of 0 and a length of 1
    lengths: Array = array(float, PATTERNS)


class Timing(State):
    seen: int  # input samples
    lead: int  # the one that is in use
    quiet_until: int
    seen_from: int  # the points in a row that looked like a QRS
    seen_to: int
    last_beat: float  # in points
    rr: float
    irregularity: float
    traced: int


class Glance(State):
    at: int
    clues: Clues


class Gate(NamedTuple):
    rate: float  # points in a second of an adult's heart
    stride: int  # input samples in a point
    threshold: float  # log-odds
    columns: Array
    leads: Array
    timing: Array  # (1,)
    network: Network
    clues: Array  # (1,)
    recent: Array  # (_RECENT,): newest first, in usual heights
    hidden: Array
    outbox: Array  # input samples
    trace: Array  # every look, for fitting the network; otherwise empty


def gate_scratch() -> tuple[Array, Array, Array]:
    return Clues.zeros(1), np.zeros(_RECENT), np.zeros((2, 64), np.float32)


@inline
def _back(s: Watched, now: int, points: float) -> float:
    whole = int(points)
    newer, older = s.ring[(now - whole) & (RING - 1)], s.ring[(now - whole - 1) & (RING - 1)]
    return newer + (points - whole) * (older - newer)


@inline
def _take(s: Watched, now: int, value: float, rate: float) -> None:
    """Keep a point, or in place of a gap or a spike the one before it."""
    last = s.ring[(now - 1) & (RING - 1)]
    if value == value:
        step, s.raw = min(abs(value - s.raw), abs(s.height)), value
        s.travel = flushed(s.travel * (1 - 1 / (_TRAVEL_S * rate)) + step)
    if value != value:
        value, s.blind_until = last, now + int(_BLIND_S * rate)
    elif s.jump and now >= s.free_until and abs(value - last) > s.jump + 4 * s.unrest[1]:
        if s.held < SPIKE_S * rate:
            value, s.held = last, s.held + 1
        else:
            s.held, s.free_until = 0, now + int(_STEEP_S * rate)
    else:
        s.held = 0
    s.ring[now & (RING - 1)] = value
    if s.height:
        past, most = _back(s, now, _PAST_S * rate), 2 * abs(s.height)
        rough = min(abs(past - _back(s, now, (_PAST_S + STEP_S) * rate)), most)
        swing = min(abs(past - _back(s, now, (_PAST_S + 6 * STEP_S) * rate)), most)
        u, quick, slow = s.unrest, 1 / (_QUICK_S * rate), 1 / (_SLOW_S * rate)
        u[0], u[1] = flushed(u[0] + quick * (rough - u[0])), flushed(u[1] + slow * (rough - u[1]))
        u[2], u[3] = flushed(u[2] + quick * (swing - u[2])), flushed(u[3] + slow * (swing - u[3]))
        u[4] = max(flushed(u[4] * (1 - 1 / (_HELD_S * rate))), swing)


@inline
def _is_candidate(s: Watched, now: int, rate: float) -> bool:
    value, height = s.ring[now & (RING - 1)], abs(s.height)
    moved = max(abs(value - _back(s, now, 0.02 * rate)), 0.7 * abs(value - _back(s, now, 0.048 * rate)))
    plausible = (
        s.travel < _HUM_TRAVEL * height and abs(value - _back(s, now, 0.112 * rate)) < _ABSURD * height
    )
    return plausible and moved > _MOVED * height


@subroutine
def _describe(g: Gate, s: Watched, now: int) -> None:
    c, x, timing, newest = g.clues[0], g.recent, g.timing[0], s.ring[now & (RING - 1)]
    mean, energy = 0.0, 1e-9
    for i in range(_RECENT):
        x[i] = (_back(s, now, i * STEP_S * g.rate) - newest) / s.height
    for i in range(_FINE):
        c.fine[i] = min(max(6 * (x[i] - x[i + 1]), -4.0), 4.0)
    for i in range(_COARSE):
        c.coarse[i] = min(max(5 * (x[_FINE + 2 * i] - x[_FINE + 2 * i + 2]), -4.0), 4.0)
    for i in range(TAPS):
        mean += x[i] / TAPS
    for i in range(TAPS):
        energy += (x[i] - mean) ** 2
    for k in range(PATTERNS):
        product = 0.0
        for i in range(TAPS):
            product += x[i] * s.patterns[k, i]
        c.match[k], c.gain[k] = (
            product / math.sqrt(energy),
            min(max(product / (s.lengths[k] + 0.2), -3.0), 3.0),
        )
    for i in range(len(s.unrest)):
        c.unrest[i] = 0.7 * math.log(0.1 + 20 * s.unrest[i] / abs(s.height))
    since = now - timing.last_beat
    c.phase, c.since = min(since / timing.rr, 3.0) - 1, 3 * min(since / g.rate, 0.8) - 1.5
    c.earliness = min(max(5 * (1 - since / timing.rr), -1.0), 2.0)
    c.irregularity, c.sharpness = 6 * timing.irregularity, 5 * s.sharpness - 1


@kernel
def watch(g: Gate, x: Samples) -> int:
    """Returns how often it fired."""
    timing, fired = g.timing[0], 0
    for n in range(len(x)):
        now, filled = divmod(timing.seen, g.stride)
        timing.seen += 1
        for lead in range(len(g.leads)):
            s = g.leads[lead]
            s.total += x[n, g.columns[lead]]
            if filled == g.stride - 1:
                _take(s, now, s.total / g.stride, g.rate)
                s.total = 0.0
        s = g.leads[timing.lead]
        if filled < g.stride - 1 or not timing.rr or s.held or now < max(timing.quiet_until, s.blind_until):
            continue
        if _is_candidate(s, now, g.rate):
            _describe(g, s, now)
            clues = as_vector(g.clues[0])
            if timing.traced < len(g.trace):
                g.trace[timing.traced].at, kept = timing.seen - 1, as_vector(g.trace[timing.traced].clues)
                for i in range(len(clues)):
                    kept[i] = clues[i]
                timing.traced += 1
            elif log_odds(g.network, clues, g.hidden) > g.threshold:
                timing.seen_from, timing.seen_to = timing.seen_from if timing.seen_to == now - 1 else now, now
                due = _DUE[0] < (now - timing.last_beat) / timing.rr < _DUE[1]
                if due or now - timing.seen_from >= _CONFIRM_S * g.rate:
                    g.outbox[fired], timing.quiet_until = timing.seen - 1, now + int(REFRACTORY_S * g.rate)
                    fired += 1
    return fired
