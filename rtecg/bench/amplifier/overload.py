"""The gain on an electrode offset of either sign, and the time to recover when the offset steps."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import ndimage

from rtecg.bench import tones
from rtecg.bench.capture import Capture, bridged, runs
from rtecg.bench.result import Curve, Plot, Result, Table, quantity
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

USUAL_S = 100.0  # five holds of 20 s, so that both signs are held in full wherever the capture begins
LABELS = {
    "gain_change_positive": "Gain change, positive offset",
    "gain_change_negative": "Gain change, negative offset",
    "recovery_s": "Recovery from saturation",
    "frequency_hz": "Frequency",
    "amplitude": "Amplitude without offset",
}
_METHOD = (
    "A small sine runs throughout, and the steps of the offset are found as jumps of the output, whose signs "
    "they take. The sine is fitted late in each hold, and compared with the holds that have no offset. "
    "Recovery is the time after a step for which the output stays at a rail, or the sine stays under half "
    "its size if that is longer. The slowest step counts."
)
_TONE_HZ = (2.0, 40.0)  # where a tone of unstated frequency is looked for
_WINDOW_S = 0.2  # in which the tone is followed; at least two cycles
_EDGE_S, _OVERSHOOT_S = 0.005, 0.1
_SHORTEST_HOLD_S = 3.0  # a jump sooner than this after a step belongs to that step
_SHORTEST_FIT_S = 1.0
_SIGNS = {1: "positive", 0: "none", -1: "negative"}


@dataclass(frozen=True, eq=False)
class _Probe:
    """The small sine, followed through the capture."""

    fs: float
    hz: float
    rows: int  # in a window
    sizes: Array  # its peak in each window
    size: float  # and while the amplifier works
    noise: float

    @classmethod
    def of(cls, y: Array, fs: float, frequency: float | None) -> Self:
        slope = np.diff(y)
        most = np.percentile(np.abs(slope), 97)  # the steps would drown it
        low, high = (0.97 * frequency, 1.03 * frequency) if frequency else _TONE_HZ
        hz = tones.strongest(np.clip(slope, -most, most), fs, low, high)[0] if most else low
        rows = max(round(max(_WINDOW_S, 2 / hz) * fs), 8)
        if len(y) < 10 * rows:
            raise InputError(f"the capture is too short for a sine of {hz:.3g} Hz; give {USUAL_S:g} s")
        t, windows = np.arange(rows) / fs, y[: len(y) // rows * rows].reshape(-1, rows).T
        basis = np.c_[np.cos(2 * np.pi * hz * t), np.sin(2 * np.pi * hz * t), np.vander(t, 3)]
        weights = np.linalg.lstsq(basis, windows)[0]
        sizes, rest = np.hypot(*weights[:2]), (windows - basis @ weights).std(axis=0)
        size = float(np.percentile(sizes, 92))  # a slow amplifier is saturated for most of the time
        noise = float(np.median(rest[sizes >= 0.5 * size]))
        if not size > max(3 * noise, 1e-9 * np.ptp(y)):
            raise InputError("no steady sine is in the capture; feed 10 Hz, 0.5 mV peak, under the offset")
        return cls(fs, hz, rows, sizes, size, noise)

    @property
    def period(self) -> int:
        return max(round(self.fs / self.hz), 1)


@dataclass(frozen=True)
class _Hold:
    """The time from one step to the next."""

    start: int
    end: int
    sign: int  # of the offset
    whole: bool  # the capture has both its steps
    recovery: float | None  # None if the sine did not come back
    size: float | None  # None if too little is left to fit


def measure(capture: Capture, frequency: float | None = None, reference: str | None = None) -> Result:
    column, fs = capture.live_columns(without=capture.reference(reference))[0], capture.fs
    if frequency and frequency >= fs / 2:
        raise InputError(f"{frequency:g} Hz is not below half the sample rate, {fs / 2:g} Hz; lower it")
    x, unit = capture.signal(column, 2 * _SHORTEST_HOLD_S), capture.info.units[column]
    y = bridged(x)
    probe = _Probe.of(y, fs, frequency)
    steps = _steps(y, probe)
    if not steps:
        raise InputError("the offset never steps; switch it to +300 mV, 0, -300 mV and 0 during the capture")
    levels = np.cumsum([0, *steps.values()])
    if np.ptp(levels) > 2:
        raise InputError("the steps do not go round +, 0, - and 0; hold each until the sine is back")
    levels -= levels.min() + 1 if np.ptp(levels) == 2 else 0
    spans = pairwise([0, *steps, len(y)])
    holds = [_hold(x, y, probe, *span, int(sign)) for span, sign in zip(spans, levels, strict=True)]

    result = capture.result("overload", "Overload", LABELS, _METHOD, column)
    result.flags += capture.gap_flags(column)
    if not (plain := _size(holds, 0)) or plain < 0.5 * probe.size:
        raise InputError("the sine is never back without the offset; hold each step longer, with --duration")
    for sign in (1, -1):
        if (size := _size(holds, sign)) is None:
            result.add(f"gain_change_{_SIGNS[sign]}", None, "%")
            result.flags.append(
                f"no {_SIGNS[sign]} offset was held for long enough; go round +, 0, - and 0, for 20 s each"
            )
        else:
            result.add(
                f"gain_change_{_SIGNS[sign]}", 100 * (size / plain - 1), "%", "against no offset", digits=3
            )
    slowest = _add_recovery(result, holds[1:], fs)
    result.add("frequency_hz", probe.hz, "Hz")
    result.add("amplitude", plain, unit, "peak")
    _add_holds(result, holds, fs, unit)
    t, after = np.arange(len(y)) / fs, y[slowest.start : max(slowest.end - probe.period, slowest.start + 1)]
    baseline = Curve(t[: len(after)], np.abs(ndimage.uniform_filter1d(after, probe.period)))
    result.plots = [
        Plot("The whole capture", "Time (s)", unit, [Curve(t, x)]),
        Plot(
            "The baseline's distance from 0 after the slowest step",
            "Time (s)",
            unit,
            [baseline],
            compared=True,
        ),
    ]
    return result


def _steps(y: Array, probe: _Probe) -> dict[int, int]:
    """The direction of each jump that the sine cannot explain, by its index."""
    lag = max(round(_EDGE_S * probe.fs), 1)
    rise = y[lag:] - y[:-lag]
    usual = probe.size * min(2 * np.pi * probe.hz * lag / probe.fs, 2) + 6 * probe.noise
    steps, free = {}, 0.0
    for start, _ in runs(np.abs(rise) > max(2 * usual, 0.2 * np.abs(rise).max())).tolist():
        if start >= free:
            steps[start + lag], free = int(np.sign(rise[start])), start + _SHORTEST_HOLD_S * probe.fs
    return steps


def _hold(x: Array, y: Array, probe: _Probe, start: int, end: int, sign: int) -> _Hold:
    fs, whole = probe.fs, start > 0 and end < len(y)
    last = end - round(_OVERSHOOT_S * fs)  # before the next step shows
    first = -(-start // probe.rows)
    gone = probe.sizes[first : max(last, 0) // probe.rows] < 0.5 * probe.size
    if not len(gone) or gone[-1]:
        recovery = None
    else:
        away = ((first + np.flatnonzero(gone)[-1] + 1) * probe.rows - start) / fs if gone.any() else 0.0
        railed = _railed(y[start:last], probe)
        recovery = railed if railed > away - 2 * probe.rows / fs else away
    settled = (start + round((recovery or 0) * fs) + last) // 2
    size = None
    if last - settled >= _SHORTEST_FIT_S * fs and (whole or recovery is not None):
        part = x[settled:last]
        if np.isnan(part).mean() < 0.5:
            size = float(tones.fit(part, fs, [probe.hz], 5, [0] * (recovery is not None)).sizes[0])
    return _Hold(start, end, sign, whole, recovery, size)


def _railed(y: Array, probe: _Probe) -> float:
    """Seconds until the baseline leaves a rail. While the sine comes back, half of it is still cut off."""
    calm, margin = y[round(_OVERSHOOT_S * probe.fs) :], min(8 * probe.noise, 0.3 * probe.size)
    longest = 0
    for rail in (calm.min(), calm.max()):
        railed = np.abs(y - rail) <= margin + 0.02 * probe.size
        for start, end in runs(railed).tolist():
            if end - start > probe.period:
                longest = max(longest, start + int(railed[start:].sum()))
    return longest / probe.fs


def _size(holds: list[_Hold], sign: int) -> float | None:
    fitted = [(hold.size, hold.whole) for hold in holds if hold.sign == sign and hold.size is not None]
    sizes = [size for size, whole in fitted if whole] or [size for size, _ in fitted]
    return float(np.mean(sizes)) if sizes else None


def _add_recovery(result: Result, holds: list[_Hold], fs: float) -> _Hold:
    """Returns the hold that sets the figure. One that the capture cuts short counts if it is the slowest."""
    slowest = max(holds, key=lambda h: (h.end - h.start) / fs if h.recovery is None else h.recovery)
    if slowest.recovery is None:
        held = (slowest.end - slowest.start) / fs
        result.add("recovery_s", None, "s", "the sine did not come back", above=held)
    else:
        remark = f"the slowest of {len(holds)} step(s)" if slowest.recovery else "it did not saturate"
        result.add("recovery_s", slowest.recovery, "s", remark, digits=3)
    return slowest


def _add_holds(result: Result, holds: list[_Hold], fs: float, unit: str) -> None:
    listed = [(h.start / fs, _SIGNS[h.sign], h.recovery if h.start else None, h.size) for h in holds]
    keys = ("t", "offset", "recovery_s", "amplitude")
    result.details["holds"] = [dict(zip(keys, row, strict=True)) for row in listed]
    rows = [
        [f"{t:.2f}", sign, quantity(back, "s", 3), quantity(size, unit)] for t, sign, back, size in listed
    ]
    result.tables.append(Table("Each hold", ["From (s)", "Offset", "Recovery", "Sine"], rows))
