"""Heart rate variability, by the definitions of the Task Force (Circulation 93:1043, 1996).

The Poincare widths are those of Brennan, Palaniswami and Kamen (IEEE Trans Biomed Eng 48:1342, 2001).
Nothing is joined across an interval that was left out: a difference needs two normal intervals in a row.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.study.spectrum import band_powers
from rtecg.study.stretches import Stretch

COLUMNS = (
    *("label", "start", "end", "beats", "excluded"),
    *("mean_bpm", "sdnn", "rmssd", "sd1", "sd2", "pnn50", "vlf", "lf", "hf", "lf_hf"),
)
BANDS = (0.003, 0.04, 0.15, 0.4)  # the edges of VLF, LF and HF in Hz
_FEWEST = 5  # intervals, or differences, that a measure of spread needs
_SHORTEST_WINDOW_S = 1.0


def hrv_table(
    beats: pd.DataFrame, stretches: Iterable[Stretch], duration: float, bands: Sequence[float] = BANDS
) -> pd.DataFrame:
    if len(bands) != len(BANDS) or not 0 < bands[0] < bands[1] < bands[2] < bands[3] <= 20:
        raise InputError(f"bands={bands!r} cannot be used; give four rising edges in Hz, as in {BANDS}")
    t = beats["t"].to_numpy(float)
    nn = np.where(beats["normal"], beats["rr"], np.nan)
    knots, lost = _lost_time(t, nn, duration)
    rows = []
    for label, start, end in stretches:
        first, after = np.searchsorted(t, (start, end))
        inside = slice(first + 1, max(after, first + 1))  # the intervals with both beats in the stretch
        excluded = np.ptp(np.interp((start, end), knots, lost)) / (end - start) if end > start else math.nan
        vlf, lf, hf = band_powers(t[inside], 1000 * nn[inside], start, end, bands)
        rows.append(
            {"label": label, "start": start, "end": end, "beats": after - first}
            | {"excluded": round(100 * excluded, 6), **_time_domain(1000 * nn[inside])}
            | {"vlf": vlf, "lf": lf, "hf": hf, "lf_hf": lf / hf if hf else math.nan}
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def windows(stretches: Iterable[Stretch], seconds: float) -> list[Stretch]:
    """Each stretch cut into windows, of which the last may be shorter."""
    if not isinstance(seconds, int | float | np.number) or not _SHORTEST_WINDOW_S <= seconds < math.inf:
        raise InputError(f"a window of {seconds!r} is impossible; give {_SHORTEST_WINDOW_S:g} s or more")
    return [
        Stretch(label, start + k * seconds, min(start + (k + 1) * seconds, end))
        for label, start, end in stretches
        for k in range(max(math.ceil((end - start) / seconds - 1e-9), 1))
    ]


def _lost_time(t: Array, nn: Array, duration: float) -> tuple[Array, Array]:
    """Moments, and the seconds outside normal intervals up to each.

    The ends of a recording cut an interval each, which is no loss.
    """
    knots = np.concatenate([[0], t, [duration]])
    lost = np.where(np.isnan(np.append(nn, np.nan)), np.diff(knots), 0)
    if len(t):
        lost[[0, -1]] = np.maximum(lost[[0, -1]] - np.nanmax(nn, initial=0), 0)
    return knots, np.append(0, np.cumsum(lost))


def _time_domain(nn: Array) -> dict[str, float]:
    """From consecutive intervals in ms, NaN for those that are not normal."""
    normal, paired = nn[np.isfinite(nn)], np.isfinite(nn[1:] + nn[:-1])
    steps, sums = np.diff(nn)[paired], (nn[1:] + nn[:-1])[paired]
    figures = dict.fromkeys(("mean_bpm", "sdnn", "rmssd", "sd1", "sd2", "pnn50"), math.nan)
    if len(normal):
        figures["mean_bpm"] = 60_000 / normal.mean()
    if len(normal) >= _FEWEST:
        figures["sdnn"] = normal.std(ddof=1)
    if len(steps) >= _FEWEST:
        figures["rmssd"] = math.sqrt(np.mean(steps**2))
        figures["sd1"], figures["sd2"] = steps.std(ddof=1) / math.sqrt(2), sums.std(ddof=1) / math.sqrt(2)
        figures["pnn50"] = 100 * int(np.count_nonzero(np.abs(steps) > 50)) / (len(steps) + 1)
    return figures
