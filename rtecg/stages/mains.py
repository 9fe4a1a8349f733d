"""The mains canceller: its option, and the tables that fit its kernel to a sample rate."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Mains
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.design import iir
from rtecg.design.mains import folded, image, response, sine_fit
from rtecg.kernels import SPAN
from rtecg.kernels import mains as kernel
from rtecg.kernels.envelope import HARMONICS, MODELS, SLOPED, STEADY, TRACKER
from rtecg.kernels.jumps import JUMPS
from rtecg.kernels.scout import COMB, PER_NOMINAL, SCOUT, SPACING_HZ
from rtecg.stages.base import Flow, KernelStage
from rtecg.stages.presets import LOWEST_FS_FOR_MAINS

_NOMINAL_HZ = (50.0, 60.0)
_TICK_HZ = 500
_HIGHPASS_HZ, _SCOUT_LOWPASS_HZ = 35.0, 100.0
_SCOUT_MEMORY_S, _SCOUT_RMS_S = 1.0, 0.015
_LOSS_MEMORY_S, _SLOPE_MEMORY_S = 3.0, 5.0
_LEAST_FRAME_TICKS = 5.5
_JUMP_CYCLES, _LEAST_JUMP_TICKS = 1.7, 14  # in less, a QRS or noise can pass for a tone

# Each model's natural frequency in rad/s. The second and third harmonics run the first five models.
_STEADY_SPEEDS, _SLOPED_SPEEDS = np.array([0.15, 0.5]), np.array([2.0, 11.0, 0.9, 4.8, 25.0])
# The odds before any evidence: against there being hum, above all in a harmonic, and against speed.
_PRIOR = ((10, 1, 1, 0.5, 0.12, 1, 0.25, 0.06), (40, 1, 1, 0.3, 0.09, 0, 0, 0))

_LOWEST_FOLD_HZ = 15.0  # below this, a line cannot be told from the P and T waves of a regular rhythm
_RIVALS_HZ, _SAME_HZ = 5.0, 0.35  # two harmonics this close disturb each other; this close, they are one


class MainsCanceller(KernelStage):
    """Finds 50 or 60 Hz hum and takes it out, harmonics included, with no delay."""

    name = "mains"
    examples = ("mains", "mains:50")
    hz: float | None = option("50 or 60, to look near that frequency only", None, main=True)

    def setup(self, info: StreamInfo) -> StreamInfo:
        fs, width = info.fs, info.width
        if self.hz is not None and self.hz not in _NOMINAL_HZ:
            raise InputError(
                f"mains: {self.hz:g} Hz is no nominal mains frequency; give 50 or 60 (either is followed "
                f"1.5 Hz each way), or use anf:{self.hz:g} or notch:{self.hz:g} for another tone"
            )
        if fs < LOWEST_FS_FOR_MAINS:
            raise InputError(
                f"mains needs a sample rate of {LOWEST_FS_FOR_MAINS:g} Hz or more, not {fs:g} Hz; "
                "sample faster, or leave it out"
            )
        tick = max(round(fs / _TICK_HZ), 1)
        shared = np.zeros(1, kernel.SHARED)
        shared["fs"], shared["tick"], shared["carrier"] = fs, tick, 1
        shared["highpass"] = iir.highpass(_HIGHPASS_HZ, 2, fs)
        channels = np.zeros(width, kernel.CHANNEL)
        channels["previous"], channels["stuck"] = np.nan, math.ceil(fs)
        channels["worth"] = np.nan_to_num(info.millivolts**2, nan=1e-40)  # any voltage comes first
        self._outbox = np.zeros(2 * SPAN // int(fs) + 2, kernel.REPORT)
        self._kernel = kernel.cancel.bind(
            kernel.Canceller(
                shared=shared,
                comb=_comb(fs / tick, self.hz),
                plans=_plans(fs, tick),
                channels=channels,
                trackers=np.zeros(width, TRACKER),
                jumps=np.zeros(width, JUMPS),
                scouts=np.zeros(width, SCOUT),
                outbox=self._outbox,
            )
        )
        return info

    def report(self, count: int, flow: Flow) -> None:
        for at, hz, amplitude in self._outbox[:count].tolist():
            flow.events.append(Mains(*self.timebase.stamp(at, at, flow), hz, amplitude))


def _around_nominal(count: int, spacing: float) -> Array:
    return np.add.outer(_NOMINAL_HZ, spacing * (np.arange(count) - (count - 1) / 2)).ravel()


def _comb(rate: float, only: float | None) -> Array:
    hz, r = _around_nominal(PER_NOMINAL, SPACING_HZ), math.exp(-1 / (_SCOUT_MEMORY_S * rate))
    top = min(_SCOUT_LOWPASS_HZ, 0.499 * rate)
    band = np.vstack([iir.highpass(_HIGHPASS_HZ, 2, rate), iir.lowpass(top, 2, rate)])
    noise = np.mean(np.abs(response(band, np.linspace(0, rate / 2, 256), rate)) ** 2)
    wanted = np.repeat([only in (None, nominal) for nominal in _NOMINAL_HZ], PER_NOMINAL)
    comb = np.zeros(1, COMB)
    comb["hz"], comb["cosine"], comb["r2"] = hz, 2 * r * np.cos(2 * np.pi * hz / rate), r * r
    comb["gain"] = wanted * noise / np.abs(response(band, hz, rate)) ** 2
    comb["band"], comb["rate"] = band, 1 - math.exp(-1 / (_SCOUT_RMS_S * rate))
    return comb


@lru_cache(maxsize=8)
def _plans(fs: float, tick: int) -> Array:
    """One record for each frequency that the hum can have. The kernel only reads them."""
    frequencies, rate = _around_nominal(kernel.PLANS_PER_NOMINAL, kernel.PLAN_STEP_HZ), fs / tick
    highpass = iir.highpass(_HIGHPASS_HZ, 2, fs)
    plans = np.zeros(len(frequencies), kernel.PLAN)
    for plan, hz in zip(plans, frequencies, strict=True):
        nominal = round(hz, -1)
        ticks = round(math.ceil(_LEAST_FRAME_TICKS * nominal / rate) * rate / nominal)  # whole cycles
        frame_s = ticks / rate
        plan["hz"], plan["nominal"], plan["ticks"], plan["prior"] = hz, nominal, ticks, _PRIOR
        plan["keep"] = math.exp(-frame_s / _LOSS_MEMORY_S)
        plan["damping"] = math.exp(-frame_s / _SLOPE_MEMORY_S)
        plan["qa"][STEADY:SLOPED] = (_STEADY_SPEEDS * frame_s) ** 2
        plan["qb"][SLOPED:] = (_SLOPED_SPEEDS * frame_s) ** 4

        lines = folded(hz * np.arange(1, HARMONICS + 1), fs)
        plan["response"] = gain = response(highpass, lines, fs)
        near_half = (fs - 2 * np.abs(lines)) * frame_s < 0.8
        plan["image"] = near_half * image(lines, fs, ticks * tick) * np.exp(-2j * np.angle(gain))
        _share_out(plan, lines)

        plan["window"] = window = max(round(_JUMP_CYCLES * rate / nominal), _LEAST_JUMP_TICKS)
        ages = (np.arange(window) * tick + (tick - 1) / 2) / fs
        plan["basis"][:, :window], plan["tones"] = sine_fit(hz, ages)
    return plans


def _share_out(plan: Any, lines: Array) -> None:
    """Choose each harmonic's models. Where two fold together, the lower has the right of way."""
    for h, line in enumerate(lines):
        models, plan["rival"][h] = MODELS if h == 0 else SLOPED + 2 if h < 3 else SLOPED, -1
        for lower in reversed(np.flatnonzero(plan["models"][:h])):
            apart = abs(abs(line) - abs(lines[lower]))
            if apart < _RIVALS_HZ:
                plan["rival"][h], plan["mirror"][h] = lower, np.sign(line * lines[lower])
                models = min(models, SLOPED if h < 5 and apart > _SAME_HZ else 0)
        plan["models"][h] = models if abs(line) > _LOWEST_FOLD_HZ else 0
