"""A long linear-phase high-pass that is cheap to run: the signal less an estimate of its baseline.

The estimate is an interpolated FIR (Neuvo, Dong and Mitra, 1984). A few taps, `stride` samples apart,
shape the low-pass, and two moving averages of `stride` samples take out its images. Nothing is
decimated, so the whole is exactly one time-invariant FIR.
"""

from typing import NamedTuple

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.filters.linear import Design

_DELAY_CYCLES = 1.5  # of the corner frequency: 3 s at 0.5 Hz
_TAPS_PER_CYCLE = 16
_KAISER_BETA = 4.4  # gives the most attenuation up to 0.4 of the corner: 41 dB
_MAX_DELAY_S, _MAX_DELAY = 60.0, 500_000


class Estimator(NamedTuple):
    coarse: Array
    stride: int

    @property
    def delay(self) -> int:
        return self.stride - 1 + self.stride * (len(self.coarse) // 2)

    def highpass_taps(self) -> Array:
        """The equivalent direct FIR. Two moving averages join the coarse taps with straight lines."""
        knots = self.stride * np.arange(len(self.coarse) + 2) - 1
        taps = -np.interp(np.arange(2 * self.delay + 1), knots, np.pad(self.coarse, 1)) / self.stride
        taps[self.delay] += 1
        return taps


def estimator(hz: float, fs: float) -> Estimator:
    """For a high-pass that is 3 dB down at `hz`."""
    from scipy.optimize import brentq
    from scipy.signal import firwin

    lowest = _DELAY_CYCLES / min(_MAX_DELAY_S, _MAX_DELAY / fs)
    if hz < lowest * (1 - 1e-9):
        raise InputError(
            f"a baseline corner at {hz:g} Hz would delay the signal by {_DELAY_CYCLES / hz:,.4g} s; "
            f"use {lowest:g} Hz or more, or highpass:{hz:g}"
        )
    if hz > fs / 8:
        raise InputError(
            f"{hz:g} Hz is no baseline at a sample rate of {fs:g} Hz; "
            f"use {fs / 8:g} Hz or less, or fir:{hz:g},kind=highpass"
        )
    stride = max(int(fs / hz / _TAPS_PER_CYCLE), 1)
    count = 2 * ((int(_DELAY_CYCLES * fs / hz) - stride + 1) // stride) + 1
    averaging = (np.sinc(hz * stride / fs) / np.sinc(hz / fs)) ** 2

    def coarse(cutoff: float) -> Array:
        return firwin(count, cutoff, window=("kaiser", _KAISER_BETA), fs=fs / stride)

    def excess(cutoff: float) -> float:
        (gain,) = Design(taps=coarse(cutoff)).response(np.array([hz]), fs / stride)
        return 1 - averaging * abs(gain) - 0.5**0.5

    return Estimator(coarse(brentq(excess, 0.7 * hz, hz)), stride)
