"""The RLS noise canceller.

e = d - w.u;   p = P u;   k = p / (lambda + u.p);   w += k e;   P = (P - k p') / lambda

In a direction that the reference does not excite, P grows as lambda^-n until rounding destroys it.
Stopping the forgetting would also stop the tracking. Instead, when a diagonal element passes a ceiling,
P alone is updated as if that weight had been measured. On rich input this never happens.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rtecg.filters.adaptive.reference.kernel import TILE, Reference, level, prepare
from rtecg.filters.iir.kernel import flushed
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, inner_loop, kernel, record

EXCITATION = record(
    energy=float,  # of one tap, with the same forgetting
    poor=bool,  # has P ever passed its ceiling?
)

# The most that P may be, times that energy. At first only rounding sets the limit, which leaves five good
# digits. Once the reference has proved poor, it is low enough that a change gives no burst in the output.
_PRECISE, _TAME = 1e11, 1e4


class RlsState(NamedTuple):
    forget: float
    first: float  # P starts as this times the identity
    ceiling: float
    settled: bool
    reference: Reference
    weights: Array  # (channels, taps)
    P: Array  # (channels, taps, taps)
    excitation: Array  # (channels,), as are the next two
    levels: Array
    steps: Array
    p: Array  # (taps,)


@inline
def _downdate(P: Array, p: Array, denominator: float, scale: float) -> None:
    """P = (P - p p' / denominator) scale. With the root in both factors, P stays exactly symmetric."""
    root = 1 / math.sqrt(denominator)
    for i in range(len(p)):
        p[i] *= root
    for i in range(len(p)):
        row, factor = P[i], p[i]
        for j in range(len(p)):
            row[j] = (row[j] - factor * p[j]) * scale


@inline
def _restart(f: RlsState, s: Any, P: Array) -> None:
    for i in range(len(P)):
        for j in range(len(P)):
            P[i, j] = min(f.first, _TAME / s.energy) if i == j else 0.0


@inline
def _bound(f: RlsState, s: Any, P: Array) -> None:
    ceiling = min(f.ceiling, (_TAME if s.poor else _PRECISE) / s.energy)
    for i in range(len(P)):
        if not 0 < P[i, i] <= ceiling:
            s.poor = True
            if 0 < P[i, i] < 100 * _PRECISE / s.energy:
                for j in range(len(P)):
                    f.p[j] = P[i, j]
                _downdate(P, f.p, P[i, i] + ceiling, 1.0)
            else:  # the reference has leapt, further than P can follow
                _restart(f, s, P)


@inner_loop
def _adapt(f: RlsState, s: Any, w: Array, P: Array, p: Array, u: Array, e: float) -> None:
    s.energy = flushed(f.forget * s.energy + u[0] ** 2)
    _bound(f, s, P)
    denominator = f.forget
    for i in range(len(p)):
        row, total = P[i], 0.0
        for j in range(len(p)):
            total += row[j] * u[j]
        p[i] = total
        denominator += total * u[i]
    if denominator < f.forget / 2:  # P is no longer positive definite
        _restart(f, s, P)
        return
    step = e / denominator
    for i in range(len(p)):
        w[i] += step * p[i]
    _downdate(P, p, denominator, 1 / f.forget)


@kernel
def rls(f: RlsState, x: Samples) -> int:
    r = f.reference
    for first in range(0, len(x), TILE):
        tile = x[first : first + TILE]
        prepare(r, tile)
        for c in range(x.shape[1]):
            if c == r.column:
                continue
            s, w, P, p = f.excitation[c], f.weights[c], f.P[c], f.p
            for n in range(len(tile)):
                d, vector = tile[n, c], r.vectors[n]
                if d != d or vector.age == 0:
                    tile[n, c] = np.nan
                    continue
                u, y = r.line[vector.start :], 0.0
                for k in range(len(w)):
                    y += w[k] * u[k]
                tile[n, c] = d - y
                wanted = level(f.levels[c], f.steps[c], d, u[0]) if f.settled else d
                if vector.age >= r.span:
                    _adapt(f, s, w, P, p, u, wanted - y)
            for i in range(len(w)):
                w[i] = flushed(w[i])
                for j in range(len(w)):
                    P[i, j] = flushed(P[i, j])
    return 0
