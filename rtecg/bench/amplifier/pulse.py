"""The 3 mV, 100 ms pulse test: what a high-pass leaves behind, which would read as a shift of ST."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, signal

from rtecg.bench.amplifier.transfer import Model, Section
from rtecg.bench.capture import Capture
from rtecg.bench.result import Curve, Plot, Result
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

USUAL_S, TITLE = 30.0, "Pulse test"
LABELS = {"pulse_offset_uv": "Offset after the pulse", "pulse_slope_uv_per_s": "Slope after the pulse"}
METHOD = (
    "The pulses in the capture are averaged, and scaled to a height of 3 mV, so the gain need not be known. "
    "The figures are the largest offset from the earlier baseline, and the largest slope, from 20 ms after "
    "the pulse. They are read from a smooth curve through the average: the response of a high-pass if one "
    "fits to within the noise, and otherwise a cubic through the first 0.4 s."
)
HEIGHT_UV, WIDTH_S = 3000.0, 0.1
_GUARD_S = 0.02  # after the edge, left to the low-pass
_BEFORE_S, _AFTER_S = 0.2, 0.4
_ROOMY_S = (0.9, 1.2)  # in their place, if the pulses are far enough apart
_STEEP_DROOP = 0.8  # a top that falls below this share is too curved for an exponential
_PREDICTED = "from the fitted model"
_LOWEST_FS = 100.0
_CHANCE = 35.0  # the chi-squared that a free curve's further terms may gain on noise alone
_CLOSE_UV = 0.3  # RMS: a misfit below this does not count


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
            Plot(
                "The baseline after the pulse",
                "Time (s)",
                "uV",
                [limit, curve],
                y_range=(-reach, reach / 2),
                compared=self.origin != _PREDICTED,
            ),
        ]


def measure(capture: Capture, reference: str | None = None) -> Result:
    column = capture.live_columns(without=capture.reference(reference))[0]
    y = capture.signal(column, 1.0)
    if capture.fs < _LOWEST_FS:
        raise InputError(
            f"{capture.fs:g} Hz is too slow for a 100 ms pulse; sample at {_LOWEST_FS:g} Hz or more"
        )
    if not (seen := measured(y, capture.fs)):
        raise InputError(
            "no whole 100 ms pulse is in the capture; check the wiring, and feed pulses such as synth:box"
        )
    result = capture.result("pulse", TITLE, LABELS, METHOD, column)
    result.flags += capture.clip_flags(column) + capture.gap_flags(column)
    seen.add_to(result)
    return result


def predicted(model: Model) -> Pulse:
    """Through the model's high-pass sections."""
    step = 1e-4
    t = np.arange(-round(_BEFORE_S / step), round(1 / step)) * step
    uv = HEIGHT_UV * _through(model.of_kind("highpass"), t)
    after = uv[t >= WIDTH_S + _GUARD_S]
    return Pulse(t, uv, np.abs(after).max(), np.abs(np.diff(after)).max() / step, _PREDICTED)


def _through(sections: tuple[Section, ...], t: Array) -> Array:
    """A pulse of height 1 after high-pass sections, at evenly spaced times."""
    step = t[1] - t[0]
    x = 1.0 * ((t > -step / 2) & (t < WIDTH_S - step / 2))
    if not sections:
        return x
    slow = Model(sections=sections)
    return signal.sosfilt(
        signal.zpk2sos(*signal.bilinear_zpk(slow.zeros(), 2 * np.pi * slow.poles(), 1, 1 / step)), x
    )


