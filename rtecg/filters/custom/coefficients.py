"""Users' own coefficients: checking them, and bringing them into the form that the kernels run."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.filters.fir.design import MAX_TAPS
from rtecg.filters.linear import Design

MAX_SECTIONS, MAX_ORDER = 64, 32
_MAX_GAIN = 1e12  # with it, no input that a pipeline admits comes near overflow


def taps(b: Sequence[float] | Array) -> Array:
    if len(b) > MAX_TAPS:
        raise InputError(f"{len(b):,} taps are over the limit of {MAX_TAPS:,}; shorten the filter")
    return _checked(b)


def sections(numbers: Sequence[float] | Array) -> Array:
    """From rows of (b0, b1, b2, a0, a1, a2), end to end."""
    if len(numbers) % 6 or len(numbers) > 6 * MAX_SECTIONS:
        raise InputError(
            f"{len(numbers)} numbers do not make 1 to {MAX_SECTIONS} sections; "
            "give b0, b1, b2, a0, a1, a2 for each"
        )
    rows = _checked(numbers).reshape(-1, 6)
    for row in rows:
        _check_stable(row[3:], "check the signs, which are SciPy's: a0 y[n] = b.x - a1 y[n-1] - a2 y[n-2]")
    design = Design(sos=rows / rows[:, 3:4])
    probes = np.append(np.linspace(0, np.pi, 64), np.angle(design.poles))
    with np.errstate(all="ignore"):
        gain = np.abs(design.response(probes, 2 * np.pi)).max()
    if not 0 < gain <= _MAX_GAIN:
        raise InputError(f"this filter has a gain of {gain:.3g}; scale it to between 0 and {_MAX_GAIN:g}")
    return design.sos


def factored(b: Sequence[float], a: Sequence[float]) -> Array:
    """The sections of b(z) / a(z)."""
    from scipy.signal import zpk2sos

    top, bottom = _checked(b), _checked(a)
    if (order := max(len(b), len(a)) - 1) > MAX_ORDER:
        raise InputError(f"order {order} is over the limit of {MAX_ORDER} for b and a; give sos, or use fir")
    _check_stable(
        bottom,
        "check the signs, which are SciPy's, or give sos: rounding b and a can make a sound design unstable",
    )
    if order <= 2:
        return sections(np.concatenate([np.pad(part, (0, 3 - len(part))) for part in (top, bottom)]))
    lag = int(np.flatnonzero(top)[0])  # leading zeros are a delay, which roots cannot express
    rows = zpk2sos(np.roots(top), np.roots(bottom), top[lag] / bottom[0])
    return sections(np.append(rows, [0, 1, 0, 1, 0, 0] * lag))


def _is_stable(a: Array) -> bool:
    """Are all poles inside the unit circle? The Schur-Cohn test, in exact arithmetic."""
    exact = [Fraction(value) for value in a.tolist()]
    while len(exact) > 1:
        if abs(exact[-1]) >= abs(exact[0]):
            return False
        reflection = exact[-1] / exact[0]
        exact = [front - reflection * back for front, back in zip(exact, exact[:0:-1], strict=False)]
    return True


def _check_stable(a: Array, remedy: str) -> None:
    if abs(a[0]) < 1 / _MAX_GAIN:
        raise InputError(f"the first feedback coefficient, a0, is {a[0]:g}; it is usually 1")
    radius = np.abs(np.roots(a)).max(initial=0)  # rounding can put it on either side of the circle
    if radius >= 1 or not _is_stable(a):
        raise InputError(f"this filter is unstable: a pole has radius {max(radius, 1):.6g}; {remedy}")


def _checked(numbers: Sequence[float] | Array) -> Array:
    array = np.array(numbers, float)
    if not array.any():
        raise InputError("the coefficients are missing or all 0; give at least one other number")
    if not (np.abs(array) <= _MAX_GAIN).all():
        raise InputError(f"a coefficient is not a number within +-{_MAX_GAIN:g}; correct it")
    return np.where(np.abs(array) < 1e-100 * np.abs(array).max(), 0.0, array)
