"""The polyphase low-pass of a change of rate."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array

_STOP_DB = 88.0  # Kaiser's formulas are good to a few dB; 80 is promised
_MOST_COEFFICIENTS = 2_000_000
_MOST_PHASES = 1024  # between them, linear interpolation errs by under -110 dB


class Polyphase(NamedTuple):
    up: int  # output k falls at input position k * down / up
    down: int
    delay: int  # in output samples
    table: Array  # (phases + 1, taps): row p is for a position p / phases past the newest input, oldest first


def polyphase(fs_in: float, fs_out: float, band: float) -> Polyphase:
    """A Kaiser-windowed sinc that passes `band` of the lower Nyquist frequency and stops all above it."""
    stride = Fraction(fs_in / fs_out).limit_denominator(1_000_000)
    low = min(fs_in, fs_out)
    transition = (1 - band) * low / 2
    seconds = (_STOP_DB - 7.95) / (2.285 * 2 * math.pi * transition)
    delay = math.ceil(seconds / 2 * fs_out)
    half = delay * float(stride)  # in input samples
    taps = math.ceil(2 * half) + 1
    # The smoother the filter is against the input grid, the fewer phases interpolation needs.
    phases = min(stride.denominator, _MOST_PHASES if stride < 1 else math.ceil(_MOST_PHASES / stride))
    if not 1e-4 < stride < 1e4 or taps * phases > _MOST_COEFFICIENTS:
        raise InputError(f"resample: from {fs_in:g} to {fs_out:g} Hz is too far for one step; use two")
    t = np.arange(taps - 1, -1, -1) + np.arange(phases + 1)[:, None] / phases - half
    window = np.i0(0.1102 * (_STOP_DB - 8.7) * np.sqrt(np.maximum(1 - (t / half) ** 2, 0))) * (abs(t) <= half)
    table = window * np.sinc((low - transition) / fs_in * t)
    # Every phase passes DC exactly, or an electrode offset would turn into a tone.
    return Polyphase(stride.denominator, stride.numerator, delay, table / table.sum(axis=1, keepdims=True))
