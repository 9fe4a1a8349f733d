"""The tables that fit the mains canceller's kernel to a sample rate."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rtecg.core.stream import Array
from rtecg.filters.iir import design as iir
from rtecg.filters.mains.design import folded, image, response, sine_fit
from rtecg.filters.mains.kernel.search import PER_NOMINAL, SPACING_HZ, Comb
from rtecg.filters.mains.kernel.state import (
    HARMONICS,
    MODELS,
    OVERTONE_MODELS,
    PLAN_STEP_HZ,
    PLANS_PER_NOMINAL,
    SLOPED,
    STEADY,
    WINDOW,
    Plan,
)

NOMINAL_HZ = (50.0, 60.0)
HIGHPASS_HZ = 35.0
LOWEST_FOLD_HZ = 15.0  # below this, a line cannot be told from the P and T waves of a regular rhythm

_SEARCH_LOWPASS_HZ, _SEARCH_MEMORY_S, _SEARCH_RMS_S = 100.0, 1.0, 0.015
_LOSS_MEMORY_S, _SLOPE_MEMORY_S = 3.0, 5.0
_LEAST_EPOCH_POINTS = 5.5
_JUMP_CYCLES, _LEAST_JUMP_POINTS = 1.7, 14  # in less, a QRS or noise can pass for a tone
_ALIASED_HZ, _SAME_HZ = 5.0, 0.35  # two harmonics this close disturb each other; this close, they are one
_CROWDED_HZ = 12.0  # a harmonic above the fifth is left alone if it folds this close to a lower one

# Each model's natural frequency in rad/s. The second and third harmonics run the first five models.
_STEADY_SPEEDS, _SLOPED_SPEEDS = np.array([0.15, 0.5]), np.array([3.0, 12.0, 6.0, 24.0])
# The odds before any evidence: against there being hum, above all in a harmonic, and against speed.
_PRIOR, _OVERTONE_PRIOR = (10, 1, 0.02, 1, 0.6, 0.8, 0.2), (40, 1, 1, 0.3, 0.09)


def _around_nominal(count: int, spacing: float) -> Array:
    return np.add.outer(NOMINAL_HZ, spacing * (np.arange(count) - (count - 1) / 2)).ravel()


def in_parts(z: Array) -> Array:
    """Complex numbers along the last axis, as a field of `Phasors` holds them."""
    return np.stack([z.real, z.imag], axis=-2)


def comb_for(rate: float, only: float | None) -> Array:
    hz, r = _around_nominal(PER_NOMINAL, SPACING_HZ), math.exp(-1 / (_SEARCH_MEMORY_S * rate))
    top = min(_SEARCH_LOWPASS_HZ, 0.499 * rate)
    band = np.vstack([iir.highpass(HIGHPASS_HZ, 2, rate), iir.lowpass(top, 2, rate)])
    noise = np.mean(np.abs(response(band, np.linspace(0, rate / 2, 256), rate)) ** 2)
    wanted = np.repeat([only in (None, nominal) for nominal in NOMINAL_HZ], PER_NOMINAL)
    comb = Comb.zeros(1)
    comb["hz"], comb["cosine"], comb["r2"] = hz, 2 * r * np.cos(2 * np.pi * hz / rate), r * r
    comb["gain"] = wanted * noise / np.abs(response(band, hz, rate)) ** 2
    comb["bandwidth"] = noise * rate / 2
    comb["band"], comb["rate"] = band, 1 - math.exp(-1 / (_SEARCH_RMS_S * rate))
    return comb


@lru_cache(maxsize=8)
def plans_for(fs: float, stride: int) -> Array:
    """One record for each frequency that the hum can have. The kernel only reads them."""
    frequencies, rate = _around_nominal(PLANS_PER_NOMINAL, PLAN_STEP_HZ), fs / stride
    highpass = iir.highpass(HIGHPASS_HZ, 2, fs)
    plans = Plan.zeros(len(frequencies))
    for plan, hz in zip(plans, frequencies, strict=True):
        nominal = round(hz, -1)
        points = round(math.ceil(_LEAST_EPOCH_POINTS * nominal / rate) * rate / nominal)  # whole cycles
        epoch_s = points / rate
        plan["hz"], plan["nominal"], plan["points"] = hz, nominal, points
        plan["prior"][:MODELS], plan["overtone_prior"][:OVERTONE_MODELS] = _PRIOR, _OVERTONE_PRIOR
        plan["keep"] = math.exp(-epoch_s / _LOSS_MEMORY_S)
        plan["damping"] = math.exp(-epoch_s / _SLOPE_MEMORY_S)
        plan["qa"][STEADY:SLOPED] = (_STEADY_SPEEDS * epoch_s) ** 2
        # A slope that changes faster than the tone beats with its mirror image would run away.
        plan["qb"][SLOPED:MODELS] = (np.minimum(_SLOPED_SPEEDS, 2.5 * (fs - 2 * hz)) * epoch_s) ** 4

        lines = folded(hz * np.arange(1, HARMONICS + 1), fs)
        gain = response(highpass, lines, fs) + 1e-30  # a harmonic can fold onto 0 Hz
        plan["gain"], plan["undo"] = np.abs(gain) ** 2, in_parts(1 / gain)
        near_half = (fs - 2 * np.abs(lines)) * epoch_s < 0.8
        plan["image"] = in_parts(near_half * image(lines, fs, points * stride) * np.exp(-2j * np.angle(gain)))
        _share_out(plan, lines, fs)

        plan["window"] = window = max(round(_JUMP_CYCLES * rate / nominal), _LEAST_JUMP_POINTS)
        ages = (np.arange(window) * stride + (stride - 1) / 2) / fs
        tones, plan["tones"] = sine_fit(hz, ages)
        plan["basis"][:, WINDOW - window :] = np.vstack([tones[:, ::-1], np.ones(window)])
    return plans


def _share_out(plan: Any, lines: Array, fs: float) -> None:
    """Choose each harmonic's models. Where two fold together, the lower has the right of way."""
    for h, line in enumerate(lines):
        models, plan["alias"][h] = MODELS if h == 0 else OVERTONE_MODELS if h < 3 else SLOPED, -1
        if h and fs - 2 * abs(line) < _ALIASED_HZ:  # its own mirror image
            models = SLOPED
        for lower in reversed(np.flatnonzero(plan["models"][:h])):
            apart = abs(abs(line) - abs(lines[lower]))
            if h >= 5 and apart < _CROWDED_HZ and (lower == 0 or h != 6):  # the seventh is often strong
                models = 0
            elif apart < _ALIASED_HZ:
                plan["alias"][h], plan["mirror"][h] = lower, np.sign(line * lines[lower])
                models = min(models, SLOPED if apart > _SAME_HZ else 0)
        plan["models"][h] = models if abs(line) > LOWEST_FOLD_HZ else 0
    plan["aliased"] = np.any((plan["alias"] >= 0) & (plan["models"] > 0))
