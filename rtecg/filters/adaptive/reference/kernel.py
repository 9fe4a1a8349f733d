"""What the noise cancellers share: the vectors u of their reference, and the level that they adapt to.

u[k] = r[n - k spacing], newest first, zero before the start. The reference is dealt out into `spacing`
rows that fill from right to left, so every u is a plain slice of one row.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from rtecg.filters.steps.kernel import without_steps
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, inner_loop, record
from rtecg.kernels.lanes import WIDTH

TILE = 256  # samples whose vectors are made ready in one go
TONE, QUADRATURE = -1, 0  # as a column, and as a spacing

_EXACT_EVERY = 1024  # samples; between them the tone is turned by multiplication
_OFFSET_RATIO = 8.0

_PROGRESS = record(
    row=int, place=int,  # where the next sample goes
    last=float,  # the last good sample of a reference channel
    since_gap=int,
    count=int, cycles=float, phasor=complex,  # of the tone
)  # fmt: skip
# `age` counts the samples since the reference was last missing; u is whole once that reaches its span.
_VECTOR = record(start=np.uintp, age=int)


class Reference(NamedTuple):
    column: int
    cycles: float  # of the tone, per sample
    turn: complex  # the same, as a factor
    taps: int
    spacing: int
    span: int  # from the oldest sample of u to the newest, both included
    room: int  # the length of a row
    line: Array  # the rows, end to end
    vectors: Array  # (TILE,)
    sines: Array  # (TILE,)
    progress: Array  # (1,)


def reference_state(column: int, cycles: float, taps: int, spacing: int) -> Reference:
    span, room = (taps - 1) * spacing + 1, 2 * (taps + TILE)
    progress = np.zeros(1, _PROGRESS)
    progress["place"], progress["since_gap"] = room - taps, span
    line = np.zeros((spacing * room or TILE * taps) + WIDTH)  # `peek` reads past the last tap
    turn, vectors = cmath.exp(2j * math.pi * cycles), np.zeros(TILE, _VECTOR)
    return Reference(column, cycles, turn, taps, spacing, span, room, line, vectors, np.zeros(TILE), progress)


@inline
def _next_phasor(r: Reference, s: Any) -> complex:
    if s.count == 0:
        s.phasor = complex(math.cos(2 * math.pi * s.cycles), math.sin(2 * math.pi * s.cycles))
        s.count, s.cycles = _EXACT_EVERY, (s.cycles + _EXACT_EVERY * r.cycles) % 1
    else:
        s.phasor *= r.turn
    s.count -= 1
    return s.phasor


@inline
def _make_room(r: Reference, s: Any) -> None:
    top = r.room - r.taps
    for row in range(r.spacing):
        for k in range(r.taps):
            r.line[row * r.room + top + k] = r.line[row * r.room + s.place + k]
    s.place = top


@inline
def _deal(r: Reference, s: Any, values: Array) -> None:
    """A missing sample is stood in for by the one before."""
    if s.place < TILE:
        _make_room(r, s)
    start, age, last = s.row * r.room + s.place, s.since_gap, s.last
    for n in range(len(values)):
        age, last = (age + 1, values[n]) if values[n] == values[n] else (0, last)
        r.line[np.uintp(start)], r.vectors[n].start, r.vectors[n].age = last, start, age
        start += r.room
        if start >= r.spacing * r.room:
            start -= r.spacing * r.room + 1
    s.row, s.place, s.since_gap, s.last = start // r.room, start % r.room, age, last


@inner_loop
def prepare(r: Reference, tile: Samples) -> None:
    """Fill `r.vectors` for up to TILE samples."""
    s = r.progress[0]
    if r.column != TONE:
        _deal(r, s, tile[:, r.column])
    elif r.spacing != QUADRATURE:
        for n in range(len(tile)):
            r.sines[n] = _next_phasor(r, s).imag
        _deal(r, s, r.sines[: len(tile)])
    else:  # each tap is exactly a quarter period older than the one before
        for n in range(len(tile)):
            r.vectors[n].start, r.vectors[n].age, phasor = n * r.taps, r.span, _next_phasor(r, s)
            for k in range(r.taps):
                r.line[n * r.taps + k], phasor = phasor.imag, complex(phasor.imag, -phasor.real)


LEVEL = record(
    least=float,  # a first sample beyond this is an offset
    origin=float,  # that offset; NaN until the first sample
)


@inline
def level(s: Any, steps: Any, d: float, newest: float) -> float:
    """`d` less the electrode's offset, which the reference cannot explain: it only shakes the weights."""
    if s.origin != s.origin:
        s.origin = d if abs(d) > max(s.least, _OFFSET_RATIO * abs(newest)) else 0.0
    return without_steps(steps, d - s.origin)
