"""Recognising ventricular fibrillation and flutter: a wave of 2.5 to 9 Hz that never rests.

Twice a second, each lead's last 3 s must pass three tests.

- Fill: the mean slope is over 22 % of the steepest. QRS complexes, with rest between them, fail.
- Frequency, from half a period N = pi sum|y| / sum|dy| of the 1.3-12 Hz band y.
- Leakage (Kuo and Dillman, 1978): sum|y(i) + y(i - N)| / sum(|y(i)| + |y(i - N)|) is under 0.5, which is
  to say that the wave is close to a sine.

A lead that shows clear QRS complexes overrules the others. Fibrillation slows and loses its order as it goes
on, so once it has begun, 2 Hz and a leakage of 0.62 will do.
"""

from typing import Any, NamedTuple

import numpy as np

from rtecg.analysis.front.kernel import MUTED, RATE, Ticks
from rtecg.filters.iir.kernel import flushed, section
from rtecg.kernels import Array
from rtecg.kernels.jit import kernel, record, subroutine

_EVERY, _WINDOW, _RING = 64, 384, 512
_FILL, _CLEAR_QRS_FILL, _LEAKAGE = 0.22, 0.16, 0.5
_LONGEST_HALF, _SHORTEST_HALF = RATE / 2 / 2.5, RATE / 2 / 9
_LASTING_HALF, _LASTING_LEAKAGE = RATE / 2 / 2, 0.62
_SMALLEST_MV = 0.12  # peak to peak; anything finer counts as asystole
_RAISE_AT, _MOST = 5, 12  # a count goes up with each pass and down with each failure; 0 ends the alarm

LEAD = record(
    millivolts=float,
    last=float,
    z=(float, (2, 2)),
    band=(float, _RING),
    slope_sum=float,  # over the half second being filled
    slope_peak=float,
    fills=(float, 6),  # sums and peaks of the last six half seconds
    peaks=(float, 6),
    gap_at=int,
)
TALLY = record(now=int, score=int, active=bool)
CHANGE = record(at=int, active=bool)


class Fibrillation(NamedTuple):
    ticks: Ticks
    band: Array  # (2, 6), for the rate of an adult's ticks
    leads: Array
    tally: Array  # (1,)
    outbox: Array


def fibrillation_state(ticks: Ticks, band: Array, millivolts: Array) -> Fibrillation:
    leads = np.zeros(len(millivolts), LEAD)
    leads["millivolts"] = np.nan_to_num(millivolts)
    return Fibrillation(
        ticks, band, leads, np.zeros(1, TALLY), np.zeros(len(ticks.known_at) // _EVERY + 1, CHANGE)
    )


@subroutine
def _opinion(s: Any, now: int, active: bool) -> int:
    """1 for fibrillation, -1 for clear QRS complexes, else 0."""
    fill, weakest, strongest = 0.0, np.inf, 0.0
    for i in range(0, 6, 2):
        peak = max(s.peaks[i], s.peaks[i + 1])
        fill += (s.fills[i] + s.fills[i + 1]) / (peak + 1e-30) / _WINDOW
        weakest, strongest = min(weakest, peak), max(strongest, peak)
    if now - s.gap_at < _WINDOW or strongest <= 1e-9 * abs(s.last):
        return 0
    if fill <= _FILL:
        return (
            -1
            if fill < _CLEAR_QRS_FILL and weakest > 0.4 * strongest and weakest * s.millivolts > 0.05
            else 0
        )
    y, size, travel = s.band, 0.0, 1e-30
    for i in range(now - _WINDOW + 1, now + 1):
        size += abs(y[i % _RING])
        travel += abs(y[i % _RING] - y[(i - 1) % _RING])
    half = np.pi * size / travel
    longest, leakage = (_LASTING_HALF, _LASTING_LEAKAGE) if active else (_LONGEST_HALF, _LEAKAGE)
    if not _SHORTEST_HALF < half < longest or 0 < s.millivolts * np.pi * size / _WINDOW < _SMALLEST_MV:
        return 0
    leaked, whole, shift = 0.0, size, int(half + 0.5)
    for i in range(now - _WINDOW + 1, now + 1):
        leaked += abs(y[i % _RING] + y[(i - shift) % _RING])
        whole += abs(y[(i - shift) % _RING])
    return 1 if leaked < leakage * whole else 0


@kernel
def watch_fibrillation(f: Fibrillation, count: int) -> int:
    """Works through `count` new ticks, and reports when fibrillation begins or ends."""
    changes, tally, ticks = 0, f.tally[0], f.ticks
    for _ in range(count):
        k = np.uintp(tally.now & (len(ticks.known_at) - 1))
        due, seen, overruled = tally.now % _EVERY == _EVERY - 1, False, False
        for lead in range(len(f.leads)):
            s, value = f.leads[lead], ticks.smooth[lead, k]
            slope, s.last = abs(value - s.last), value
            s.slope_sum, s.slope_peak = s.slope_sum + slope, max(s.slope_peak, slope)
            s.band[tally.now % _RING] = section(f.band[1], s.z[1], section(f.band[0], s.z[0], value))
            if ticks.gap[lead, k] == MUTED:
                s.gap_at = tally.now
            if due:
                slot = tally.now // _EVERY % 6
                s.fills[slot], s.peaks[slot], s.slope_sum, s.slope_peak = s.slope_sum, s.slope_peak, 0.0, 0.0
                for i in range(2):
                    s.z[i, 0], s.z[i, 1] = flushed(s.z[i, 0]), flushed(s.z[i, 1])
                opinion = _opinion(s, tally.now, tally.active)
                seen, overruled = seen or opinion > 0, overruled or opinion < 0
        if due:
            tally.score = min(tally.score + 1, _MOST) if seen and not overruled else max(tally.score - 1, 0)
            if tally.score == (0 if tally.active else _RAISE_AT):
                tally.active = not tally.active
                f.outbox[changes].at, f.outbox[changes].active = ticks.known_at[k], tally.active
                changes += 1
        tally.now += 1
    return changes
