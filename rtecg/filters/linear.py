"""A fixed linear filter as data: sections, then taps."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import Self

import numpy as np

from rtecg.core.stream import Array


@dataclass(frozen=True, eq=False)
class Design:
    sos: Array = field(default_factory=lambda: np.empty((0, 6)))  # rows of (b0, b1, b2, 1, a1, a2)
    taps: Array = field(default_factory=lambda: np.empty(0))  # b[k] weighs x[n - k]; empty if there is no FIR

    @classmethod
    def chain(cls, designs: Iterable["Design"]) -> Self:
        """The one filter that does the work of several in a row."""
        from scipy.signal import convolve

        parts = [Design(), *designs]
        firs = [part.taps for part in parts if len(part.taps)]
        return cls(np.vstack([part.sos for part in parts]), reduce(convolve, firs) if firs else np.empty(0))

    @property
    def order(self) -> int:
        """The degree of the numerator or of the denominator, whichever is higher."""
        top, bottom = (np.arange(3) * (self.sos.reshape(-1, 2, 3) != 0)).max(axis=2).sum(axis=0)
        return int(max(top + max(len(self.taps) - 1, 0), bottom))

    @property
    def poles(self) -> Array:
        """Those of the sections. The FIR's are all at the origin."""
        return np.array([p for row in self.sos for p in np.roots(np.trim_zeros(row[3:], "b"))], complex)

    def response(self, hz: Array, fs: float) -> Array:
        """The complex gain at each frequency."""
        step = -2j * np.pi * np.asarray(hz, float) / fs
        gain = np.ones(len(step), complex)
        for row in self.sos:
            gain *= np.polyval(row[2::-1], np.exp(step)) / np.polyval(row[:2:-1], np.exp(step))
        return gain * transform(self.taps, step) if len(self.taps) else gain


def transform(taps: Array, step: Array) -> Array:
    """The sum of taps[k] exp(k step), for each step. Folded into a square, it needs few exponentials."""
    side = int(np.ceil(np.sqrt(len(taps))))
    square = np.pad(taps, (0, side * side - len(taps))).reshape(side, side)
    exponents = np.outer(np.arange(side), step)
    return ((square @ np.exp(exponents)) * np.exp(side * exponents)).sum(axis=0)


def spectrum(taps: Array, fs: float, per_ripple: int) -> tuple[Array, Array]:
    """Frequencies from 0 to half the rate, at least `per_ripple` to each fs / taps, and the FIR's gain."""
    size = 1 << max(per_ripple * len(taps), 4096).bit_length()
    return np.fft.rfftfreq(size, 1 / fs), np.fft.rfft(taps, size)


def is_linear_phase(taps: Array) -> bool:
    mismatch = min(np.abs(taps - taps[::-1]).max(), np.abs(taps + taps[::-1]).max())
    return bool(mismatch <= 1e-6 * np.abs(taps).max())


def pure_delay(taps: Array) -> int:
    """In whole samples, so an even length keeps half a sample. Without linear phase there is none."""
    return (len(taps) - 1) // 2 if is_linear_phase(taps) else 0


def decibels(gain: Array | float) -> Array:
    return 20 * np.log10(np.maximum(np.abs(gain), 1e-20))
