"""The high-pass of a model, where the capture is only a few of its time constants long.

There the amplifier's first state cannot be told from its response at single frequencies. Both follow from
the same poles, however, so they are fitted together, to the lowest bins of what the model leaves.
"""

from dataclasses import replace

import numpy as np
from scipy import fft, optimize

from rtecg.bench.amplifier.transfer import MOST_HIGHPASS, Model, Section, butterworth
from rtecg.core.stream import Array

_BINS, _ROWS = 60, 2048  # that are fitted; and the length that the capture is thinned to
_FEW_CYCLES = 12
_PRICE = 1.2  # the factor by which a further pole must lower the misfit
_FLOOR = 1e-6  # of the output's power


def transients(model: Model, t: Array) -> Array:
    """Columns of offset, drift, and the decays of the first state and of a transform's wrapping around."""
    slow = [pole for pole in 2 * np.pi * model.poles() if pole.imag >= 0 and -pole.real * t[-1] < 300]
    decays = [np.exp(pole * t) for pole in slow]
    swings = (decay.imag for decay in decays if decay.imag.any())
    return np.column_stack([np.ones(len(t)), t / t[-1], *(decay.real for decay in decays), *swings])


def refit(model: Model, x: Array, rest: Array, window: Array, fs: float) -> Model:
    """`rest` is the output less the model's response to `x`, and `window` is 0 where that is missing."""
    seconds, present = len(x) / fs, model.of_kind("highpass")
    corner = max((section.hz for section in present), default=0.5 / seconds)
    if corner * seconds > _FEW_CYCLES or len(x) < 8 * _BINS:
        return model
    rows = min(_ROWS, len(x))
    t, hz = np.arange(rows) * seconds / rows, np.arange(rows // 2 + 1) / seconds
    thin = np.interp(t * fs, np.arange(len(x)), window)[:, None]
    given = fft.rfft(x)[: len(hz)] * rows / len(x)
    left = fft.rfft(np.nan_to_num(rest) * window)[:_BINS] * rows / len(x)
    others, before = tuple(s for s in model.sections if s.kind != "highpass"), model.response(hz)
    floor = _FLOOR * np.sum(np.abs(before * given)[:_BINS] ** 2)

    def misfit(sections: tuple[Section, ...]) -> Array:
        trial = replace(model, sections=others + sections)
        change = fft.irfft((trial.response(hz) - before) * given, rows)
        columns = fft.rfft(np.c_[change, transients(trial, t)] * thin, axis=0)[:_BINS]
        columns[:, 0] = left - columns[:, 0]
        parts = np.vstack([columns.real, columns.imag])
        return parts[:, 0] - parts[:, 1:] @ np.linalg.lstsq(parts[:, 1:], parts[:, 0], rcond=1e-7)[0]

    def tuned(order: int) -> tuple[float, tuple[Section, ...]]:
        first = butterworth("highpass", corner, order)

        def build(logs: Array) -> tuple[Section, ...]:
            steps = iter(np.exp(logs).tolist())
            return tuple(Section(s.kind, s.hz * next(steps), s.q and s.q * next(steps)) for s in first)

        logs = np.zeros(order)
        if order:
            scale = np.linalg.norm(misfit(first)) + np.sqrt(floor)
            reach = np.array([reach for s in first for reach in (5, 2)[: s.order]])
            logs = optimize.least_squares(
                lambda logs: misfit(build(logs)) / scale, logs, bounds=(-reach, reach), ftol=1e-4, max_nfev=25
            ).x
        return (np.sum(misfit(build(logs)) ** 2) + floor) * _PRICE**order, build(logs)

    orders = range(min(max(model.order("highpass"), 2), MOST_HIGHPASS) + 1)
    cost, best = min(map(tuned, orders), key=lambda pair: pair[0])
    kept = (np.sum(misfit(present) ** 2) + floor) * _PRICE ** model.order("highpass")
    return replace(model, sections=others + best) if floor and cost < kept else model
