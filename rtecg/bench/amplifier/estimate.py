"""A frequency response from an input and an output.

A window on the capture would smear the slow tail of a 0.05 Hz corner. So a model's output and its own
transients are taken from the measured output, and only what is left goes through a spectrum. That
corrects the model at each frequency, a better model is fitted, and the two steps are repeated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft, ndimage, signal

from rtecg.bench.amplifier import slow, transfer
from rtecg.bench.amplifier.transfer import Model, Points
from rtecg.core.stream import Array

USABLE_ERROR, FEWEST_POINTS = 0.07, 6
_BANDS_PER_DECADE = 16
_ROUGH_WEIGHT = 0.02
_ROUGH_ERRORS = (0.6, 0.25)  # allowed in the first rounds, which know neither the delay nor the transients


@dataclass(frozen=True, eq=False)
class Estimate:
    points: Points  # every frequency that was excited, without the model's delay
    model: Model
    stretch: float  # how much faster the player's clock ran than was assumed

    @property
    def usable(self) -> Points:
        return self.points.where(self.points.error < USABLE_ERROR)


def estimate(
    given: Array | Callable[[float], Array], y: Array, fs: float, low: float = 0.0, high: float = math.inf
) -> Estimate | None:
    """`given` is the input, roughly aligned with `y`, or makes it for a clock that is faster by a share.

    None if the output does not follow the input.
    """
    x, stretch, model = given(0.0) if callable(given) else given, 0.0, Model(0.0)
    hz = fft.rfftfreq(len(y), 1 / fs)
    window = signal.windows.tukey(len(y), 0.06)
    bands = _excited(np.abs(fft.rfft((x - x.mean()) * window)) ** 2, hz, low, min(high, 0.49 * fs))
    settled = False
    for allowed in (*_ROUGH_ERRORS, USABLE_ERROR, USABLE_ERROR, None):
        delayed, modelled, rest = _apply(model, x, y, fs)
        for _ in range(2 * bool(model.gain)):
            if not callable(given) or abs(step := _clock_step(modelled, rest, window)) * len(y) < 1e-3:
                break
            x = given(stretch := stretch + step)
            delayed, modelled, rest = _apply(model, x, y, fs)
        points = _points(delayed, rest, window * ~np.isnan(rest), hz, bands, model)
        if (points.error < _ROUGH_ERRORS[1]).sum() < FEWEST_POINTS:
            return None
        if allowed is None or settled:
            break
        if len((usable := points.where(points.error < allowed)).hz) < FEWEST_POINTS:
            return None
        if allowed > USABLE_ERROR:  # much of each error is still the model's, above all at the lowest tones
            usable = replace(usable, error=np.minimum(usable.error, _ROUGH_WEIGHT))
        better = transfer.fit(usable, fs)
        better = replace(better, delay=model.delay + better.delay)
        delayed, modelled, rest = _apply(better, x, y, fs)
        better = slow.refit(better, delayed, y - np.nanmean(y) - modelled, window * ~np.isnan(rest), fs)
        change = np.abs(model.response(usable.hz) / better.response(usable.hz) - 1)
        model, settled = better, allowed == USABLE_ERROR and change.max() < 0.01
    found = Estimate(points, model, stretch)
    return found if len(found.usable.hz) >= FEWEST_POINTS else None


def _excited(power: Array, hz: Array, low: float, high: float) -> list[Array]:
    """Bands even in log f, as the bins that the input reaches, and their neighbours."""
    edges = [max(math.ceil(0.8 * low / hz[1]), 1)]
    while edges[-1] < (end := min(int(1.01 * high / hz[1]) + 2, len(hz))):
        edges.append(min(max(edges[-1] + 2, round(edges[-1] * 10 ** (1 / _BANDS_PER_DECADE))), end))
    if len(edges) < 2:
        return []
    totals, peaks = (each.reduceat(power[: edges[-1]], edges[:-1]) for each in (np.add, np.maximum))
    strong = (totals > 1e-3 * totals.max()) | (peaks > 0.03 * peaks.max())
    strong &= totals > 0.1 * ndimage.maximum_filter1d(totals, 5)  # or it is only the window's leakage
    spans = (np.arange(*pair) for pair, keep in zip(pairwise(edges), strong, strict=True) if keep)
    return [bins[ndimage.maximum_filter1d(power[bins], 7) > 0.02 * power[bins].max()] for bins in spans]


def _apply(model: Model, x: Array, y: Array, fs: float) -> tuple[Array, Array, Array]:
    """The input with the model's delay; the model's output; and what is left of `y`."""
    hz, t = fft.rfftfreq(len(x), 1 / fs), np.arange(len(x)) / fs
    spectrum = fft.rfft(x - x.mean()) * np.exp(-2j * np.pi * hz * model.delay)
    modelled = fft.irfft(spectrum * model.response(hz), len(x))
    rest = y - modelled
    if wrapped := math.ceil(abs(model.delay) * fs):
        rest[:wrapped] = rest[-wrapped:] = np.nan
    basis = slow.transients(model, t)
    valid = ~np.isnan(rest)
    rest -= basis @ np.linalg.lstsq(basis[valid], rest[valid], rcond=1e-9)[0]
    return fft.irfft(spectrum, len(x)), modelled, rest


def _clock_step(modelled: Array, rest: Array, window: Array) -> float:
    """A clock error e adds e t dy/dt to the output, with t from the middle of the capture."""
    slope = fft.irfft(fft.rfft(modelled) * 2j * np.pi * fft.rfftfreq(len(rest)), len(rest))
    effect = slope * (np.arange(len(rest)) - (len(rest) - 1) / 2)
    weighted = effect * window * ~np.isnan(rest)
    return float(weighted @ np.nan_to_num(rest) / (weighted @ effect))


def _points(x: Array, rest: Array, window: Array, hz: Array, bands: list[Array], model: Model) -> Points:
    given, left = fft.rfft(x * window), fft.rfft(np.nan_to_num(rest) * window)
    power = np.abs(given) ** 2
    energy = np.array([power[bins].sum() for bins in bands])
    centres = np.exp([power[bins] @ np.log(hz[bins]) for bins in bands] / energy)
    corrections = np.array([np.vdot(given[bins], left[bins]) for bins in bands]) / energy
    gain = model.response(centres) + corrections

    # Each correction swallows one bin's worth of noise. A narrow band borrows from the bins around it.
    noise, freedom, counts = np.abs(left) ** 2, np.ones(len(left)), np.array([len(bins) for bins in bands])
    for bins, correction in zip(bands, corrections, strict=True):
        noise[bins], freedom[bins] = np.abs(left[bins] - correction * given[bins]) ** 2, 1 - 1 / len(bins)
    around = [bins if len(bins) >= 8 else np.s_[max(bins[0] - 4, 1) : bins[-1] + 5] for bins in bands]
    floor = np.array([noise[bins].sum() / freedom[bins].sum() for bins in around])
    heard = np.maximum(np.abs(gain) ** 2 * energy, 1e-300)
    return Points(centres, gain, np.sqrt(floor / (2 * heard)), heard / (heard + floor * counts))
