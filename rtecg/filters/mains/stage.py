"""The mains canceller. The kernel package describes how it follows hum; here it locks on to it."""

import math
from typing import Any

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Mains
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.filters.iir import design as iir
from rtecg.filters.mains import LOWEST_FS
from rtecg.filters.mains.design import folded
from rtecg.filters.mains.fit import HumFit, fit_hum
from rtecg.filters.mains.kernel import state
from rtecg.filters.mains.kernel.cancel import cancel
from rtecg.filters.mains.kernel.channel import FIRST_LOSS, NO_ENERGY, ROUNDING
from rtecg.filters.mains.kernel.search import Resonators
from rtecg.filters.mains.tables import HIGHPASS_HZ, LOWEST_FOLD_HZ, NOMINAL_HZ, comb_for, in_parts, plans_for
from rtecg.filters.stage import Filter
from rtecg.kernels import SPAN

_POINT_HZ = 500
_FIT_S = 0.3
_FIT_OFFSETS_HZ = np.linspace(-state.REACH_HZ, state.REACH_HZ, 25)
_FIT_ORDERS = np.array([1, 2, 3])
_CHANCE, _CERTAIN = 10.0, 30.0  # clarities of a fitted line: what noise can reach; taken out at once


class MainsCanceller(Filter):
    """Finds 50 or 60 Hz hum and takes it out, harmonics included, with no delay."""

    name = "mains"
    examples = ("mains", "mains:50")
    hz: float | None = option("50 or 60, to look near that frequency only", None, main=True)

    def prepare(self, info: StreamInfo) -> StreamInfo:
        fs, width = info.fs, info.width
        if self.hz is not None and self.hz not in NOMINAL_HZ:
            raise InputError(
                f"mains: {self.hz:g} Hz is no nominal mains frequency; give 50 or 60 (either is followed "
                f"1.5 Hz each way), or use anf:{self.hz:g} or notch:{self.hz:g} for another tone"
            )
        if fs < LOWEST_FS:
            raise InputError(
                f"mains needs a sample rate of {LOWEST_FS:g} Hz or more, not {fs:g} Hz; "
                "sample faster, or leave it out"
            )
        stride = max(round(fs / _POINT_HZ), 1)
        shared = state.Oscillator.zeros(1)
        shared["fs"], shared["stride"], shared["next_survey"] = fs, stride, _FIT_S * fs
        shared["per_stride"], shared["highpass"] = 1 / stride, iir.highpass(HIGHPASS_HZ, 2, fs)
        channels = state.ChannelState.zeros(width)
        channels["canceller"]["previous"], channels["canceller"]["stuck"] = np.nan, math.ceil(fs)
        channels["worth"] = np.nan_to_num(info.millivolts**2, nan=1e-40)  # any voltage comes first
        self._state = state.MainsState(
            shared=shared,
            comb=comb_for(fs / stride, self.hz),
            plans=plans_for(fs, stride),
            channels=channels,
            trackers=state.Tracker.zeros(width),
            jumps=state.JumpWatch.zeros(width),
            resonators=Resonators.zeros(width),
            outbox=state.HumReport.zeros(2 * SPAN // int(fs) + 2),
        )
        self._kernel = cancel.bind(self._state)
        return info

    def apply(self, x: Samples, flow: Flow) -> Samples:
        if len(x) > SPAN:
            for first in range(0, len(x), SPAN):
                self.apply(x[first : first + SPAN], flow)
        elif count := self._kernel(x):
            done = self._state.shared["found_at"].item()
            for at, hz, amplitude in self._state.outbox[: count - bool(done)].tolist():
                flow.events.append(Mains(*self.timebase.stamp(at, at, flow), hz, amplitude))
            if done:
                _lock_on(self._state)
                self.apply(x[done:], flow)
        return x


def _lock_on(f: state.MainsState) -> None:
    """Start on the line that the search has found, from a fit to the signal that it was found in.

    Trackers that start from nothing need up to a second, where harmonics fold or a beat is in the way.
    """
    shared = f.shared[0]
    fs, stride, now, guess = shared["fs"], shared["stride"], shared["now"], shared["hz"]
    back = np.arange(-int(_FIT_S * fs / stride), 0)
    recent = np.asarray(f.channels["history"])[:, (shared["points"] + back) % state.HISTORY].T / stride
    grid = round(guess, -1) + _FIT_OFFSETS_HZ
    doubt_hz = max(0.15, 0.25 * fs / now)  # the search's frequency is rough in the first second
    orders = _FIT_ORDERS[np.abs(folded(guess * _FIT_ORDERS, fs)) > LOWEST_FOLD_HZ]
    fit = fit_hum(
        recent, (back * stride + (stride - 1) / 2) / fs, grid, ((grid - guess) / doubt_hz) ** 2, orders
    )
    if stride > 1:  # undo the mean over a point
        fit.amplitudes[:] *= np.sinc(fit.hz * orders / fs) / np.sinc(fit.hz * orders * stride / fs)

    shared["hz"], shared["plan"] = fit.hz, np.abs(f.plans["hz"] - fit.hz).argmin()
    shared["carrier"] = in_parts(np.ones(state.HARMONICS))
    shared["found_at"] = shared["epochs"] = shared["turn"] = 0
    shared["heard"] = f.channels["measured"] = now
    shared["next_survey"] = now + _FIT_S * fs
    shared["next_report"] = max(shared["next_report"], shared["next_survey"])
    plan = f.plans[shared["plan"]]
    f.jumps[:] = f.trackers[:] = f.channels["canceller"]["burst"] = 0
    f.jumps["since"] = shared["points"]
    _seed(f.trackers, plan, fit, (orders - 1).tolist(), plan["points"] * stride / fs)


def _seed(trackers: Array, plan: Any, fit: HumFit, fitted: list[int], epoch_s: float) -> None:
    """Set the trackers as if they had seen a few epochs of the `fitted` harmonics."""
    for h, a in zip(fitted, fit.amplitudes.T, strict=True):
        if not plan["models"][h] and plan["alias"][h] in fitted:  # the two are one line
            fit.amplitudes[:, fitted.index(plan["alias"][h])] += a.real + 1j * plan["mirror"][h] * a.imag
    size = np.abs(fit.amplitudes) ** 2
    clarity = size / fit.variances
    amplitudes = np.zeros((len(trackers), state.HARMONICS), complex)
    certain, lead = np.zeros((2, *amplitudes.shape))  # `lead` is that of the models of hum over that of none
    amplitudes[:, fitted], certain[:, fitted] = fit.amplitudes, clarity > _CERTAIN
    lead[:, fitted] = np.clip(0.03 * (clarity - _CHANCE), 0, 15)
    fundamental, overtones = trackers["fundamental"], trackers["overtones"]
    fundamental["a"][:, :, state.STEADY : state.MODELS] = in_parts(amplitudes[:, :1])
    overtones["a"][:, state.STEADY :] = in_parts(amplitudes)[:, None]
    trackers["level"], trackers["epochs"] = in_parts(amplitudes * certain), 5
    fundamental["loss"] = overtones["loss"] = FIRST_LOSS
    fundamental["loss"][:, 0] += lead[:, 0]
    overtones["loss"][:, 0] += lead
    trackers["floor"] = trackers["usual"] = energy = 2 * fit.noise + ROUNDING * size[:, 0] + NO_ENERGY
    turning = (2 * np.pi * epoch_s) ** 2 * fit.hz_variance * size[:, 0]  # the slope's variance
    trackers["paa"][:, state.STEADY : state.MODELS] = (4 * fit.variances[:, 0] + 100 * turning)[:, None]
    trackers["pbb"][:, state.SLOPED : state.MODELS] = (4 * turning + 1e-3 * energy)[:, None]
