"""The power of an interval series in bands, by Welch's method, for a series that has holes.

A cubic spline bridges the short holes that ectopic beats leave. A longer hole is given no weight: the window
falls smoothly to zero around it, and the power is scaled by what remains of the window.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtecg.core.stream import Array

_SEGMENT_S = 300.0  # the Task Force's short-term recording
_RATE_PER_EDGE = 10  # the series is resampled at this many times the top of HF, which gives the usual 4 Hz
_CYCLES = (0.9, 4.8, 9.0)  # of each band's lower edge: the Task Force's 5, 2 and 1 minutes
_BRIDGED = 4.5  # usual intervals: the hole that two ectopic beats in a row leave
_FADE = 3.0  # usual intervals over which the window falls beside a longer hole
_LEAST_COVER = 0.7  # of a segment, by normal intervals
_LEAST_USED = 0.5  # of the segments
_FEWEST = 20  # intervals in a segment


def band_powers(t: Array, nn: Array, start: float, end: float, edges: Sequence[float]) -> list[float]:
    """In ms^2, between each two of `edges` in Hz. `nn` is in ms or NaN, and `t` is when each ends."""
    known = np.isfinite(nn)
    t, nn, length = t[known], nn[known], min(end - start, _SEGMENT_S)
    long_enough = [length * low >= cycles - 1e-6 for low, cycles in zip(edges, _CYCLES, strict=False)]
    if not any(long_enough):
        return [math.nan] * len(_CYCLES)
    count = math.ceil(2 * (end - start) / length - 1 - 1e-9)  # so that they overlap by half or more
    segments = []
    for begin in np.linspace(start, end - length, count):
        part = slice(*np.searchsorted(t, (begin, begin + length)))
        if len(nn[part]) >= _FEWEST and nn[part].sum() / 1000 >= _LEAST_COVER * length:
            segments.append(_segment_powers(t[part], nn[part], edges))
    if len(segments) < _LEAST_USED * count:
        return [math.nan] * len(_CYCLES)
    return np.where(long_enough, np.mean(segments, axis=0), np.nan).tolist()


def _segment_powers(t: Array, nn: Array, edges: Sequence[float]) -> Array:
    from scipy.interpolate import CubicSpline

    fs, usual = _RATE_PER_EDGE * edges[-1], np.median(nn) / 1000
    grid = np.arange(t[0], t[-1], 1 / fs)
    series, window = np.zeros(len(grid)), np.hanning(len(grid))
    cuts = np.flatnonzero(np.diff(t) > _BRIDGED * usual) + 1
    weight = np.zeros(len(grid))
    for times, values in zip(np.split(t, cuts), np.split(nn, cuts), strict=True):
        if len(times) > 1:
            inside = slice(*np.searchsorted(grid, (times[0], times[-1])))
            series[inside] = CubicSpline(times, values, bc_type="natural")(grid[inside])
            from_hole = np.minimum(grid[inside] - times[0], times[-1] - grid[inside])
            weight[inside] = np.sin(np.pi / 2 * np.minimum(from_hole / (_FADE * usual), 1)) ** 2
    window *= weight
    series -= np.polynomial.Polynomial.fit(grid, series, 1, w=window)(grid)
    size = 4 * len(grid)  # padded, so that the bins are fine beside the edges of the bands
    power = 2 * np.abs(np.fft.rfft(series * window, size)) ** 2 / (size * (window @ window))
    return np.histogram(np.fft.rfftfreq(size, 1 / fs), edges, weights=power)[0]
