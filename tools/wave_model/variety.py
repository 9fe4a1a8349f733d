"""Making more patients from the few that there are, by changing the size and the length of each wave."""

import numpy as np

from rtecg.analysis.waves.network import TIMES_MS as T
from tools.wave_model.corpus import Example

_FAR_MS = 2000.0


def varied(e: Example, random: np.random.Generator) -> Example:
    if np.isnan(e.marks[1:]).any() or random.random() < 0.15:
        return e
    _, onset, end, t_end = marks = e.marks.copy()
    wave, size, p_wave, irregular = e.wave.copy(), np.ptp(e.wave[np.abs(T) < 80]), e.p_wave, e.irregularity
    chance = random.random(6)
    if chance[0] < 0.5:
        _scale(wave, end, t_end + 30, random.lognormal(0, 0.4) * (-1 if chance[0] < 0.1 else 1))
    if p_wave and chance[1] < 0.5:
        p_wave = chance[1] > 0.05  # a junctional rhythm is regular, and yet has no P wave
        _scale(wave, marks[0] - 12, onset - 4, random.lognormal(0, 0.35) * p_wave)
        marks[0] = marks[0] if p_wave else np.nan
    if chance[2] < 0.4:  # an ST shift
        corners = random.uniform(onset + 30, end - 15), end, (end + t_end) / 2, t_end
        wave += size * random.normal(0, 0.12) * np.interp(T, np.maximum.accumulate(corners), (0, 1, 1, 0))
    if chance[3] < 0.2:  # a U wave
        u = np.exp(-0.5 * ((T - t_end - random.uniform(70, 120)) / random.uniform(25, 40)) ** 2)
        wave += random.uniform(0, 0.25) * np.interp(t_end - 80, T, wave - np.interp(t_end, T, wave)) * u
    if chance[4] < 0.15:  # sinus arrhythmia and premature beats; or pacing, in atrial fibrillation
        irregular = random.uniform(0, 0.2)

    # Stretch what lies before the QRS, the QRS, the ST segment with T, and the rest.
    old = np.array([onset - _FAR_MS, onset, end, t_end, t_end + _FAR_MS])
    stretch = random.lognormal((0.04, 0.02, 0, 0), (0.17, 0.12, 0.15, 0.15))
    if hurried := chance[5] < 0.35:
        pace = random.uniform(0.3, 0.8) / e.rr
        stretch[:3] *= pace**0.2, 1, pace**0.5
    new = np.concatenate([[0], np.cumsum(np.diff(old) * stretch)])
    new -= np.interp(0, old, new)
    source = np.interp(T, new, old)
    rr = np.interp(1000 * e.rr, old, new) / 1000 * random.lognormal(0, 0.1)
    wave, error = np.interp(source, T, wave), np.interp(source, T, e.error) * random.lognormal(0, 0.3)
    made = Example(wave, error, rr, irregular, np.interp(marks, old, new), p_wave, e.fold)
    if hurried:
        made = _at_interval(made, pace * e.rr, random)
    wave = made.wave + size * random.normal(0, 0.02) * T / 500
    return made._replace(wave=wave - wave[(T >= -140) & (T < -40)].mean())


def _at_interval(e: Example, rr: float, random: np.random.Generator) -> Example:
    """The beat among copies of itself, so close that P may ride on the T before it. Few records are fast."""
    start, end = np.nanmin(e.marks) - 15, e.marks[3] + 25
    rr_ms = max(1000 * rr, e.marks[3] - e.marks[1] + 0.7 * (e.marks[1] - start))
    line = np.interp(T, (start, end), np.interp((start, end), T, e.wave))
    alone = (e.wave - line) * ((start < T) & (end > T))
    intervals = rr_ms * (1 + (0.005 + e.irregularity) * random.standard_normal((8, 1)))
    others = sum(np.interp(T + k * intervals, T, alone, 0, 0) for k in (-2, -1, 1, 2))
    usual = np.median(e.error)
    noise = np.interp(T, T[::4], random.normal(0, usual / 2, len(T) // 4))
    error = np.hypot(np.minimum(e.error, 2 * usual), others.std(axis=0) / 3)
    return e._replace(wave=alone + others.mean(axis=0) + noise, error=error, rr=rr_ms / 1000)


def _scale(wave: np.ndarray, start: float, end: float, gain: float) -> None:
    """Scale what stands out from the straight line between two moments."""
    inside = (start < T) & (end > T)
    line = np.interp(T[inside], (start, end), np.interp((start, end), T, wave))
    wave[inside] = line + gain * (wave[inside] - line)