def measured(y: Array, fs: float) -> Pulse | None:
    """From the mean of the pulses in a capture, if it holds any."""
    if fs < _LOWEST_FS or len(y) < (_BEFORE_S + WIDTH_S + _AFTER_S) * fs:
        return None
    edges = _leading_edges(y, fs)
    apart = np.diff([at for at, _ in edges]).min(initial=len(y)) / fs
    for before, after in [_ROOMY_S] * bool(sum(_ROOMY_S) + WIDTH_S < apart) + [(_BEFORE_S, _AFTER_S)]:
        span = np.arange(-round(before * fs), round((WIDTH_S + after) * fs))
        whole = [sign * y[at + span] for at, sign in edges if at + span[0] >= 0 and at + span[-1] < len(y)]
        if pulses := [each for each in whole if not np.isnan(each).any()]:
            return _of_mean(span / fs, np.mean(pulses, axis=0), f"measured on {len(pulses)} pulse(s)")
    return None


def _leading_edges(y: Array, fs: float) -> list[tuple[int, float]]:
    """Where each pulse passes half its height, and its sign. The opposite edge follows one width later."""
    lag, width = max(round(0.015 * fs), 2), round(WIDTH_S * fs)
    rise = np.nan_to_num(y[lag:] - y[:-lag])
    score = np.where(rise[:-width] * rise[width:] < 0, np.minimum(abs(rise[:-width]), abs(rise[width:])), 0)
    found = signal.find_peaks(score, 0.7 * np.abs(rise).max(), distance=3 * width)[0]
    return [
        (at + int(np.argmax(np.abs(y[at : at + lag + 1] - y[at]) >= abs(rise[at]) / 2)), np.sign(rise[at]))
        for at in found.tolist()
    ]


def _of_mean(t: Array, mean: Array, origin: str) -> Pulse | None:
    # The edges are left out, with the ringing of the low-pass.
    before, top, tail = t < -_GUARD_S, (t > 0.03) & (t < 0.085), t > WIDTH_S + 0.05
    mean = mean - mean[before & (t > -_BEFORE_S)].mean()
    if mean[top].min() <= 10 * mean[before].std():
        return None
    degree = 1 if mean[top][-1] > _STEEP_DROOP * mean[top][0] else 2
    uv = mean * HEIGHT_UV / np.exp(np.polyfit(t[top], np.log(mean[top]), degree)[-1])
    if sections := _highpass_that_fits(t, uv, [before, top, tail]):
        return replace(predicted(Model(sections=sections)), t=t, uv=uv, origin=origin)
    start = tail & (t < WIDTH_S + _AFTER_S)
    curve = np.polynomial.Polynomial.fit(t[start], uv[start], 3)
    moments = np.linspace(WIDTH_S + _GUARD_S, t[start][-1])
    return Pulse(t, uv, np.abs(curve(moments)).max(), np.abs(curve.deriv()(moments)).max(), origin)


def _highpass_that_fits(t: Array, uv: Array, parts: list[Array]) -> tuple[Section, ...] | None:
    """One of first or second order, if it follows the pulse as closely as a free curve through each part.

    A slope of 30 uV/s is lost in the noise of the tail alone, but the droop of the top and the offset
    belong to the same poles. A line under it all takes up drift, and the tails of earlier pulses.
    """
    used = np.any(parts, axis=0)
    curves = [
        np.polynomial.Legendre.fit(t[p], uv[p], degree) for p, degree in zip(parts, (2, 2, 8), strict=True)
    ]
    free = sum(np.sum((curve(t[p]) - uv[p]) ** 2) for curve, p in zip(curves, parts, strict=True))

    def sections(logs: Array) -> tuple[Section, ...]:
        return (Section("highpass", *np.exp(logs)),)

    def misfit(logs: Array) -> Array:
        basis = np.column_stack([_through(sections(logs), t), np.ones(len(t)), t])[used]
        return uv[used] - basis @ np.linalg.lstsq(basis, uv[used])[0]

    for guess, *bounds in (([0.2], [1e-4], [20]), ([0.2, 0.7], [1e-3, 0.02], [20, 5])):  # Hz, and Q
        found = optimize.least_squares(misfit, np.log(guess), bounds=np.log(np.array(bounds)), diff_step=1e-4)
        if 2 * found.cost <= free * (1 + _CHANCE / used.sum()) + used.sum() * _CLOSE_UV**2:
            return sections(found.x)
    return None
