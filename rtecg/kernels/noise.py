"""Judging whether a lead looks like an ECG: short sharp peaks with quiet between them.

It works on the strength of the beat detector's wavelet, which sees neither hum nor baseline wander.
"""

from typing import Any, NamedTuple

import numpy as np

from rtecg.core.stream import Array
from rtecg.kernels.beats.features import largest, wavelet
from rtecg.kernels.beats.state import RING
from rtecg.kernels.jit import kernel, record, subroutine
from rtecg.kernels.rails import CHANGE
from rtecg.kernels.ticks import Ticks

UNKNOWN, GOOD, NOISY, FLAT, MISSING = 0, 1, 2, 3, 4

_BLOCK = 32  # ticks between two verdicts
_FIRST_BLOCKS, _BLOCKS = 8, 13  # the peak is taken over 3.3 s, so that it holds a beat at 20 bpm
_RECENT = 256  # ticks over which the quiet is measured
_QUIET = 0.1  # of the peak. White noise is below it 25 % of the time, a sine 6 %, an ECG 60 to 90 %.
_GOOD_FROM, _GOOD_DOWN_TO = 0.56, 0.48
_FLAT_MV = 0.15
_MISSING_TICKS = 40

LANE = record(
    millivolts=float,  # the size of the unit, or 0
    resolution=float,  # less than this is nothing at all
    wave=(float, RING),
    strength=(float, _RECENT),
    peaks=(float, 16),
    usual=float,  # the peak when the lead was last good
    now=int,
    state=int,
)


class Noise(NamedTuple):
    ticks: Ticks
    lanes: Array
    outbox: Array


def noise_state(ticks: Ticks, millivolts: Array, resolution: Array) -> Noise:
    lanes = np.zeros(len(millivolts), LANE)
    lanes["millivolts"], lanes["resolution"] = np.nan_to_num(millivolts), resolution
    return Noise(ticks, lanes, np.zeros(len(lanes) * (len(ticks.known_at) // 10 + 3), CHANGE))


@subroutine
def _verdict(s: Any, block: int) -> int:
    peak, count = largest(s.peaks, block - _BLOCKS + 1, block), 0
    for i in range(_RECENT):
        count += s.strength[i] < _QUIET * peak
    if peak <= s.resolution + 1e-9 * abs(s.wave[0]):
        return FLAT
    if count >= _RECENT * (_GOOD_DOWN_TO if s.state == GOOD else _GOOD_FROM):
        sudden = 0 < 6 * s.usual < peak  # beside one huge artefact, anything looks quiet
        s.usual = min(max(peak, 0.98 * s.usual), 1.1 * s.usual) if s.usual else peak
        return NOISY if sudden else GOOD
    # Activity with no peaks in it: noise if it could hide a beat, else a flat line.
    if not s.millivolts:
        return FLAT if peak < 0.2 * s.usual else NOISY
    return FLAT if peak * s.millivolts < _FLAT_MV and not 0 < s.usual < 2 * peak else NOISY


@kernel
def judge_noise(j: Noise, count: int) -> int:
    """Works through `count` new ticks, and reports each lead's verdict when it changes."""
    changes, ticks = 0, j.ticks
    for lead in range(len(j.lanes)):
        s = j.lanes[lead]
        for k in range(count):
            now, state = s.now, s.state
            s.wave[now & (RING - 1)] = ticks.smooth[lead, k]
            s.strength[now & (_RECENT - 1)] = abs(wavelet(s.wave, now - 5))
            if now % _BLOCK == _BLOCK - 1:
                block = now // _BLOCK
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
