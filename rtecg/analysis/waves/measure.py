"""From the boundaries in each lead to one set of intervals, and each lead's ST level."""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.waves.dominant import FEWEST, QRS, MeanBeat
from rtecg.analysis.waves.kernel import BEFORE
from rtecg.analysis.waves.network import P_ONSET, QRS_END, QRS_ONSET, T_END, TIMES_MS, Boundaries
from rtecg.core.stream import Array

_NOISIEST = 0.08  # a good lead's standard error, as a share of its QRS
_WIDEST_SPREAD_MS = np.array([30.0, 30.0, 30.0, 40.0])  # of each boundary; beyond it, it would be a guess
_OUTWARD = np.array([-1, -1, 1, 1])  # an onset is earlier in the leads that show it best, and an end later
_P_LOG_ODDS = 1.25  # a PR that is not there is worse than one that is missed
_OVERLAP_MS = 100.0  # a P wave that seems to begin further inside the T wave before it is that T wave
_SHORTEST_RR_MS = 400.0  # at a faster rate a P wave cannot be told from the T wave before it
_LEVEL_MS = np.arange(-24.0, -4, 4)  # from the QRS onset: where ST is measured from
_ST_MS = 60 + np.arange(-8.0, 9, 4)  # from the J point
_ST_ERROR_MV = 0.05  # the largest standard error of a level that is given


class WaveFigures(NamedTuple):
    pr: float | None
    qrs: float | None
    qt: float | None
    onset: float | None
    st: tuple[float | None, ...]


def good_leads(mean: MeanBeat) -> Array:
    error = mean.error[:, BEFORE - 60 : BEFORE + 90].mean(axis=1)
    return np.flatnonzero((mean.counts >= FEWEST) & (error < _NOISIEST * np.ptp(mean.wave[:, QRS], axis=1)))


def measure(mean: MeanBeat, leads: Array, found: Boundaries, rr_ms: float, millivolts: Array) -> WaveFigures:
    """`found` is of the good `leads`; `millivolts` is the size of every lead's unit."""
    weights = (found.spread < _WIDEST_SPREAD_MS) / found.spread**4
    weights[:, T_END] *= found.at[:, T_END] - found.at[:, QRS_ONSET] < rr_ms  # or it is the next beat's
    weights[:, P_ONSET] *= found.at[:, T_END] - found.at[:, P_ONSET] < rr_ms + _OVERLAP_MS
    # A P wave need not show in every lead, so the better half decides whether there is one.
    has_p = np.sort(found.p_wave)[len(leads) // 2 :].mean() > _P_LOG_ODDS
    weights[:, P_ONSET] *= has_p & (rr_ms > _SHORTEST_RR_MS) & (found.p_wave > _P_LOG_ODDS)
    at = _agreed(found.at, weights)
    onset, end = (at[QRS_ONSET], at[QRS_END]) if at[QRS_ONSET] < at[QRS_END] else (math.nan, math.nan)
    st: list[float | None] = [None] * len(millivolts)
    for lead in leads if onset < end else ():
        wave, unit = mean.wave[lead], millivolts[lead]
        if np.interp(end + 60, TIMES_MS, mean.error[lead]) * unit < _ST_ERROR_MV:
            level = np.interp(end + _ST_MS, TIMES_MS, wave) - np.interp(onset + _LEVEL_MS, TIMES_MS, wave)
            st[lead] = round(float(level.mean() * unit), 3) + 0.0
    pr, qrs, qt = (
        round(ms, 1) if ms > 0 else None for ms in (onset - at[P_ONSET], end - onset, at[T_END] - onset)
    )
    return WaveFigures(pr, qrs, qt, round(onset, 1) if onset == onset else None, tuple(st))


def _agreed(at: Array, weights: Array) -> list[float]:
    """Each boundary over the leads, or NaN.

    By definition it is the outermost in any lead, but that would follow the worst lead. So it is the weighted
    mean, moved outwards by the mean deviation from it; with two leads of equal weight that is the outer one.
    """
    total = weights.sum(axis=0)
    weights = weights / np.where(total > 0, total, np.nan)
    middle = (weights * at).sum(axis=0)
    return (middle + _OUTWARD * (weights * np.abs(at - middle)).sum(axis=0)).tolist()
