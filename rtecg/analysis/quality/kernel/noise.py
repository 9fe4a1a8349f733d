"""Judging whether a lead looks like an ECG: short sharp peaks with quiet between them, or beats alike.

It works on the strength of the beat detector's wavelet, which sees neither hum nor baseline wander.
"""

from typing import Any, NamedTuple

import numpy as np

from rtecg.analysis.beats.kernel.describe import largest, wavelet
from rtecg.analysis.beats.kernel.state import RING
from rtecg.analysis.front.kernel import Ticks
from rtecg.analysis.quality.kernel.rails import CHANGE
from rtecg.filters.iir.kernel import flushed
from rtecg.kernels import Array
from rtecg.kernels.jit import kernel, record, subroutine

UNKNOWN, GOOD, NOISY, FLAT, MISSING, TINY = range(6)  # TINY: flat, but as an ECG in volts would be

_BLOCK = 32  # ticks between two verdicts
_FIRST_BLOCKS, _BLOCKS = 8, 13  # the peak is taken over 3.3 s, so that it holds a beat at 20 bpm
_RECENT = 256  # ticks over which the quiet is measured
_QUIET = 0.1  # of the peak. White noise is below it 25 % of the time, a sine 6 %, an ECG 60 to 90 %.
_GOOD_FROM, _GOOD_DOWN_TO = 0.56, 0.48
_NO_SINE = 0.2  # with this much quiet, it is also good if it repeats itself...
_UNLIKE_FROM, _UNLIKE_UP_TO = 0.2, 0.5  # ...to within this share of its energy
_SHORTEST_BEAT = 40
_FLAT_MV = 0.15
_TINY_MV, _TINY_BLOCKS = (0.0001, 0.005), 12
_MISSING_TICKS = 40
_EDGE = 20  # hum that starts, or resumes after a gap, makes a peak for this long
_JUMP_MV = 2.0  # after the baseline jumps this far, an amplifier may take seconds to show beats again

LEAD = record(
    millivolts=float,  # the size of the unit, or 0
    resolution=float,  # less than this is nothing at all
    wave=(float, RING),
    strength=(float, _RECENT),
    in_order=(np.float32, _RECENT),  # scratch: the same, oldest first
    peaks=(float, 16),
    levels=(float, 16),  # the baseline in each block
    gap_at=int,
    total=float,
    largest=float,  # of the values lately, which sets the size of rounding errors
    hum=float,  # the same, of what the low-pass took away
    usual_swing=float,
    unplugged=bool,
    usual=float,  # the peak when the lead was last good
    tiny=int,  # verdicts in a row on which it had tiny peaks
    now=int,
    state=int,
)


class NoiseState(NamedTuple):
    ticks: Ticks
    leads: Array
    outbox: Array


