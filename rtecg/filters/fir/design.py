"""FIR filters by the window method (Hamming), and the three-tap notch."""

import math
from collections.abc import Sequence

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.filters.iir.design import check_corner

MAX_TAPS = 20_001

_TRANSITION = 3.3  # from pass band to stop band, in units of fs / taps
_NOTCH_CUT = 0.8  # the ideal stop band, over the width that results between the -3 dB points


def length(transition: float, fs: float) -> int:
    """The odd number of taps with which an edge is `transition` Hz wide."""
    taps = _TRANSITION * fs / transition
    if taps > MAX_TAPS:
        raise InputError(
            f"an edge {transition:.3g} Hz wide needs {taps:,.0f} taps at {fs:g} Hz, over the limit of "
            f"{MAX_TAPS:,}; widen it to {1.01 * _TRANSITION * fs / MAX_TAPS:.3g} Hz, resample first, "
            "or use baseline or a recursive filter"
        )
    return max(math.ceil(taps) | 1, 3)


def lowpass(hz: float, taps: int, fs: float) -> Array:
    """Unit gain at DC, and half of that at `hz`."""
    check_corner(hz, fs)
    b = np.hamming(taps) * np.sinc(2 * hz / fs * _from_centre(taps))
    return b / b.sum()


def highpass(hz: float, taps: int, fs: float) -> Array:
    """What the low-pass leaves. So the gain at DC is 0, where a leak of -53 dB would pass 0.7 of 300 mV."""
    return _impulse(taps) - lowpass(hz, taps, fs)


def bandpass(low: float, high: float, taps: int, fs: float) -> Array:
    return lowpass(high, taps, fs) - lowpass(low, taps, fs)


def check_notch(hz: float, width: float, fs: float) -> None:
    check_corner(hz, fs, "notch")
    if width >= (room := min(hz, fs - 2 * hz)):
        raise InputError(
            f"a notch {width:g} Hz wide does not fit at {hz:g} Hz; use width={0.8 * room:.3g} or less"
        )


def notch(centres: Sequence[float], width: float, taps: int | None, fs: float) -> Array:
    """An impulse less a band-pass at each centre, scaled so that the gain there is exactly 0."""
    taps = taps or length(_NOTCH_CUT * width, fs)
    carriers = np.cos(2 * np.pi / fs * np.outer(centres, _from_centre(taps)))
    bands = carriers * lowpass(_NOTCH_CUT * width / 2, taps, fs)
    scales = np.linalg.lstsq(carriers @ bands.T, np.ones(len(centres)))[0]
    return _impulse(taps) - scales @ bands


def three_tap_notch(hz: float, fs: float) -> Array:
    """(1, -2 cos w, 1), with unit gain at DC."""
    w = 2 * math.pi * hz / fs
    return np.array([1, -2 * math.cos(w), 1]) / (2 * math.sin(w / 2)) ** 2


def _from_centre(taps: int) -> Array:
    return np.arange(taps) - (taps - 1) / 2


def _impulse(taps: int) -> Array:
    if taps % 2 == 0:
        raise InputError(f"a symmetric FIR of {taps} taps cannot pass half the rate; use taps={taps + 1}")
    return 1.0 * (_from_centre(taps) == 0)
