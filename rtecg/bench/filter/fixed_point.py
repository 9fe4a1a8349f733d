"""A filter rounded to q15 or q31, and what CMSIS-DSP's arithmetic then does to a signal.

Its direct form I sections and its FIR sum exact products, and drop the low bits of the sum once for each
sample. That error is even over one step, with a mean of half a step down. It passes through the section's
own feedback, and through all that follows. Sizes are in steps of the last bit (LSB).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from scipy import signal

from rtecg.bench.filter.report import FilterReport
from rtecg.core.errors import InputError, warn
from rtecg.core.stream import Array
from rtecg.filters.linear import Design, decibels

FixedFormat = Literal["q15", "q31"]

TOLERANCE = 0.01  # of the nominal gain: how far rounding may move the response
_FRACTION_BITS = {"q15": 15, "q31": 31}
_LOST_ATTENUATION_DB = 1.0  # of what an equiripple filter was asked for
_Q31_INPUT = 0.25  # of full scale: CMSIS-DSP's limit for sections, whose sum has one guard bit
_NOTABLE_ERROR = 0.01  # of the largest input
_DIED_AWAY, _LONGEST = 1e-7, 2**22  # where an impulse response is cut: as a share, and in samples


class Errors(NamedTuple):
    """Of the output, against the exact filter."""

    offset: float
    noise_rms: float  # around the offset
    total_rms: float  # with the offset, and the moved response at the largest input
    worst: float  # which no sample passes, whatever the signal


@dataclass(frozen=True, eq=False)
class FixedPoint:
    report: FilterReport
    format: FixedFormat
    sections: Array  # whole numbers: b0, b1, b2, a1, a2, with the feedback signs of CMSIS-DSP
    post_shift: int
    taps: Array  # whole numbers, the newest sample's first
    fir_shift: int

    @classmethod
    def of(cls, report: FilterReport, format: FixedFormat) -> Self:
        """Refuses a design that rounding spoils."""
        self = cls._rounded(report, format)
        if fault := self._fault():
            if format == "q15" and not cls._rounded(report, "q31")._fault():
                remedy = "--format q31"
            else:
                remedy = "--format float" + (" with its type defined as double" * bool(float_fault(report)))
            raise InputError(f"rounded to {format}, {fault}; use {remedy}")
        if (share := math.hypot(*self.errors[:2]) / self.largest_input) > _NOTABLE_ERROR:
            wider = "q31" if format == "q15" else "float"
            warn(f"{format} arithmetic adds an error of {share:.0%} of the largest input; {wider} adds less")
        return self

    @classmethod
    def _rounded(cls, report: FilterReport, format: FixedFormat) -> Self:
        bits, (sos, taps) = _FRACTION_BITS[format], _levelled(report)
        for post_shift in range(bits + 1):
            scaled = sos * 2.0 ** (bits - post_shift)
            sections = np.hstack([_whole(scaled[:, :3]), -_whole(scaled[:, 3:])[:, 1:]])
            if np.abs(sections).max(initial=0) < 2**bits:
                break
        for fir_shift in range(bits + 1):
            whole_taps = _whole(taps[None] * 2.0 ** (bits - fir_shift))[0]
            if np.abs(whole_taps).max(initial=0) < 2**bits:
                break
        return cls(report, format, sections, post_shift, whole_taps, fir_shift)

    @property
    def bits(self) -> int:
        return _FRACTION_BITS[self.format]

    @cached_property
    def design(self) -> Design:
        """The filter that the whole numbers stand for."""
        rows = self.sections / 2.0 ** (self.bits - self.post_shift)
        sos = np.column_stack([rows[:, :3], np.ones(len(rows)), -rows[:, 3:]])
        return Design(sos, self.taps / 2.0 ** (self.bits - self.fir_shift))

    @cached_property
    def _responses(self) -> tuple[Array, Array]:
        """Exact and rounded, on the report's frequencies."""
        return self.report.response_of(self.report.design), self.report.response_of(self.design)

    @property
    def change(self) -> float:
        """The largest change of the complex response, as a share of the nominal gain."""
        exact, rounded = self._responses
        return float(np.abs(rounded - exact).max() / self.report.nominal_gain)

    def _fault(self) -> str | None:
        if self.bits in (self.post_shift, self.fir_shift):
            return "the coefficients are too large"
        # The stability triangle, in whole numbers: found roots could hide a pole that is on the circle.
        one, (a1, a2) = 2 ** (self.bits - self.post_shift), self.sections[:, 3:].T
        if ((np.abs(a2) >= one) | (np.abs(a1) >= one - a2)).any():
            return "this filter is unstable"
        if not self.change <= TOLERANCE:
            return f"the response moves by {self.change:.1%} of the gain, and {TOLERANCE:.0%} is the most"
        exact, rounded = (decibels(gain / self.report.nominal_gain) for gain in self._responses)
        for wanted in (check["rs"] for check in self.report.checks()):
            if (left := -rounded[exact <= -wanted].max(initial=-np.inf)) < wanted - _LOST_ATTENUATION_DB:
                return f"the attenuation falls from {wanted:g} to {left:.1f} dB"
        return None

    @cached_property
    def _impulse(self) -> Array:
        """One that is followed by enough silence for the slowest pole to die away."""
        radius = min(np.abs(np.r_[self.design.poles, self.report.design.poles]).max(initial=0.1), 1 - 1e-12)
        tail = min(math.ceil(math.log(_DIED_AWAY) / math.log(max(radius, 0.1))), _LONGEST)
        return signal.unit_impulse(tail + 2 * len(self.sections) + len(self.taps) + 1)

    @cached_property
    def largest_input(self) -> int:
        """The peak up to which no input can overflow any section, or the FIR."""
        h, gain = self._impulse, 1 / _Q31_INPUT if self.format == "q31" and len(self.sections) else 1.0
        for row in self.design.sos:
            h = signal.sosfilt(row[None], h)
            gain = max(gain, np.abs(h).sum())
        gain = max(gain, np.abs(_through(Design(taps=self.design.taps), h)).sum())
        return max(int((2**self.bits - 1 - self._arithmetic[2]) / gain), 1)

    @cached_property
    def _arithmetic(self) -> tuple[float, float, float]:
        """The offset, the RMS noise and the worst error that dropping the low bits causes."""
        step = 2.0**self.fir_shift * bool(len(self.taps))
        offset, power, reach = -step / 2, step**2 / 12, step / 2
        onward = _through(Design(taps=self.design.taps), self._impulse)
        for row in self.design.sos[::-1]:
            path = signal.lfilter([1], row[3:], onward)
            offset -= path.sum() / 2
            power += path @ path / 12
            reach += np.abs(path).sum() / 2
            onward = signal.sosfilt(row[None], onward)
        return float(offset), math.sqrt(power), float(abs(offset) + reach)

    @cached_property
    def errors(self) -> Errors:
        offset, noise, worst = self._arithmetic
        moved = _through(self.design, self._impulse) - _through(self.report.design, self._impulse)
        total = math.hypot(offset, noise) + self.change * self.report.nominal_gain * self.largest_input
        return Errors(offset, noise, total, worst + float(np.abs(moved).sum()) * self.largest_input)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": self.format,
            "post_shift": self.post_shift,
            "fir_shift": self.fir_shift,
            "sos": self.design.sos.tolist(),
            "taps": self.design.taps.tolist(),
            "pole_radius": float(np.abs(self.design.poles).max(initial=0)),
            "corners_hz": self._corners(),
            "response_change": self.change,
            "largest_input": self.largest_input,
        } | {f"{name}_lsb": value for name, value in self.errors._asdict().items()}

    def _corners(self) -> list[float]:
        return FilterReport((), (self.design,), self.report.fs).corners

    def text(self) -> str:
        shifts = [f"post-shift {self.post_shift}"] * bool(len(self.sections))
        shifts += [f"FIR shift {self.fir_shift}"] * bool(len(self.taps))
        corners, errors = ", ".join(f"{hz:.5g}" for hz in self._corners()), self.errors
        share = self.largest_input / 2**self.bits
        rows = [
            ("rounded to", ", ".join([self.format, *shifts])),
            ("-3 dB points", f"{corners} Hz" if corners else "none"),
            ("response", f"moves by at most {100 * self.change:.2g} % of the gain"),
            ("input", f"up to {self.largest_input} ({share:.0%} of full scale) cannot overflow"),
            ("noise", f"{errors.noise_rms:.3g} LSB RMS, on an offset of {errors.offset:z.3g} LSB"),
            (
                "whole error",
                f"up to {errors.total_rms:.3g} LSB RMS; no sample is off by over {errors.worst:.3g}",
            ),
        ]
        return "\n".join(f"{name:14}{value}" for name, value in rows)


