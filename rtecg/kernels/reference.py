"""What the noise cancellers share: the vectors u of their reference, and the level that they adapt to.

u[k] = r[n - k spacing], newest first, zero before the start. The reference is dealt out into `spacing`
rows that fill from right to left, so every u is a plain slice of one row.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rtecg.core.stream import Array, Samples
from rtecg.kernels.jit import inline, record
from rtecg.kernels.steps import without_steps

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
_VECTOR = record(start=int, age=int)


class Reference(NamedTuple):
    column: int
    cycles: float  # of the tone, per sample
    taps: int
    spacing: int
    span: int  # from the oldest sample of u to the newest, both included
    room: int  # the length of a row
    line: Array  # the rows, end to end
    vectors: Array  # (TILE,)
    progress: Array  # (1,)


def reference_state(column: int, cycles: float, taps: int, spacing: int) -> Reference:
    span, room = (taps - 1) * spacing + 1, 2 * (taps + TILE)
    progress = np.zeros(1, _PROGRESS)
    progress["place"], progress["since_gap"] = room - taps, span
    line = np.zeros(spacing * room or TILE * taps)
    return Reference(column, cycles, taps, spacing, span, room, line, np.zeros(TILE, _VECTOR), progress)


@inline
def _next_phasor(r: Reference, s: Any, turn: complex) -> complex:
    if s.count == 0:
        s.phasor = complex(math.cos(2 * math.pi * s.cycles), math.sin(2 * math.pi * s.cycles))
        s.count, s.cycles = _EXACT_EVERY, (s.cycles + _EXACT_EVERY * r.cycles) % 1
    else:
        s.phasor *= turn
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
def prepare(r: Reference, tile: Samples) -> None:
    """Fill `r.vectors` for up to TILE samples."""
    s, turn = r.progress[0], 0j
    if r.column == TONE:
        turn = complex(math.cos(2 * math.pi * r.cycles), math.sin(2 * math.pi * r.cycles))
    if s.place < TILE:
        _make_room(r, s)
    row, place, age, last = s.row, s.place, s.since_gap, s.last
    for n in range(len(tile)):
        age += 1
        if r.spacing == QUADRATURE:  # each tap is exactly a quarter period older than the one before
            start, phasor = n * r.taps, _next_phasor(r, s, turn)
            for k in range(r.taps):
                r.line[start + k], phasor = phasor.imag, complex(phasor.imag, -phasor.real)
        else:
            value = _next_phasor(r, s, turn).imag if r.column == TONE else tile[n, r.column]
            age, last = (age, value) if value == value else (0, last)
            start = row * r.room + place
            r.line[start] = last
            row, place = (row + 1, place) if row + 1 < r.spacing else (0, place - 1)
        r.vectors[n].start, r.vectors[n].age = start, age
    s.row, s.place, s.since_gap, s.last = row, place, age, last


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
