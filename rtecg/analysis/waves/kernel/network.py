"""Finding the boundaries of the waves in one lead's average beat, with a small convolutional network.

It halves the rate, and then widens its view through residual layers with dilated taps. For each boundary it
gives a probability at every moment, whose spread says how sure it is. tools/wave_model fits it.
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.waves.kernel.average import qrs_size
from rtecg.analysis.waves.kernel.state import BEFORE, LENGTH, RATE, TINY
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, kernel, subroutine
from rtecg.kernels.lanes import SINGLE_WIDTH, Singles, fused, larger, peek, poke

INPUTS = ("level", "slope", "error", "time", "rr", "irregularity")
FIRST_TAPS, DILATIONS = 6, (1, 2, 4, 8, 16, 32, 3, 1)
MOMENTS, UNITS = LENGTH // 2, 2 * SINGLE_WIDTH  # of each layer's output
MARGIN = max(DILATIONS)  # moments of zeros on each side of it
BOUNDARIES = 4  # the last layer's first units; the next tells of a P wave
AT, SPREAD, P_WAVE = 0, BOUNDARIES, 2 * BOUNDARIES  # where each begins in `found`

_COLUMNS, _LAYERS = len(INPUTS), len(DILATIONS)
_FIRST = MARGIN * UNITS  # where the first moment lies in a plane
_MOMENT_MS, _FIRST_MOMENT_MS = 2000 / RATE, (0.5 - BEFORE) * 1000 / RATE
_NEAR_MS = 60.0  # only moments this near to the likeliest place a boundary; the others only add doubt

Pair = tuple[Singles, Singles]  # a value for each unit


class WaveNetwork(NamedTuple):
    weights: Array  # (layers, inputs x UNITS)
    biases: Array  # (layers, UNITS)
    planes: Array  # the inputs; and the outputs of the layers, which take turns in two. Each has its margins
    found: Array  # see `find_boundaries`


@inline
def _compressed(value: float) -> float:
    """The inverse hyperbolic sine, to the precision of the network."""
    size = np.float32(abs(value))
    return math.copysign(math.log(size + math.sqrt(size * size + np.float32(1))), value)


@subroutine
def _describe(x: Array, wave: Array, error: Array, rr: float, irregular: float) -> None:
    """Fill `x` with the INPUTS for each value. They depend neither on a lead's size nor on its sign."""
    scale = math.copysign(1 / (qrs_size(wave) + TINY), wave[BEFORE])
    pace, unsteady = 2 * math.log(min(max(rr, 0.3), 2.0) / 0.85), 8 * min(irregular, 0.2)
    for i in range(LENGTH):
        k, slope = i * _COLUMNS, wave[i + 1] - wave[i - 1] if 0 < i < LENGTH - 1 else 0.0
        x[k] = _compressed(15 * scale * wave[i]) / 2  # so that P counts beside R
        x[k + 1], x[k + 2] = _compressed(60 * scale * slope) / 2, _compressed(60 * abs(scale) * error[i])
        x[k + 3], x[k + 4], x[k + 5] = (i - BEFORE) * (1000 / RATE / 300), pace, unsteady


@kernel
def describe_beat(x: Array, wave: Array, error: Array, rr: float, irregular: float) -> None:
    """The same, for fitting."""
    _describe(x, wave, error, rr, irregular)


@inline
def _pair(values: Array, at: int) -> Pair:
    return peek(values, at), peek(values, at + SINGLE_WIDTH)


@inline
def _added(sums: Pair, weights: Pair, x: Array, at: int) -> Pair:
    return fused(weights[0], x[np.uintp(at)], sums[0]), fused(weights[1], x[np.uintp(at)], sums[1])


@subroutine
def _layer(n: WaveNetwork, layer: int, x: Array, y: Array) -> None:
    """y = max(W x + b, 0), where x is each moment's neighbours. The last layer has no max."""
    if layer == 0:  # its taps lie side by side
        taps, width, step, spacing = 1, FIRST_TAPS * _COLUMNS, 2 * _COLUMNS, 0
        start = _FIRST - (FIRST_TAPS - 2) // 2 * _COLUMNS
    else:
        taps, spacing = (3, DILATIONS[layer - 1] * UNITS) if layer <= _LAYERS else (1, 0)
        width, step, start = UNITS, UNITS, _FIRST - spacing
    weights, bias, floor = n.weights[layer], _pair(n.biases[layer], 0), 0.0 if layer <= _LAYERS else -math.inf
    for moment in range(0, MOMENTS, 4):  # four at a time share the loads of W, and keep the multipliers busy
        a = b = c = d = bias
        for tap in range(taps):
            for i in range(width):
                w, at = _pair(weights, (tap * width + i) * UNITS), start + moment * step + tap * spacing + i
                a, b = _added(a, w, x, at), _added(b, w, x, at + step)
                c, d = _added(c, w, x, at + 2 * step), _added(d, w, x, at + 3 * step)
        at = _FIRST + moment * UNITS
        for sums in a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1]:
            output = larger(sums, floor)
            poke(y, at, output + peek(x, at) if spacing else output)  # a dilated layer is residual
            at += SINGLE_WIDTH


@subroutine
def _locate(log_odds: Array) -> tuple[float, float]:
    """A boundary's time, and its standard deviation over the chance that it is there at all; both in ms."""
    best = 0
    for moment in range(MOMENTS):
        best = moment if log_odds[moment] > log_odds[best] else best
    total = near = mean = square = 0.0
    for moment in range(MOMENTS):
        odds, ms = math.exp(log_odds[moment] - log_odds[best]), (moment - best) * _MOMENT_MS
        total += odds
        if abs(ms) < _NEAR_MS:
            near, mean, square = near + odds, mean + odds * ms, square + odds * ms * ms
    mean, square = mean / near, square / near
    return _FIRST_MOMENT_MS + best * _MOMENT_MS + mean, math.sqrt(
        max(square - mean * mean, 1.0)
    ) * total / near


@kernel
def find_boundaries(n: WaveNetwork, wave: Array, error: Array, rr: float, irregular: float) -> None:
    """Fill `found`: each boundary's time from R, each one's spread, and the log-odds of a P wave."""
    _describe(n.planes[0][_FIRST:], wave, error, rr, irregular)
    y = n.planes[0]
    for layer in range(_LAYERS + 2):
        x, y = y, n.planes[1 + layer % 2]
        _layer(n, layer, x, y)
    for k in range(BOUNDARIES):
        n.found[AT + k], n.found[SPREAD + k] = _locate(y[_FIRST + k :: UNITS])
    total = 0.0
    for moment in range(BEFORE // 2):
        total += y[_FIRST + moment * UNITS + BOUNDARIES]
    n.found[P_WAVE] = total / (BEFORE // 2)
