"""Recursive filters as second-order sections, rows of (b0, b1, b2, 1, a1, a2) as in SciPy."""

import math

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array

# Below this fraction of the rate, rounding the coefficients moves the poles by a visible amount.
_LOWEST_CORNER = 1e-7


def check_corner(hz: float, fs: float, what: str = "corner") -> None:
    if hz >= fs / 2:
        raise InputError(
            f"a {what} at {hz:g} Hz is not below half the sample rate ({fs / 2:g} Hz); "
            f"use {0.45 * fs:.4g} Hz or less"
        )
    if hz < _LOWEST_CORNER * fs:
        raise InputError(
            f"a {what} at {hz:g} Hz is too low to compute at {fs:g} Hz; "
            f"use {_LOWEST_CORNER * fs:.2g} Hz or more, or resample first"
        )


def lowpass(hz: float, order: int, fs: float) -> Array:
    return _butterworth("lowpass", hz, order, fs)


def highpass(hz: float, order: int, fs: float) -> Array:
    return _butterworth("highpass", hz, order, fs)


def bandpass(low: float, high: float, order: int, fs: float) -> Array:
    """`order` is that of each edge, as in SciPy, so there are `order` sections."""
    if low >= high:
        raise InputError(f"the band from {low:g} to {high:g} Hz is empty; make low less than high")
    return _butterworth("bandpass", [low, high], order, fs)


def _butterworth(kind: str, corners: float | list[float], order: int, fs: float) -> Array:
    for hz in np.atleast_1d(corners):
        check_corner(hz, fs)
    if order <= 2 and not isinstance(corners, list):
        return _one_section(kind, corners, order, fs)
    from scipy.signal import butter

    return butter(order, corners, kind, fs=fs, output="sos")


def _one_section(kind: str, hz: float, order: int, fs: float) -> Array:
    """All that the presets need, and importing scipy.signal for it would double the time to start.

    The analogue poles lie on a circle of radius w, and s = 4 (z - 1) / (z + 1) maps them.
    """
    w, low = 4 * np.tan(np.pi * (2 * hz / fs) / 2), kind == "lowpass"
    circle = -np.exp(1j * np.pi * np.arange(1.0 - order, order, 2) / (2 * order))
    poles = w * circle if low else w / circle
    gain = (w if low else 4) ** order / np.prod(4 - poles).real
    section = np.zeros((1, 6))
    section[0, : order + 1] = gain * np.poly([-1 if low else 1] * order)
    section[0, 3 : order + 4] = np.poly((4 + poles) / (4 - poles)).real
    return section


def notch(hz: float, width: float, fs: float) -> Array:
    """H(z) = (1 + a)/2 (1 - 2b/z + 1/z^2) / (1 - b(1 + a)/z + a/z^2); `width` is between the -3 dB points."""
    check_corner(hz, fs, "notch")
    check_corner(width, fs, "notch width")
    a, b = pole_product(width, fs), math.cos(2 * math.pi * hz / fs)
    gain = (1 + a) / 2
    return np.array([[gain, -2 * b * gain, gain, 1.0, -b * (1 + a), a]])


def pole_product(width: float, fs: float) -> float:
    """The `a` of a notch `width` Hz wide: the square of its pole radius."""
    tangent = math.tan(math.pi * width / fs)
    return (1 - tangent) / (1 + tangent)


def forgetting(seconds: float, fs: float) -> float:
    """The factor per sample with which an average settles to 95 % in `seconds`."""
    return math.exp(math.log(0.05) / (seconds * fs + 1))


def settled_state(sos: Array) -> Array:
    """The state, shape (sections, 2), of a transposed direct form II cascade after a constant 1 for ever."""
    state, level = np.empty((len(sos), 2)), 1.0
    for k, (b0, b1, b2, _, a1, a2) in enumerate(sos):
        out = level * (b0 + b1 + b2) / (1 + a1 + a2)
        state[k] = out - b0 * level, b2 * level - a2 * out
        level = out
    return state


def dc_gain(sos: Array) -> float:
    return float(np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)))
