"""The 3 mV, 100 ms pulse test: what a high-pass leaves behind, which would read as a shift of ST."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from rtecg.bench.amplifier.transfer import Model
from rtecg.bench.result import Curve, Plot, Result
from rtecg.core.stream import Array

HEIGHT_UV, WIDTH_S = 3000.0, 0.1
_GUARD_S = 0.02  # after the edge, left to the low-pass
_BEFORE_S, _AFTER_S = 0.2, 0.4


@dataclass(frozen=True, eq=False)
class Pulse:
    t: Array  # from the leading edge
    uv: Array  # scaled to the standard height
    offset: float
    slope: float
    origin: str

    def add_to(self, result: Result) -> None:
        result.add("pulse_offset_uv", self.offset, "uV", self.origin, digits=3)
        result.add("pulse_slope_uv_per_s", self.slope, "uV/s", self.origin, digits=3)
        reach = max(2 * self.offset, 150)
        limit = Curve(np.array([WIDTH_S, self.t[-1]]), np.full(2, -100), "100 uV", "faint")
        curve = Curve(self.t, self.uv)
        result.plots += [
            Plot(f"A 3 mV, 100 ms pulse, {self.origin}", "Time (s)", "uV", [curve]),
            Plot("The baseline after it", "Time (s)", "uV", [limit, curve], y_range=(-reach, reach / 2)),
        ]


def predicted(model: Model) -> Pulse:
    """Through the model's high-pass sections."""
    slow = Model(sections=model.of_kind("highpass"))
    step = 1e-4
    t = np.arange(-round(_BEFORE_S / step), round(1 / step)) * step
    uv = HEIGHT_UV * ((t > -step / 2) & (t < WIDTH_S - step / 2))
    if slow.sections:
        digital = signal.bilinear_zpk(slow.zeros(), 2 * np.pi * slow.poles(), 1, 1 / step)
        uv = signal.sosfilt(signal.zpk2sos(*digital), uv)
    after = uv[t >= WIDTH_S + _GUARD_S]
    return Pulse(t, uv, np.abs(after).max(), np.abs(np.diff(after)).max() / step, "from the fitted model")


def measured(y: Array, fs: float) -> Pulse | None:
    """From the mean of the pulses in a capture, if it holds any."""
    lag, width = max(round(0.015 * fs), 2), round(WIDTH_S * fs)
    if fs < 100 or len(y) < (_BEFORE_S + WIDTH_S + _AFTER_S) * fs:
        return None
    rise = np.nan_to_num(y[lag:] - y[:-lag])
    # A leading edge has the opposite edge one width later.
    score = np.where(rise[:-width] * rise[width:] < 0, np.minimum(abs(rise[:-width]), abs(rise[width:])), 0)
    found = signal.find_peaks(score, 0.7 * np.abs(rise).max(), distance=3 * width)[0]
    span = np.arange(-round(_BEFORE_S * fs), round((WIDTH_S + _AFTER_S) * fs))
    t, pulses = span / fs, []
    for at in found.tolist():
        past = np.abs(y[at : at + lag + 1] - y[at]) >= abs(rise[at]) / 2
        rows = at + past.argmax() + span
        if rows[0] >= 0 and rows[-1] < len(y) and not np.isnan(y[rows]).any():
            pulses.append(np.sign(rise[at]) * (y[rows] - y[rows][t < -_GUARD_S].mean()))
    if not pulses:
        return None
    mean = np.mean(pulses, axis=0)
    top, tail = (t > 0.03) & (t < 0.085), t > WIDTH_S + 0.05
    if mean[top].min() < 10 * mean[t < -_GUARD_S].std():
        return None
    uv = mean * HEIGHT_UV / np.exp(np.polyfit(t[top], np.log(np.abs(mean[top]) + 1e-300), 1)[1])
    # A curve through the tail gives its start free of noise, hum and the ringing of the low-pass.
    curve, moments = np.polynomial.Polynomial.fit(t[tail], uv[tail], 2), np.array([WIDTH_S + _GUARD_S, t[-1]])
    slope = np.abs(curve.deriv()(moments)).max()
    return Pulse(t, uv, np.abs(curve(moments)).max(), slope, f"measured on {len(pulses)} pulse(s)")
