"""The power of an interval series in bands, by Welch's method, for a series that has holes.

The short holes that ectopic beats leave are filled with what an autoregressive model of the series expects
(Janssen, Veldhuis and Vries, IEEE Trans ASSP 34:317, 1986); a spline across them would flatten the breathing.
A longer hole is given no weight: the window falls smoothly to zero around it, and the power is scaled by what
remains of the window.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtecg.core.stream import Array

_SEGMENT_S = 300.0  # the Task Force's short-term recording
_RATE_PER_EDGE = 10  # the series is resampled at this many times the top of HF, which gives the usual 4 Hz
_DEGREE = 5  # of the spline that does so; a cubic would lose 7 % of the power at 0.25 Hz and 50 bpm
_CYCLES = (0.9, 4.8, 9.0)  # of each band's lower edge: the Task Force's 5, 2 and 1 minutes
_BRIDGED = 4.5  # usual intervals: the hole that two ectopic beats in a row leave
_ORDER, _ROUNDS = 12, 3  # of the model, and how often it is fitted anew to the filled series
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
    from scipy.interpolate import make_interp_spline

    fs, usual = _RATE_PER_EDGE * edges[-1], np.median(nn) / 1000
    t, nn = _filled(t, nn, usual)
    grid = np.arange(t[0], t[-1], 1 / fs)
    series, window = np.zeros(len(grid)), np.hanning(len(grid))
    cuts = np.flatnonzero(np.diff(t) > _BRIDGED * usual) + 1
    weight = np.zeros(len(grid))
    for times, values in zip(np.split(t, cuts), np.split(nn, cuts), strict=True):
        if len(times) > _DEGREE:
            inside = slice(*np.searchsorted(grid, (times[0], times[-1])))
            series[inside] = make_interp_spline(times, values, _DEGREE)(grid[inside])
            from_hole = np.minimum(grid[inside] - times[0], times[-1] - grid[inside])
            weight[inside] = np.sin(np.pi / 2 * np.minimum(from_hole / (_FADE * usual), 1)) ** 2
    window *= weight
    if np.count_nonzero(window) < _FEWEST:  # nothing but scraps
        return np.full(len(_CYCLES), np.nan)
    series -= np.polynomial.Polynomial.fit(grid, series, 1, w=window)(grid)
    size = 4 * len(grid)  # padded, so that the bins are fine beside the edges of the bands
    power = 2 * np.abs(np.fft.rfft(series * window, size)) ** 2 / (size * (window @ window))
    return np.histogram(np.fft.rfftfreq(size, 1 / fs), edges, weights=power)[0]


def _filled(t: Array, nn: Array, usual: float) -> tuple[Array, Array]:
    """The series with an interval for each beat that is missing in a short hole."""
    steps = np.diff(t)
    beats = np.rint(steps / ((nn[1:] + nn[:-1]) / 2000)).clip(1, None)
    known = np.append(0, np.cumsum(np.where(steps > _BRIDGED * usual, 1, beats))).astype(int)
    places = np.arange(known[-1] + 1)
    x, holes = np.interp(places, known, nn - nn.mean()), np.setdiff1d(places, known)
    for _ in range(_ROUNDS if len(holes) else 0):
        lags = sliding_window_view(x, _ORDER + 1)
        whitener = np.append(np.linalg.lstsq(lags[:, :-1], -lags[:, -1])[0], 1)
        # Least squares for the model's errors, in which the holes are the unknowns.
        weights = np.correlate(whitener, whitener, "full")
        coupling = np.append(weights[_ORDER:], 0)[np.abs(holes[:, None] - holes).clip(0, _ORDER + 1)]
        x[holes] = 0
        x[holes] = np.linalg.solve(coupling, -np.convolve(x, weights)[_ORDER + holes])
    return np.interp(places, known, t), x + nn.mean()
