"""Finding spectral lines, and fitting sines to samples. Missing samples are NaN, and are left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from rtecg.core.stream import Array

_BLOCK = 1 << 16
_PADDING = 4


def folded(hz: float, fs: float) -> float:
    """Where a frequency appears after sampling."""
    return abs(hz - fs * round(hz / fs))


def rms(x: Array) -> float:
    return float(np.sqrt(np.nanmean(np.square(x))))


def decibels(ratio: float) -> float:
    return float(20 * np.log10(max(ratio, 1e-20)))


def amplitudes(x: Array, fs: float, padding: int = 1) -> tuple[Array, Array]:
    """Frequencies, and the peak size of a sine at each, seen through a Hann window."""
    window = signal.windows.hann(len(x), sym=False) * ~np.isnan(x)
    centred = np.nan_to_num(x - np.nansum(x * window) / window.sum())
    size = fft.next_fast_len(padding * len(x), real=True)
    return fft.rfftfreq(size, 1 / fs), 2 * np.abs(fft.rfft(centred * window, size)) / window.sum()


def strongest(x: Array, fs: float, low: float = 0.0, high: float = np.inf) -> tuple[float, float]:
    """The frequency and size of the tallest peak from `low` to `high` Hz."""
    hz, size = amplitudes(x, fs, _PADDING)
    inside = np.flatnonzero((hz >= low - hz[1]) & (hz <= high + hz[1]))
    peaks = np.intersect1d(signal.find_peaks(size)[0], inside)
    among = peaks if len(peaks) else inside
    best = among[size[among].argmax()]
    return float(hz[best]), float(size[best])


@dataclass(frozen=True, eq=False)
class Fit:
    """Sines on a polynomial."""

    fs: float
    hz: Array
    phasors: Array  # each sine is Re(phasor exp(j 2 pi f t)), with t = 0 in the middle of the capture
    trend: Array  # Legendre coefficients, over the capture
    residual: Array

    @property
    def sizes(self) -> Array:
        return np.abs(self.phasors)

    def wave(self, which: Sequence[int]) -> Array:
        t = _times(len(self.residual), self.fs)
        waves = (
            self.sizes[i] * np.cos(2 * np.pi * self.hz[i] * t + np.angle(self.phasors[i])) for i in which
        )
        return sum(waves, np.zeros(len(t)))

    def baseline(self) -> Array:
        return np.polynomial.legendre.legval(np.linspace(-1, 1, len(self.residual)), self.trend)

    def uncertainty(self, hz: float) -> float:
        """The standard error of a sine's size at `hz`, from the residual around it."""
        size = 2 * np.abs(fft.rfft(np.nan_to_num(self.residual))) / np.isfinite(self.residual).sum()
        away = np.abs(np.arange(len(size)) - hz * len(self.residual) / self.fs)
        sigma = float(np.median(size[(away > 1) & (away < 24)])) / 1.177  # the median of a Rayleigh variable
        return max(sigma, 1e-12 * float(self.sizes.max(initial=0) + np.nanmax(np.abs(self.residual))))


def _times(rows: int, fs: float) -> Array:
    return (np.arange(rows) - (rows - 1) / 2) / fs


def fit(x: Array, fs: float, hz: Sequence[float], degree: int = 0, tuned: Sequence[int] = ()) -> Fit:
    """Least squares for sines at `hz` on a polynomial. The frequencies at the places `tuned` are fitted too.

    With one tuned sine and degree 0, this is the four-parameter fit of IEEE 1057.
    """
    grid, free, level = np.array(hz, float), list(tuned), np.nanmean(x)
    bin_hz, x = fs / len(x), x - level
    phasors, trend, _ = _solve(x, fs, grid, degree, [], np.empty(0))
    for _ in range(12 * bool(free)):
        phasors, trend, steps = _solve(x, fs, grid, degree, free, phasors[free])
        grid[free] += np.clip(steps, -0.3 * bin_hz, 0.3 * bin_hz)
        if np.abs(steps * phasors[free]).max() <= 1e-9 * bin_hz * np.abs(phasors).max():
            break
    found = Fit(fs, grid, phasors, trend, x)
    residual = x - found.wave(range(len(grid))) - found.baseline()
    trend[0] += level
    return Fit(fs, grid, phasors, trend, residual)


def _solve(
    x: Array, fs: float, hz: Array, degree: int, free: list[int], guesses: Array
) -> tuple[Array, Array, Array]:
    """One linear step, by normal equations, which are summed in blocks to bound the memory."""
    count, width = len(hz), 2 * len(hz) + degree + 1 + len(free)
    t, known = _times(len(x), fs), np.flatnonzero(~np.isnan(x))
    gram, moments = np.zeros((width, width)), np.zeros(width)
    directions = np.exp(1j * np.angle(guesses))
    for first in range(0, len(known), _BLOCK):
        rows = known[first : first + _BLOCK]
        turns, u = np.exp(2j * np.pi * t[rows, None] * hz), t[rows] / t[-1]
        slopes = -u[:, None] * (directions * turns[:, free]).imag  # the derivative by frequency, scaled
        basis = np.hstack([turns.real, -turns.imag, np.polynomial.legendre.legvander(u, degree), slopes])
        gram += basis.T @ basis
        moments += basis.T @ x[rows]
    solution = np.linalg.lstsq(gram, moments, rcond=1e-11)[0]
    cosines, sines, trend, steps = np.split(solution, [count, 2 * count, 2 * count + degree + 1])
    return cosines + 1j * sines, trend, steps / (2 * np.pi * t[-1] * np.maximum(np.abs(guesses), 1e-300))


def distinct(candidates: Sequence[float], taken: Sequence[float], fs: float, rows: int) -> list[int]:
    """Which candidates fold to a frequency that `rows` samples can tell from 0, `taken` and each other."""
    kept, used = [], [0.0, *(folded(hz, fs) for hz in taken)]
    for i, hz in enumerate(folded(hz, fs) for hz in candidates):
        if min(abs(hz - other) for other in used) >= fs / rows and fs / 2 - hz >= 0.25 * fs / rows:
            kept.append(i)
            used.append(hz)
    return kept
