"""Test signals as functions of time, with a peak of at most 1."""

from functools import cache

import numpy as np

from rtecg.core.stream import Array

_TONES_PER_DECADE = 10
_ROUNDING = 1e-9  # keeps a sample that falls on an edge on the same side in every cycle


def square(t: Array, hz: float) -> Array:
    return np.where((t * hz + _ROUNDING) % 1 < 0.5, 1.0, -1.0)


def box(t: Array, width: float, period: float) -> Array:
    """One pulse per period, a tenth of the way in, so that there is a baseline before the first."""
    return np.where((t - period / 10 + _ROUNDING) % period < width, 1.0, 0.0)


def sweep(t: Array, low: float, high: float, period: float) -> Array:
    """A sine whose frequency rises exponentially, and starts again after each period."""
    rate = np.log(high / low) / period
    return np.sin(2 * np.pi * low * np.expm1(rate * (t % period)) / rate)


def multisine_tones(low: float, high: float, period: float) -> Array:
    """Frequencies spaced about evenly in log f, each with a whole number of cycles per period."""
    count = int(np.ceil(_TONES_PER_DECADE * np.log10(high / low))) + 1
    cycles = np.clip(np.round(np.geomspace(low, high, count) * period), 1, max(np.floor(high * period), 1))
    return np.unique(cycles) / period


def multisine(t: Array, low: float, high: float, period: float) -> Array:
    """Tones of equal size."""
    return _tones(t, multisine_tones(low, high, period)) / _peak(low, high, period)


def _tones(t: Array, hz: Array) -> Array:
    k = np.arange(len(hz))
    return np.cos(2 * np.pi * t[:, None] * hz - np.pi * k * (k + 1) / len(hz)).sum(
        axis=1
    )  # Schroeder's phases


@cache
def _peak(low: float, high: float, period: float) -> float:
    hz = multisine_tones(low, high, period)
    t = np.linspace(0, period, min(round(32 * hz[-1] * period), 200_000), endpoint=False)
    return 1.005 * float(np.abs(_tones(t, hz)).max())
