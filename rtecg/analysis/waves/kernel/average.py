"""The mean of the chosen beats, in which one counts less the further it is from the median."""

import math

from rtecg.analysis.front.history.kernel import read_history
from rtecg.analysis.waves.kernel.dominant import choose
from rtecg.analysis.waves.kernel.state import (
    BEFORE,
    COARSE,
    COARSE_FROM,
    COARSE_STEP,
    FEWEST,
    FLAT_FROM,
    FLAT_TO,
    LENGTH,
    QRS_FROM,
    QRS_TO,
    RATE,
    TINY,
    AverageState,
)
from rtecg.analysis.waves.kernel.wander import remove_wander
from rtecg.kernels import Array
from rtecg.kernels.jit import kernel, subroutine
from rtecg.kernels.lanes import WIDTH, Lanes, larger, peek, places, poke, root, summed, where

_NOISIEST = 0.08  # a good lead's standard error, as a share of its QRS...
_WAVES_FROM, _WAVES_TO = BEFORE - 60, BEFORE + 90  # ...from -240 to +360 ms


@subroutine
def _medians(values: Array, rows: int, first: int) -> Lanes:
    """Of eight columns, passing over NaN: the largest value that no more than half of them lie below."""
    known, median = 0 * places(), 0 * places() - math.inf
    for b in range(rows):
        known += where(peek(values[b], first) == peek(values[b], first), 1, 0)
    for b in range(rows):
        value, below = peek(values[b], first), 0 * places()
        for other in range(rows):
            below += where(peek(values[other], first) < value, 1, 0)
        median = where(2 * below > known, median, larger(value, median))
    return median


@subroutine
def _weigh(a: AverageState, beats: int) -> None:
    for b in range(beats):
        for i in range(a.coarse.shape[1]):
            a.coarse[b, i] = a.beats[b, COARSE_FROM + COARSE_STEP * i] if i < COARSE else math.nan
    for i in range(0, COARSE, WIDTH):
        median = _medians(a.coarse, beats, i)
        for b in range(beats):
            poke(a.coarse[b], i, peek(a.coarse[b], i) - median)
    for b in range(beats):
        squares = known = 0 * places()
        for i in range(0, COARSE, WIDTH):
            off = peek(a.coarse[b], i)
            squares, known = squares + where(off == off, off * off, 0), known + where(off == off, 1, 0)
        poke(a.distances[b], 0, summed(squares) / summed(known))
    usual = _medians(a.distances, beats, 0)[0] + TINY
    for b in range(beats):
        weight = usual / (a.distances[b, 0] + usual)
        a.weights[b] = weight if weight > 0 else 0.0  # nor NaN


@subroutine
def _mean(a: AverageState, beats: int, wave: Array, error: Array) -> None:
    """It is the slopes that are averaged, so that the mean has no step where a beat is cut short."""
    for i in range(1, LENGTH, WIDTH):
        slopes = total = 0 * places()
        for b in range(beats):
            slope = peek(a.beats[b], i) - peek(a.beats[b], i - 1)
            slopes += where(slope == slope, a.weights[b] * slope, 0)
            total += where(slope == slope, a.weights[b], 0)
        poke(wave, i, slopes / (total + TINY))
        poke(error, i, total + TINY)  # kept there until it is needed below
    level = wave[0] = 0.0
    for i in range(1, LENGTH):
        wave[i] = level = level + wave[i]
    flat = _average(wave[FLAT_FROM:FLAT_TO])
    wave[0] -= flat
    for i in range(1, LENGTH, WIDTH):
        mean, squares = peek(wave, i) - flat, 0 * places()
        for b in range(beats):
            slope = peek(a.beats[b], i) - peek(a.beats[b], i - 1)
            off = a.weights[b] * (peek(a.beats[b], i) - mean)
            squares += where(slope == slope, off * off, 0)
        poke(wave, i, mean)
        poke(error, i, root(squares) / peek(error, i))
    error[0] = error[1]


@subroutine
def _average(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total / len(values)


@subroutine
def qrs_size(wave: Array) -> float:
    low = high = wave[QRS_FROM]
    for i in range(QRS_FROM, QRS_TO):
        low, high = min(low, wave[i]), max(high, wave[i])
    return float(high - low)


@kernel
def average_beats(a: AverageState, peaks: Array, eligible: Array, seen: int) -> int:
    """Returns how many beats are of the dominant shape. With FEWEST or more, it fills the result."""
    beats = choose(a, peaks, eligible, seen)
    for lead in range(len(a.counts) if beats >= FEWEST else 0):
        for b in range(beats):
            usable = seen if eligible[a.chosen[b], lead] else 0  # samples; all the others read as NaN
            read_history(a.history, lead, a.starts[b] / RATE * a.fs, a.fs / RATE, usable, a.beats[b][:LENGTH])
        remove_wander(a, beats)
        count = 0
        for b in range(beats):
            for i in range(a.ends[b], LENGTH, WIDTH):
                poke(a.beats[b], i, math.nan)
            count += a.beats[b, BEFORE] == a.beats[b, BEFORE]
        _weigh(a, beats)
        wave, error = a.mean[0, lead], a.mean[1, lead]
        _mean(a, beats, wave, error)
        clear = _average(error[_WAVES_FROM:_WAVES_TO]) < _NOISIEST * qrs_size(wave)
        a.counts[lead], a.good[lead] = count, count >= FEWEST and clear
    return beats
