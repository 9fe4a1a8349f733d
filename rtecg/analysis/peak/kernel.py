"""Timing a beat by its whole QRS, in all leads, rather than by the top of one wave.

The top of R moves with noise, and hops where the wave is notched or another lead takes over. So each beat
is aligned with a running template of its shape, and R is a fixed point of that template. Templates hold
slopes, which leaves out the baseline. With x the beat and T the template, x(t) = g T(t - d) gives, to first
order, the shift d = -<x - g T, T'> / (g <T', T'>).
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.front.kernel import Ticks, ticks
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, kernel, subroutine
from rtecg.kernels.lanes import (
    WIDTH,
    aligned_zeros,
    greatest,
    least,
    magnitude,
    padded_zeros,
    peek,
    places,
    poke,
    root,
    summed,
    where,
)

_SHAPES = 4
_HALF = ticks(0.064)  # a template reaches this far to each side of R
_TAPS = 2 * _HALF + 1
_REACH = ticks(0.04)  # how far the detector's mark may be from R
_LOBES = 3  # of the Lanczos window that interpolates between ticks
_MIDDLE = _HALF + _REACH + _LOBES + 1
_ALIKE = 0.8  # a correlation; a beat that matches no template so well starts a new one
_HABIT = 0.1  # added to the correlation of a template that is much in use
_MEMORY = 0.95  # per beat
_PULL = 0.01  # ticks: the most that R moves within its template in one beat, towards the detector's mark
_TINY = 1e-60
_ROW = 3 * WIDTH  # the taps, and zeros up to whole vectors
_LAGS = 2 * WIDTH  # from -_REACH on; those beyond _REACH only fill the vectors
# The ticks that the window covers, from the one before the wanted moment, as angles of its outer sinc.
_ANGLES = np.pi * (np.arange(WIDTH) + 1 - _LOBES) / _LOBES
_SINES, _COSINES = np.sin(_ANGLES), np.cos(_ANGLES)


class Aligner(NamedTuple):
    ticks: Ticks
    templates: Array  # (shapes, leads, _ROW): T, each of length 1 or 0
    derivatives: Array  # the same of T'
    uses: Array  # (shapes,): a fading count of beats
    anchors: Array  # (shapes,): where R is, in ticks from the middle tap
    slopes: Array  # (leads, ticks) around the mark, and some zeros; 0 in a lead that has a gap there
    beat: Array  # (leads, _ROW): the same, interpolated at the best shift so far, and of length 1 or 0


def aligner_state(front: Ticks, leads: int) -> Aligner:
    templates, derivatives = aligned_zeros((2, _SHAPES, leads, _ROW))
    uses, anchors = np.zeros((2, _SHAPES))
    slopes, beat = padded_zeros(leads, 2 * _MIDDLE + 1 + WIDTH), padded_zeros(leads, _ROW)
    return Aligner(front, templates, derivatives, uses, anchors, slopes, beat)


@subroutine
def _take_slopes(a: Aligner, middle: int, known_at: int) -> None:
    """Only ticks that were there when the beat was decided, so that the cut of the input cannot matter."""
    t, mask = a.ticks, len(a.ticks.known_at) - 1
    for lead in range(len(a.slopes)):
        whole = True
        for i in range(2 * _MIDDLE + 1):
            k = middle - _MIDDLE + i
            known = 0 < k < t.leads[0].made and t.known_at[k & mask] <= known_at
            a.slopes[lead, i] = t.smooth[lead, k & mask] - t.smooth[lead, (k - 1) & mask] if known else 0.0
            whole &= not known or t.gap[lead, k & mask] == 0
        for i in range(0 if whole else 2 * _MIDDLE + 1):
            a.slopes[lead, i] = 0.0


@subroutine
def _best_match(a: Aligner, shape: int) -> tuple[float, float]:
    """The highest mean correlation over the leads, in which those that agree count most; and its lag."""
    best, best_lag = -math.inf, 0.0
    for first in range(0, _LAGS, WIDTH):
        lags, none = places() + (first - _REACH), 0 * places()
        total, weight = none, none + _TINY
        for lead in range(len(a.slopes)):
            slopes, product, energy = a.slopes[lead], none, none + _TINY
            for i in range(_TAPS):
                slope = peek(slopes, _MIDDLE - _HALF - _REACH + first + i)
                product, energy = product + slope * a.templates[shape, lead, i], energy + slope * slope
            correlation = product / root(energy)
            square = correlation * correlation
            total, weight = total + square * correlation, weight + square
        matches = where(lags > _REACH, -math.inf, total / weight)
        if greatest(matches) > best:
            best = greatest(matches)
            best_lag = least(where(matches < best, _REACH, lags))
    return best, best_lag


@subroutine
def _interpolate(a: Aligner, shift: float) -> None:
    """With the weights sinc(x) sinc(x / 3), in which sin 3u = sin u (3 - 4 sin^2 u)."""
    whole = math.floor(shift)
    turn = math.pi * (shift - whole) / _LOBES
    angles, sines = (
        peek(_ANGLES, 0) - turn,
        peek(_SINES, 0) * math.cos(turn) - peek(_COSINES, 0) * math.sin(turn),
    )
    squares = sines * sines
    weights = where(magnitude(angles) > 1e-6, squares * (3 - 4 * squares) / (3 * angles * angles), 1)
    for lead in range(len(a.beat)):
        for i in range(0, _ROW, WIDTH):
            values = 0 * places()
            for j in range(2 * _LOBES):
                values += weights[j] * peek(a.slopes[lead], _MIDDLE - _HALF + whole + 1 - _LOBES + j + i)
            poke(a.beat[lead], i, where(places() + i < _TAPS, values, 0))
        _normalise(a.beat[lead])


@inline
def _dot(x: Array, y: Array) -> float:
    products = peek(x, 0) * peek(y, 0)
    for i in range(WIDTH, _ROW, WIDTH):
        products += peek(x, i) * peek(y, i)
    return float(summed(products))


@inline
def _normalise(row: Array) -> None:
    scale = 1 / math.sqrt(_dot(row, row) + _TINY)
    for i in range(0, _ROW, WIDTH):
        poke(row, i, peek(row, i) * scale)


@subroutine
def _remaining_shift(a: Aligner, shape: int) -> float:
    """Each lead counts by the inverse of what the template leaves unexplained in it."""
    pull, stiffness = 0.0, _TINY
    for lead in range(len(a.beat)):
        beat, template, derivative = a.beat[lead], a.templates[shape, lead], a.derivatives[shape, lead]
        gain = _dot(beat, template)
        weight = max(gain, 0.0) / (1.01 - gain * gain)
        pull -= weight * (_dot(beat, derivative) - gain * _dot(template, derivative))
        stiffness += weight * gain * _dot(derivative, derivative)
    return min(max(pull / stiffness, -0.5), 0.5)


@subroutine
def _learn(a: Aligner, shape: int) -> None:
    a.uses[shape] += 1
    for lead in range(len(a.beat)):
        t, share = a.templates[shape, lead], 1 / a.uses[shape]
        for i in range(0, _ROW, WIDTH):
            poke(t, i, peek(t, i) + share * (peek(a.beat[lead], i) - peek(t, i)))
        _normalise(t)
        for i in range(2, _TAPS - 2, WIDTH):  # true to a quarter of the tick rate
            derivative = 0.8 * (peek(t, i + 1) - peek(t, i - 1)) - 0.2 * (peek(t, i + 2) - peek(t, i - 2))
            poke(a.derivatives[shape, lead], i, where(places() + i < _TAPS - 2, derivative, 0))


@kernel
def align(a: Aligner, mark: float, known_at: int) -> float:
    """The tick, with its fraction, of the R that the detector marked at `mark`."""
    middle = math.floor(mark + 0.5)
    _take_slopes(a, middle, known_at)
    shape, rarest, shift, best = -1, 0, mark - middle, 0.0
    for k in range(_SHAPES):
        rarest = k if a.uses[k] < a.uses[rarest] else rarest
        if a.uses[k]:
            match, lag = _best_match(a, k)
            score = match + _HABIT * (1 - _MEMORY) * a.uses[k]
            if score > max(best, _ALIKE):
                shape, shift, best = k, lag, score
        a.uses[k] = _MEMORY * a.uses[k] if a.uses[k] > 1e-3 else 0.0
    if shape < 0:
        shape, a.uses[rarest], a.anchors[rarest] = rarest, 0.0, 0.0
    else:
        for _ in range(3):
            _interpolate(a, shift)
            shift = min(max(shift + _remaining_shift(a, shape), -_REACH - 1.0), _REACH + 1.0)
    _interpolate(a, shift)
    _learn(a, shape)
    a.anchors[shape] += min(max(0.1 * (mark - middle - shift - a.anchors[shape]), -_PULL), _PULL)
    return float(middle + shift + a.anchors[shape])
