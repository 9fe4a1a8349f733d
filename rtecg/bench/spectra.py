"""Densities, bands, the spectrogram and the autoregressive model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from rtecg.core.stream import Array

FLOOR_DB = -100.0
_WINDOW, _HOP, _MOST_COLUMNS = 512, 32, 1500


def density(x: Array, fs: float, seconds: float = 4.0) -> tuple[Array, Array]:
    """Welch's one-sided power density, without 0 Hz and half the rate."""
    rows = min(max(round(seconds * fs), 64), len(x))
    hz, power = signal.welch(x, fs, "hann", rows, detrend="linear")
    return hz[1:-1], power[1:-1]


def band(x: Array, fs: float, low: float, high: float) -> Array:
    """What lies from `low` to `high` Hz. The edges are sharp, so the noise bandwidth is their difference.

    The cosine transform mirrors the ends of the capture, where the Fourier transform would join them.
    """
    hz = np.arange(len(x)) * fs / (2 * len(x))
    return fft.idct(fft.dct(x) * ((hz >= low) & (hz <= high)))


def spectrogram(x: Array, fs: float) -> tuple[Array, tuple[float, float, float, float]]:
    """dB below the maximum, by frequency and time, and its extent. Long captures take a longer hop."""
    rows = min(_WINDOW, len(x) // 2)
    frames = sliding_window_view(x - x.mean(), rows)[:: max(_HOP * rows // _WINDOW, len(x) // _MOST_COLUMNS)]
    size = np.abs(fft.rfft(frames * signal.windows.blackman(rows))).T
    level = 20 * np.log10(np.maximum(size / (size.max() or 1), 10 ** (FLOOR_DB / 20)))
    return level, (rows / 2 / fs, (len(x) - rows / 2) / fs, 0.0, fs / 2)


@dataclass(frozen=True, eq=False)
class Autoregression:
    """x(n) + a1 x(n-1) + ... + ap x(n-p) = e(n), by least squares, with the mean taken out."""

    a: Array  # 1, a1, ... ap
    variance: float  # of e
    predicted: Array  # each sample, from those at least `ahead` before it; NaN at the start
    fit_percent: float  # 100 (1 - |x - predicted| / |x - mean|)

    @classmethod
    def of(cls, x: Array, order: int, ahead: int) -> Self:
        centred = x - x.mean()
        rows = sliding_window_view(centred, order + 1)[:, ::-1]
        rows = rows[:: 1 + rows.size // 2**23]
        a = np.r_[1, np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0]]
        # The error of a prediction k steps ahead is e through the first k terms of 1 / A.
        response = signal.lfilter([1], a, signal.unit_impulse(ahead))
        error = signal.lfilter(np.convolve(a, response), [1], centred)
        error[: order + ahead - 1] = np.nan
        spread = np.linalg.norm(centred[order + ahead - 1 :])
        share = np.linalg.norm(error[order + ahead - 1 :]) / spread if spread else np.nan
        return cls(a, float(np.mean((rows @ a) ** 2)), x - error, float(100 * (1 - share)))

    def density(self, hz: Array, fs: float) -> Array:
        return 2 * self.variance / fs * np.abs(signal.freqz([1], self.a, hz, fs=fs)[1]) ** 2
