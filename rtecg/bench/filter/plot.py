"""The five views of a filter: magnitude, phase, group delay, poles and zeros, impulse response."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from rtecg.bench.filter.fixed_point import FixedPoint
from rtecg.bench.filter.report import FilterReport
from rtecg.core.stream import Array
from rtecg.filters.linear import Design, decibels

_FLOOR_DB = -100.0
_POINTS = 3000
_MAX_ZEROS = 1300  # finding them takes time with the cube of their number
_MAX_IMPULSE = 200_000


def figure(report: FilterReport, fixed: FixedPoint | None = None) -> Figure:
    page = Figure(figsize=(11, 7.5), layout="constrained")
    page.suptitle(textwrap.shorten(report.title, 120, placeholder=" ..."), parse_math=False)
    axes = page.subplot_mosaic("MMZ;PPZ;GGI", width_ratios=[1, 1, 1.2])
    _frequency_views(report, axes["M"], axes["P"], axes["G"])
    if fixed:
        _rounded_magnitude(fixed, axes["M"])
    _poles_and_zeros(report, axes["Z"])
    _impulse_response(report, axes["I"])
    for each in axes.values():
        each.grid(alpha=0.3)
    return page


def _frequencies(report: FilterReport) -> tuple[Array, bool]:
    """Where to draw, and whether a low corner calls for a logarithmic axis."""
    top, corners = report.fs / 2, report.corners
    logarithmic = bool(corners) and 0 < corners[0] < top / 50
    hz = np.geomspace(corners[0] / 30, top, _POINTS) if logarithmic else np.linspace(0, top, _POINTS)
    if len(corners) > 1:  # a notch may be narrower than the step
        between = np.linspace(corners[:-1], corners[1:], 41)
        hz = np.union1d(hz, between)
    nulls = np.angle([z for b in report.design.sos[:, :3] for z in _roots(b)]) * top / np.pi
    hz = np.union1d(hz, nulls[nulls > hz[0]])
    return hz[1:-1], logarithmic


def _frequency_views(report: FilterReport, magnitude: Any, phase: Any, delay: Any) -> None:
    hz, logarithmic = _frequencies(report)
    gain, nominal = report.design.response(hz, report.fs), decibels(report.nominal_gain)
    level = decibels(gain)
    magnitude.plot(hz, level, linewidth=1)
    magnitude.plot(report.corners, np.full(len(report.corners), nominal - 3.01), "o", ms=4, label="-3 dB")
    magnitude.set(ylabel="Magnitude (dB)", ylim=(max(level.min(), nominal + _FLOOR_DB) - 3, level.max() + 5))
    if report.corners:
        magnitude.legend(loc="best")

    # A pure delay wraps the phase too often to draw. The small turn keeps 180 degrees from flickering.
    turned = gain * np.exp(2j * np.pi * hz * report.lag / report.fs - 1e-6j)
    degrees = np.where(level > nominal - 200, np.angle(turned, deg=True), np.nan)
    degrees[1:][np.abs(np.diff(degrees)) > 90] = np.nan
    phase.plot(hz, degrees, linewidth=1)
    less = f"\nless the delay of {1000 * report.lag / report.fs:.4g} ms" if report.lag else ""
    phase.set(ylabel=f"Phase (degrees){less}", ylim=(-195, 195), yticks=range(-180, 181, 90))

    milliseconds = 1000 * report.group_delay(hz)
    delay.plot(hz, milliseconds, linewidth=1)
    low, high = np.nanpercentile(milliseconds[level > level.max() - 40], [0, 100])
    reach = max(high, -low, 100 / report.fs)
    delay.set(ylabel="Group delay (ms)", ylim=(min(low, 0) - 0.05 * reach, high + 0.15 * reach))
    delay.set_xlabel("Frequency (Hz)")
    for each in (magnitude, phase, delay):
        each.set(xscale="log" if logarithmic else "linear", xlim=(hz[0] * logarithmic, report.fs / 2))


def _rounded_magnitude(fixed: FixedPoint, axes: Any) -> None:
    report, (hz, _) = fixed.report, _frequencies(fixed.report)
    exact, rounded = (design.response(hz, report.fs) for design in (report.design, fixed.design))
    axes.plot(hz, decibels(rounded), "--", color="C3", linewidth=1, label=f"rounded to {fixed.format}")
    axes.plot(hz, decibels(rounded - exact), color="grey", linewidth=0.7, label="the difference")
    axes.legend(loc="best")


def _poles_and_zeros(report: FilterReport, axes: Any) -> None:
    firs = [part.taps for part in report.parts if len(part.taps)]
    drawn = firs if sum(len(taps) ** 3 for taps in firs) <= _MAX_ZEROS**3 else []
    zeros = np.concatenate([[], *(_roots(b) for b in [*report.design.sos[:, :3], *drawn])])
    poles = np.append(report.design.poles, [0] * bool(firs))
    reach = 1.1 * np.abs(zeros[np.abs(zeros) < 2.5]).max(initial=1)
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 360))
    axes.plot(circle.real, circle.imag, color="grey", linewidth=0.7)
    axes.plot(zeros.real, zeros.imag, "o", fillstyle="none", ms=7 if len(zeros) < 150 else 2, label="zeros")
    axes.plot(poles.real, poles.imag, "x", color="C3", ms=7, label="poles")
    title = "Poles and zeros"
    if firs and not drawn:
        title += f"\n(the FIR's {len(report.design.taps) - 1:,} zeros are too many to find)"
    elif outside := int((np.maximum(abs(zeros.real), abs(zeros.imag)) > reach).sum()):
        title += f"\n({outside} outside the frame)"
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="Real", ylabel="Imaginary")
    axes.set_title(title, fontsize="medium")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def _roots(b: Array) -> Array:
    """End taps that are only rounding would put roots near infinity, and spoil the others."""
    real = np.flatnonzero(np.abs(b) > 1e-12 * np.abs(b).max())
    return np.roots(b[real[0] : real[-1] + 1])


def _impulse_response(report: FilterReport, axes: Any) -> None:
    h = _impulse(report.design)
    milliseconds = 1000 * np.arange(len(h)) / report.fs
    if len(h) <= 80:
        axes.stem(milliseconds, h, basefmt=" ", markerfmt=".")
    else:
        axes.plot(milliseconds, h, linewidth=1)
    axes.set(xlabel="Time (ms)", ylabel="Impulse response")
    # A high-pass or a notch is one tall sample and a low tail, and it is the tail that shapes an ECG.
    tallest, rest = h[np.abs(h).argmax()], np.delete(h, np.abs(h).argmax())
    if len(h) > 80 and 0 < 10 * (reach := np.abs(rest).max()) < abs(tallest):
        axes.set_ylim(-1.3 * reach, 1.3 * reach)
        axes.set_title(f"one sample of {tallest:.4g} is off the scale", fontsize="small")


def _impulse(design: Design) -> Array:
    """Until the slowest pole has died away to a thousandth."""
    taps = design.taps if len(design.taps) else np.ones(1)
    if not len(design.sos):
        return taps
    radius = np.abs(design.poles).max(initial=0.1)
    tail = min(math.ceil(math.log(1e-3) / math.log(min(radius, 1 - 1e-12))) + design.order, _MAX_IMPULSE)
    return signal.sosfilt(design.sos, np.pad(taps, (0, tail)))