def noise_state(ticks: Ticks, millivolts: Array, resolution: Array) -> NoiseState:
    leads = np.zeros(len(millivolts), LEAD)
    leads["millivolts"], leads["resolution"] = np.nan_to_num(millivolts), resolution
    return NoiseState(ticks, leads, np.zeros(len(leads) * (len(ticks.known_at) // 10 + 3), CHANGE))


@subroutine
def _baseline_jumped(s: Any, block: int) -> bool:
    """Has the baseline moved far in the last 4 s, and much more than it usually does?"""
    low = high = s.levels[0]
    for i in range(min(block + 1, 16)):
        low, high = min(low, s.levels[i]), max(high, s.levels[i])
    far = _JUMP_MV / s.millivolts if s.millivolts else 3 * s.usual
    if block < 20 or not s.usual:  # what is usual is not known yet
        s.usual_swing = high - low
        return False
    jumped = high - low > max(far, 2 * s.usual_swing)
    s.usual_swing = flushed(min(max(high - low, 0.97 * s.usual_swing), 1.01 * s.usual_swing + 0.004 * far))
    return jumped


@subroutine
def _repeats(s: Any, peak: float) -> bool:
    """Is the last second like that of a beat earlier? Wide beats leave little quiet, but they recur."""
    low = high = s.wave[0]
    for value in s.wave:
        low, high = min(low, value), max(high, value)
    # A converter's steps on a slow wave recur too, and so does what leaks through of hum.
    if peak < 0.06 * (high - low) + 0.2 * s.hum:
        return False
    x, half, mean = s.in_order, _RECENT // 2, np.float32(0)
    for i in range(_RECENT):
        x[i] = s.strength[(s.now + 1 + i) & (_RECENT - 1)]
        mean += x[i]
    energy = np.float32(0)
    for i in range(_RECENT):
        x[i] -= mean / _RECENT
        energy += x[i] ** 2 * (i >= half)
    allowed = energy * (_UNLIKE_UP_TO if s.state == GOOD else _UNLIKE_FROM)
    for lag in range(_SHORTEST_BEAT // 2, half):
        difference = np.float32(0)
        for i in range(half, _RECENT):
            difference += (x[np.uintp(i)] - x[np.uintp(i - lag)]) ** 2
        if difference < (allowed if lag >= _SHORTEST_BEAT else 0.8 * energy):
            return lag >= _SHORTEST_BEAT  # what recurs sooner is a tone
    return False


@subroutine
def _verdict(s: Any, block: int) -> int:
    peak, count = largest(s.peaks, block - _BLOCKS + 1, block), 0
    for i in range(_RECENT):
        count += s.strength[i] < _QUIET * peak
    jumped, rounding = _baseline_jumped(s, block), 1e-9 * s.largest
    # No real lead is free of noise. One that goes dead after a jump or a gap has been switched off.
    s.unplugged = s.peaks[block & 15] <= rounding and (s.unplugged or jumped or s.state == MISSING)
    if s.unplugged:
        return MISSING
    if jumped:
        return NOISY
    quiet = count / _RECENT
    if peak <= s.resolution + rounding:
        tiny = quiet >= _GOOD_FROM and not s.usual and _TINY_MV[0] < peak * s.millivolts < _TINY_MV[1]
        s.tiny = s.tiny + 1 if tiny else 0
        return TINY if s.tiny == _TINY_BLOCKS else FLAT
    if quiet >= (_GOOD_DOWN_TO if s.state == GOOD else _GOOD_FROM) or (
        quiet >= _NO_SINE and _repeats(s, peak)
    ):
        sudden = 0 < 6 * s.usual < peak  # beside one huge artefact, anything looks quiet
        s.usual = min(max(peak, 0.98 * s.usual), 1.1 * s.usual) if s.usual else peak
        return NOISY if sudden else GOOD
    # Activity with no peaks in it: noise if it could hide a beat, else a flat line.
    if not s.millivolts:
        return FLAT if peak < 0.2 * s.usual else NOISY
    return FLAT if peak * s.millivolts < _FLAT_MV and not 0 < s.usual < 2 * peak else NOISY


@kernel
def judge_noise(j: NoiseState, count: int) -> int:
    """Works through `count` new ticks, and reports each lead's verdict when it changes."""
    changes, ticks = 0, j.ticks
    for lead in range(len(j.leads)):
        s = j.leads[lead]
        for _ in range(count):
            now, state, k = s.now, s.state, np.uintp(s.now & (len(ticks.known_at) - 1))
            s.wave[now & (RING - 1)] = ticks.smooth[lead, k]
            if ticks.gap[lead, k]:
                s.gap_at = now
            strength = abs(wavelet(s.wave, now - 5))
            if now - s.gap_at < _EDGE:
                strength = min(strength, s.usual)
            s.strength[now & (_RECENT - 1)] = strength
            s.total += ticks.smooth[lead, k]
            s.largest = max(s.largest, abs(ticks.smooth[lead, k]) + abs(ticks.rough[lead, k]))
            s.hum = max(s.hum, abs(ticks.rough[lead, k]))
            if now % _BLOCK == _BLOCK - 1:
                block = now // _BLOCK
                s.levels[block & 15], s.total = s.total / _BLOCK, 0.0
                s.largest, s.hum = flushed(0.7 * s.largest), flushed(0.7 * s.hum)
                s.peaks[block & 15] = largest(s.strength, now - _BLOCK + 1, now)
                if block >= _FIRST_BLOCKS - 1 or state == MISSING:
                    state = _verdict(s, block)
            if ticks.gap[lead, k] > _MISSING_TICKS:
                state = MISSING
            if state != s.state:
                row = j.outbox[changes]
                row.at, row.channel, row.state, s.state = ticks.known_at[k], lead, state, state
                changes += 1
            s.now += 1
    return changes
