"""The LMS family of noise cancellers (Widrow et al., 1975).

e = d - w.u;   LMS: w += mu e u;   sign-data: w += mu e sign(u);   NLMS: w += mu e u / (eps + u.u)
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rtecg.filters.adaptive.reference.kernel import TILE, Reference, level, prepare
from rtecg.filters.iir.kernel import flushed
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import Kernel, inner_loop, record, subroutine
from rtecg.kernels.lanes import WIDTH, peek, poke, summed, where

GUARD = record(
    peak=float,  # the largest input so far
    power=float,  # the largest u.u since the filter ran away; 0 if it never did
)
SAFE_STEP = 0.1  # the most that mu u.u may be after a runaway

# An update makes the error worse if mu u.u > 2. That may happen now and then, as on a spike of the
# reference; it is a runaway once the output is also this many times the largest input.
_SUSPECT, _CERTAIN = 10.0, 1e4
_UNROLLED_TAPS = 32


class LmsState(NamedTuple):
    mu: float
    eps: float  # of NLMS
    settled: bool
    reference: Reference
    weights: Array  # (channels, taps), padded with zeros
    used: Array  # 1 for a tap, and 0 for the padding
    levels: Array  # (channels,), as are the next two
    steps: Array
    guards: Array


@subroutine
def _power(u: Array, sign: bool) -> float:
    """u.u, or u.sign(u): an update changes the error by the factor 1 - mu times this."""
    total = 0.0
    for value in u:
        total += abs(value) if sign else value * value
    return total


@inner_loop
def _eight_taps(f: LmsState, w: Array, k: int, before: int, start: int, step: float, sign: bool) -> Any:
    """Make the update that was put off. Returns the terms of (old w).u and of v.u."""
    u, v, old = peek(f.reference.line, start + k), peek(f.reference.line, before + k), peek(w, k)
    v = v * peek(f.used, k)
    if sign:
        v = where(v > 0.0, 1.0, where(v == 0.0, 0.0, -1.0))
    poke(w, k, old + step * v)
    return old * u, v * u


@inner_loop
def _cancel(f: LmsState, tile: Samples, c: int, width: int, sign: bool, normalised: bool) -> None:
    """Each update, w += step v, is put off until the pass over the taps that fits the next sample.

    That fit is (old w).u + step v.u. Neither sum waits for the last error, so the processor works on
    two samples at once. v is the last sample's u, or its sign.
    """
    r, w, guard = f.reference, f.weights[c], f.guards[c]
    step, start, peak = 0.0, 0, guard.peak
    for n in range(len(tile)):
        d, vector = tile[n, c], r.vectors[n]
        if d != d or vector.age == 0:
            tile[n, c] = np.nan
            continue
        before, start = start, int(np.intp(vector.start))
        old, change = _eight_taps(f, w, 0, before, start, step, sign)
        for k in range(WIDTH, width or len(w), WIDTH):
            more = _eight_taps(f, w, k, before, start, step, sign)
            old, change = old + more[0], change + more[1]
        y = summed(old) + step * summed(change)
        wanted = level(f.levels[c], f.steps[c], d, r.line[start]) if f.settled else d
        peak = max(peak, abs(wanted))
        if abs(wanted - y) > _SUSPECT * peak and not normalised:
            power = _power(r.line[start:][: r.taps], sign)
            if f.mu * power > 2 or abs(wanted - y) > _CERTAIN * peak:
                guard.power, y = max(guard.power, power), 0.0
                w[:] = 0.0
        tile[n, c] = d - y
        mu = f.mu if vector.age >= r.span else 0.0
        if normalised:
            mu /= f.eps + _power(r.line[start:][: r.taps], False)
        elif guard.power > 0:
            power = _power(r.line[start:][: r.taps], sign)
            mu, guard.power = min(mu, SAFE_STEP / power), max(guard.power, power)
        step = mu * (wanted - y)
    guard.peak = peak
    for k in range(0, len(w), WIDTH):
        _eight_taps(f, w, k, start, start, step, sign)
    for k in range(len(w)):
        w[k] = flushed(w[k])


@cache
def kernel_for(padded_taps: int, sign: bool, normalised: bool) -> Kernel[Any]:
    """Fixing these at compile time saves a short filter a fifth of its time."""
    width = padded_taps if padded_taps <= _UNROLLED_TAPS else 0  # 0: as many as the state has

    def lms(f: LmsState, x: Samples) -> int:
        """Returns how many channels have ever run away."""
        for first in range(0, len(x), TILE):
            tile = x[first : first + TILE]
            prepare(f.reference, tile)
            for c in range(x.shape[1]):
                if c != f.reference.column:
                    _cancel(f, tile, c, width, sign, normalised)
        runaways = 0
        for guard in f.guards:
            runaways += guard.power > 0
        return runaways

    return Kernel(lms, fastmath=False, recipe=(kernel_for, (padded_taps, sign, normalised)))
