"""From the boundaries in each lead to one set of intervals, and each lead's ST level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rtecg.analysis.waves.dominant import MeanBeat
from rtecg.analysis.waves.kernel.state import BEFORE, LENGTH, RATE
from rtecg.analysis.waves.network import P_ONSET, QRS_END, QRS_ONSET, T_END, Boundaries
from rtecg.core.stream import Array

_WIDEST_SPREAD_MS = (30.0, 30.0, 30.0, 40.0)  # of each boundary; beyond it, it would be a guess
_OUTWARD = (-1, -1, 1, 1)  # an onset is earlier in the leads that show it best, and an end later
_P_LOG_ODDS = 1.25  # a PR that is not there is worse than one that is missed
_OVERLAP_MS = 100.0  # a P wave that seems to begin further inside the T wave before it is that T wave
_SHORTEST_RR_MS = 400.0  # at a faster rate a P wave cannot be told from the T wave before it
_LEVEL_MS, _ST_MS = -16.0, 60.0  # where ST is measured from, after the QRS onset; and at, after the J point
_LEVEL_VALUES = 5  # each of the two is the mean of so many values
_ST_ERROR_MV = 0.05  # the largest standard error of a level that is given


class WaveFigures(NamedTuple):
    pr: float | None
    qrs: float | None
    qt: float | None
    onset: float | None
    st: tuple[float | None, ...]


def measure(
    mean: MeanBeat, found: list[Boundaries], rr_ms: float, millivolts: Sequence[float]
) -> WaveFigures:
    """`found` is of the good leads; `millivolts` is the size of every lead's unit."""
    # A P wave need not show in every lead, so the better half decides whether there is one.
    better = sorted([lead.p_wave for lead in found])[len(found) // 2 :]
    has_p = rr_ms > _SHORTEST_RR_MS and sum(better) / len(better) > _P_LOG_ODDS
    with_p = [
        lead
        for lead in found
        if has_p and lead.p_wave > _P_LOG_ODDS and lead.at[T_END] - lead.at[P_ONSET] < rr_ms + _OVERLAP_MS
    ]
    with_t = [lead for lead in found if lead.at[T_END] - lead.at[QRS_ONSET] < rr_ms]  # not the next beat's
    onset, end = _agreed(found, QRS_ONSET), _agreed(found, QRS_END)
    st: list[float | None] = [None] * len(millivolts)
    if not onset < end:
        return WaveFigures(None, None, None, None, tuple(st))
    for lead in mean.good:
        wave, unit = mean.wave[lead], millivolts[lead]
        if _around(mean.error[lead], end + _ST_MS, 1) * unit < _ST_ERROR_MV:
            level = _around(wave, end + _ST_MS, _LEVEL_VALUES) - _around(
                wave, onset + _LEVEL_MS, _LEVEL_VALUES
            )
            st[lead] = round(level * unit, 3) + 0.0
    spans = onset - _agreed(with_p, P_ONSET), end - onset, _agreed(with_t, T_END) - onset
    pr, qrs, qt = [round(ms, 1) if ms > 0 else None for ms in spans]
    return WaveFigures(pr, qrs, qt, round(onset, 1), tuple(st))


def _around(row: Array, ms: float, count: int) -> float:
    """The mean of `count` values, interpolated so that their middle lies at `ms` from R."""
    first, part = divmod(min(max(BEFORE + ms * RATE / 1000 - (count - 1) / 2, 0), LENGTH - count - 1), 1)
    values: list[float] = row[int(first) : int(first) + count + 1].tolist()
    return (sum(values[:-1]) + part * (values[-1] - values[0])) / count


def _agreed(leads: list[Boundaries], which: int) -> float:
    """One boundary over the leads, or NaN.

    By definition it is the outermost in any lead, but that would follow the worst lead. So it is the weighted
    mean, moved outwards by the mean deviation from it; with two leads of equal weight that is the outer one.
    """
    marks = [
        (at[which], spread[which] ** -4)
        for at, spread, _ in leads
        if spread[which] < _WIDEST_SPREAD_MS[which]
    ]
    if len(marks) < 2:
        return marks[0][0] if marks else math.nan
    total = sum(weight for _, weight in marks)
    middle = sum(weight * at for at, weight in marks) / total
    return middle + _OUTWARD[which] * sum(weight * abs(at - middle) for at, weight in marks) / total
