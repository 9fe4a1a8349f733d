"""The LMS family of noise cancellers (Widrow et al., 1975).

e = d - w.u;   LMS: w += mu e u;   sign-data: w += mu e sign(u);   NLMS: w += mu e u / (eps + u.u)
"""

from typing import NamedTuple

import numpy as np

from rtecg.core.stream import Array, Samples
from rtecg.kernels.biquad import flushed
from rtecg.kernels.jit import inline, kernel, record, subroutine
from rtecg.kernels.reference import TILE, Reference, level, prepare

GUARD = record(
    peak=float,  # the largest input so far
    power=float,  # the largest u.u since the filter ran away; 0 if it never did
)
SAFE_STEP = 0.1  # the most that mu u.u may be after a runaway

# An update makes the error worse if mu u.u > 2. That may happen now and then, as on a spike of the
# reference; it is a runaway once the output is also this many times the largest input.
_SUSPECT, _CERTAIN = 10.0, 1e4


class Lms(NamedTuple):
    mu: float
    eps: float  # 0: the step is not normalised
    sign: bool
    settled: bool
    reference: Reference
    weights: Array  # (channels, taps)
    levels: Array  # (channels,), as are the next two
    steps: Array
    guards: Array


@inline
def _direction(f: Lms, u: float) -> float:
    return np.sign(u) if f.sign else u


@subroutine
def _power(u: Array, sign: bool) -> float:
    """u.u, or u.sign(u): an update changes the error by the factor 1 - mu times this."""
    total = 0.0
    for value in u:
        total += abs(value) if sign else value * value
    return total


@subroutine
def _cancel(f: Lms, tile: Samples, c: int) -> None:
    """Each update, w += step v, is put off until the pass over the taps that fits the next sample.

    That fit is (old w).u + step v.u. Neither sum waits for the last error, so the processor works on
    two samples at once. v is the last sample's u, or its sign.
    """
    r, w, guard = f.reference, f.weights[c], f.guards[c]
    step, start, peak = 0.0, np.uintp(0), guard.peak  # an unsigned index needs no check for a negative one
    for n in range(len(tile)):
        d, vector = tile[n, c], r.vectors[n]
        if d != d or vector.age == 0:
            tile[n, c] = np.nan
            continue
        before, start, old, change = start, vector.start, 0.0, 0.0
        for k in range(np.uintp(len(w))):
            u, v = r.line[start + k], _direction(f, r.line[before + k])
            old += w[k] * u
            change += v * u
            w[k] += step * v
        y = old + step * change
        wanted = level(f.levels[c], f.steps[c], d, r.line[start]) if f.settled else d
        peak = max(peak, abs(wanted))
        if abs(wanted - y) > _SUSPECT * peak and f.eps == 0:
            power = _power(r.line[start:][: len(w)], f.sign)
            if f.mu * power > 2 or abs(wanted - y) > _CERTAIN * peak:
                guard.power, y = max(guard.power, power), 0.0
                w[:] = 0.0
        tile[n, c] = d - y
        mu = f.mu if vector.age >= r.span else 0.0
        if f.eps > 0:
            mu /= f.eps + _power(r.line[start:][: len(w)], False)
        elif guard.power > 0:
            power = _power(r.line[start:][: len(w)], f.sign)
            mu, guard.power = min(mu, SAFE_STEP / power), max(guard.power, power)
        step = mu * (wanted - y)
    guard.peak = peak
    for k in range(np.uintp(len(w))):
        w[k] = flushed(w[k] + step * _direction(f, r.line[start + k]))


@kernel
def lms(f: Lms, x: Samples) -> int:
    """Returns how many channels have ever run away."""
    for first in range(0, len(x), TILE):
        tile = x[first : first + TILE]
        prepare(f.reference, tile)
        for c in range(x.shape[1]):
            if c != f.reference.column:
                _cancel(f, tile, c)
    runaways = 0
    for guard in f.guards:
        runaways += guard.power > 0
    return runaways
