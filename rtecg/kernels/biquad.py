"""A cascade of second-order sections, in transposed direct form II.

y = b0 x + z1;   z1 = b1 x - a1 y + z2;   z2 = b2 x - a2 y
"""

from typing import NamedTuple

from rtecg.core.stream import Array, Samples
from rtecg.kernels.jit import inline, kernel

_TILE = 256  # rows between two checks for subnormal state


class Cascade(NamedTuple):
    sos: Array  # (sections, 6)
    settled: Array  # (sections, 2): the state under a constant input of 1
    z: Array  # (channels, sections, 2)
    missed: Array  # (channels,): samples missing since the last good one
    long_gap: int  # after this many missing samples the filter settles afresh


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


@kernel
def cascade(f: Cascade, x: Samples) -> int:
    sections = len(f.sos)
    for first in range(0, len(x), _TILE):
        for c in range(x.shape[1]):
            z = f.z[c]
            for n in range(first, min(first + _TILE, len(x))):
                value = x[n, c]
                if value != value:
                    f.missed[c] += 1
                    continue
                if f.missed[c] >= f.long_gap:
                    for k in range(sections):
                        z[k, 0], z[k, 1] = f.settled[k, 0] * value, f.settled[k, 1] * value
                f.missed[c] = 0
                for k in range(sections):
                    value = section(f.sos[k], z[k], value)
                x[n, c] = value
            for k in range(sections):
                z[k, 0], z[k, 1] = flushed(z[k, 0]), flushed(z[k, 1])
    return 0
