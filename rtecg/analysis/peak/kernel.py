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
from rtecg.kernels.jit import kernel, subroutine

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


class Aligner(NamedTuple):
    ticks: Ticks
    templates: Array  # (shapes, leads, taps), each of length 1 or 0
    uses: Array  # (shapes,): a fading count of beats
    anchors: Array  # (shapes,): where R is, in ticks from the middle tap
    slopes: Array  # (leads, ticks) around the mark; 0 in a lead that has a gap there
    beat: Array  # (leads, taps): the same, interpolated at the best shift so far, and of length 1 or 0


def aligner_state(front: Ticks, leads: int) -> Aligner:
    uses, anchors = np.zeros((2, _SHAPES))
    slopes, beat = np.zeros((leads, 2 * _MIDDLE + 1)), np.zeros((leads, _TAPS))
    return Aligner(front, np.zeros((_SHAPES, leads, _TAPS)), uses, anchors, slopes, beat)


@subroutine
def _take_slopes(a: Aligner, middle: int, known_at: int) -> None:
    """Only ticks that were there when the beat was decided, so that the cut of the input cannot matter."""
    t, mask = a.ticks, len(a.ticks.known_at) - 1
    for lead in range(len(a.slopes)):
        whole = True
        for i in range(a.slopes.shape[1]):
            k = middle - _MIDDLE + i
            known = 0 < k < t.leads[0].made and t.known_at[k & mask] <= known_at
            a.slopes[lead, i] = t.smooth[lead, k & mask] - t.smooth[lead, (k - 1) & mask] if known else 0.0
            whole &= not known or t.gap[lead, k & mask] == 0
        for i in range(a.slopes.shape[1]):
            a.slopes[lead, i] *= whole


@subroutine
def _match(a: Aligner, shape: int, lag: int) -> float:
    """The mean correlation over the leads, in which those that agree count most."""
    total, weight = 0.0, _TINY
    for lead in range(len(a.slopes)):
        product, energy = 0.0, _TINY
        for i in range(_TAPS):
            slope = a.slopes[lead, _MIDDLE - _HALF + lag + i]
            product, energy = product + slope * a.templates[shape, lead, i], energy + slope * slope
        square = product * product / energy
        total, weight = total + square * product / math.sqrt(energy), weight + square
    return total / weight


@subroutine
def _interpolate(a: Aligner, shift: float) -> None:
    whole = math.floor(shift)
    for j in range(1 - _LOBES, _LOBES + 1):
        angle = math.pi * (j + whole - shift)
        weight = _LOBES * math.sin(angle) * math.sin(angle / _LOBES) / angle**2 if abs(angle) > 1e-6 else 1.0
        for lead in range(len(a.beat)):
            for i in range(_TAPS):
                so_far = a.beat[lead, i] if j > 1 - _LOBES else 0.0
                a.beat[lead, i] = so_far + weight * a.slopes[lead, _MIDDLE - _HALF + whole + j + i]
    _normalise(a.beat)


@subroutine
def _normalise(rows: Array) -> None:
    for lead in range(len(rows)):
        energy = _TINY
        for i in range(_TAPS):
            energy += rows[lead, i] * rows[lead, i]
        for i in range(_TAPS):
            rows[lead, i] /= math.sqrt(energy)


@subroutine
def _remaining_shift(a: Aligner, shape: int) -> float:
    """Each lead counts by the inverse of what the template leaves unexplained in it."""
    template, pull, stiffness = a.templates[shape], 0.0, _TINY
    for lead in range(len(a.beat)):
        gain = 0.0
        for i in range(_TAPS):
            gain += a.beat[lead, i] * template[lead, i]
        weight = max(gain, 0.0) / (1.01 - gain * gain)
        for i in range(2, _TAPS - 2):
            near, far = (
                template[lead, i + 1] - template[lead, i - 1],
                template[lead, i + 2] - template[lead, i - 2],
            )
            derivative = 0.8 * near - 0.2 * far  # true to a quarter of the tick rate
            pull -= weight * (a.beat[lead, i] - gain * template[lead, i]) * derivative
            stiffness += weight * gain * derivative * derivative
    return min(max(pull / stiffness, -0.5), 0.5)


@kernel
def align(a: Aligner, mark: float, known_at: int) -> float:
    """The tick, with its fraction, of the R that the detector marked at `mark`."""
    middle = math.floor(mark + 0.5)
    _take_slopes(a, middle, known_at)
    shape, rarest, shift, best = -1, 0, mark - middle, 0.0
    for k in range(_SHAPES):
        rarest = k if a.uses[k] < a.uses[rarest] else rarest
        for lag in range(-_REACH, _REACH + 1 if a.uses[k] else -_REACH):
            score = _match(a, k, lag) + _HABIT * (1 - _MEMORY) * a.uses[k]
            if score > max(best, _ALIKE):
                shape, shift, best = k, float(lag), score
        a.uses[k] = _MEMORY * a.uses[k] if a.uses[k] > 1e-3 else 0.0
    if shape < 0:
        shape, a.uses[rarest], a.anchors[rarest] = rarest, 0.0, 0.0
    else:
        for _ in range(3):
            _interpolate(a, shift)
            shift = min(max(shift + _remaining_shift(a, shape), -_REACH - 1.0), _REACH + 1.0)
    _interpolate(a, shift)
    a.uses[shape] += 1
    for lead in range(len(a.beat)):
        for i in range(_TAPS):
            a.templates[shape, lead, i] += (a.beat[lead, i] - a.templates[shape, lead, i]) / a.uses[shape]
    _normalise(a.templates[shape])
    a.anchors[shape] += min(max(0.1 * (mark - middle - shift - a.anchors[shape]), -_PULL), _PULL)
    return float(middle + shift + a.anchors[shape])
