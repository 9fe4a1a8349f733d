"""A cascade of second-order sections, in transposed direct form II.

y = b0 x + z1;   z1 = b1 x - a1 y + z2;   z2 = b2 x - a2 y
"""

from typing import Any, NamedTuple

import numpy as np

from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel
from rtecg.kernels.lanes import WIDTH, anywhere, load, store, where

GROUP = 4  # sections whose state stays in registers together; a cascade is padded to a multiple
TILE = 64  # rows that are finished while they are in the cache, and between checks for subnormal state


class Cascade(NamedTuple):
    sos: Array  # (groups * GROUP, 8): SciPy's six, then z1 and z2 under a constant 1 into the group
    z: Array  # (groups * 9, channels): per group z1, z2 of each section, and the samples missing in a row
    long_gap: float  # after more missing samples than this, the filter settles afresh
    tile: Array  # (TILE, WIDTH): with few channels, a store into x would stall the load of the next row


@inline
def section(c: Array, z: Array, x: float) -> float:
    """One sample through one section, with coefficients `c` and state `z`."""
    y = c[0] * x + z[0]
    z[0] = c[1] * x - c[4] * y + z[1]
    z[1] = c[2] * x - c[5] * y
    return y


@inline
def flushed(value: float) -> float:
    """Decaying state would end in subnormal numbers, which are many times slower."""
    return 0.0 if abs(value) < 1e-100 else value


@inline
def _coefficients(sos: Array, k: int) -> Any:
    return sos[k, 0], sos[k, 1], sos[k, 2], sos[k, 4], sos[k, 5]


@inline
def _step(coefficients: Any, z: Any, x: Any, present: Any) -> Any:
    """`section` on eight channels. Where the sample is missing, the output is NaN and the state stays."""
    b0, b1, b2, a1, a2 = coefficients
    y = b0 * x + z[0]
    return y, (where(present, b1 * x - a1 * y + z[1], z[0]), where(present, b2 * x - a2 * y, z[1]))


@inline
def _settle(sos: Array, k: int, z: Any, x: Any, afresh: Any) -> Any:
    return where(afresh, sos[k, 6] * x, z[0]), where(afresh, sos[k, 7] * x, z[1])


@inline
def _recall(state: Array, row: int, c: int) -> Any:
    return load(state, row, c), load(state, row + 1, c)


@inline
def _keep(state: Array, row: int, c: int, z: Any) -> None:
    for i in range(2):
        store(state, row + i, c, where(z[i] * z[i] > 1e-200, z[i], 0.0))


@kernel
def cascade(f: Cascade, x: Samples) -> int:
    sos, state = f.sos, f.z
    for first in range(0, len(x), TILE):
        end = min(first + TILE, len(x))
        for group in range(len(sos) // GROUP):
            k, row = GROUP * group, 9 * group
            s0, s1 = _coefficients(sos, k), _coefficients(sos, k + 1)
            s2, s3 = _coefficients(sos, k + 2), _coefficients(sos, k + 3)
            for c in range(0, x.shape[1], WIDTH):
                z0, z1 = _recall(state, row, c), _recall(state, row + 2, c)
                z2, z3 = _recall(state, row + 4, c), _recall(state, row + 6, c)
                missed = load(state, row + 8, c)
                for n in range(first, end):
                    y = load(x, n, c)
                    present, afresh = y == y, missed > f.long_gap
                    if anywhere(afresh):
                        z0, z1 = _settle(sos, k, z0, y, afresh), _settle(sos, k + 1, z1, y, afresh)
                        z2, z3 = _settle(sos, k + 2, z2, y, afresh), _settle(sos, k + 3, z3, y, afresh)
                    missed = where(present, 0.0, missed + 1.0)
                    y, z0 = _step(s0, z0, y, present)
                    y, z1 = _step(s1, z1, y, present)
                    y, z2 = _step(s2, z2, y, present)
                    y, z3 = _step(s3, z3, y, present)
                    store(f.tile, n - first, 0, y)
                for n in range(first, end):
                    if c + 1 == x.shape[1]:  # a masked store costs as much for one lane as for all
                        x[np.uintp(n), -1] = f.tile[np.uintp(n - first), 0]
                    else:
                        store(x, n, c, load(f.tile, n - first, 0))
                _keep(state, row, c, z0)
                _keep(state, row + 2, c, z1)
                _keep(state, row + 4, c, z2)
                _keep(state, row + 6, c, z3)
                store(state, row + 8, c, missed)
    return 0