def float_fault(report: FilterReport) -> str | None:
    """What rounding the sections to single precision does, if it is too much."""
    exact = Design(sos=report.design.sos)
    rounded = Design(sos=exact.sos.astype(np.float32).astype(float))
    if np.abs(rounded.poles).max(initial=0) >= 1:
        return "this filter is unstable"
    change = np.abs(report.response_of(rounded) - report.response_of(exact)).max() / report.nominal_gain
    return None if change <= TOLERANCE else f"the response moves by {change:.0%}"


def _levelled(report: FilterReport) -> tuple[Array, Array]:
    """The same filter, with a peak gain of 1 after each section but the last.

    A designed cascade has all its gain in the first section, where a low-pass would round to nothing.
    """
    sos, so_far = report.design.sos.copy(), np.ones(1)
    for row in sos[:-1]:
        so_far = so_far * np.abs(report.response_of(Design(sos=row[None])))
        peak = so_far.max() or 1.0
        row[:3] /= peak
        sos[-1, :3] *= peak
        so_far /= peak
    return sos, report.design.taps


def _whole(rows: Array) -> Array:
    """Rounded. The middle of each row makes up its sum, so that a zero at DC stays exactly there."""
    whole = np.rint(np.clip(rows, -(2.0**40), 2.0**40))
    if rows.shape[1] % 2:
        short = np.rint(rows.sum(axis=1)) - whole.sum(axis=1)
        whole[:, rows.shape[1] // 2] += np.clip(short, -(2.0**40), 2.0**40)
    return whole.astype(np.int64)


def _through(design: Design, x: Array) -> Array:
    x = signal.sosfilt(design.sos, x) if len(design.sos) else x
    return signal.oaconvolve(x, design.taps)[: len(x)] if len(design.taps) else x
