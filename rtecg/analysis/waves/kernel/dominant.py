"""Choosing the beats of the shape that fills most of the time."""

import math

from rtecg.analysis.front.history.kernel import read_history
from rtecg.analysis.waves.kernel.state import (
    BEFORE,
    LENGTH,
    MOST,
    QRS_SLOPES,
    QRS_TO,
    RATE,
    TINY,
    AverageState,
)
from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine
from rtecg.kernels.lanes import WIDTH, peek, places, poke, summed, where

_QRS_S, _QRS_STEP_S = 0.08, 0.008  # a shape is told by the slopes from this long before R on
_ALIKE = 0.8  # the correlation of two QRS complexes of one shape
_LONGEST_VOTE_S = 2.0
_LEAD_IN = 20  # values: an ectopic beat begins this long before its R


@subroutine
def _take_slopes(a: AverageState, lead: int, peaks: Array, eligible: Array, seen: int) -> None:
    qrs = a.beats[0]
    for b in range(len(peaks)):
        read_history(
            a.history, lead, (peaks[b] - _QRS_S) * a.fs, _QRS_STEP_S * a.fs, seen, qrs[: QRS_SLOPES + 2]
        )
        energy = 0.0
        for i in range(QRS_SLOPES):
            energy += (qrs[i + 2] - qrs[i]) * (qrs[i + 2] - qrs[i])
        shown, scale = eligible[b, lead] and energy > 0, 1 / (math.sqrt(energy) + TINY)
        for i in range(QRS_SLOPES):
            a.slopes[i, b] = (qrs[i + 2] - qrs[i]) * scale if shown else 0.0
        a.slopes[QRS_SLOPES, b] = shown


@subroutine
def _compare(a: AverageState, count: int, first_lead: bool) -> None:
    """A lead counts by how well its beats agree, so that a noisy one cannot split them."""
    squares, shown = 0 * places(), a.slopes[QRS_SLOPES]
    for b in range(count):
        for k in range(0, count, WIDTH):
            likeness = 0 * places()
            for i in range(QRS_SLOPES):
                likeness += a.slopes[i, b] * peek(a.slopes[i], k)
            poke(a.likeness[b], k, likeness - _ALIKE * shown[b] * peek(shown, k))
            squares += where(places() + k < count, likeness * likeness, 0)
    agreement = summed(squares) / (count * count)
    for b in range(count):
        for k in range(0, count, WIDTH):
            so_far = 0 * places() if first_lead else peek(a.margin[b], k)
            poke(a.margin[b], k, so_far + agreement * agreement * peek(a.likeness[b], k))


@subroutine
def choose(a: AverageState, peaks: Array, eligible: Array, seen: int) -> int:
    """Fill `chosen`, `starts` and `ends` with the last beats of the dominant shape. Returns how many.

    Each beat votes for those like it with the interval before it, so premature beats count less.
    """
    count = len(peaks)
    for lead in range(len(a.counts)):
        _take_slopes(a, lead, peaks, eligible, seen)
        _compare(a, count, lead == 0)
    for b in range(count):
        a.votes[b] = min(peaks[max(b, 1)] - peaks[max(b, 1) - 1], _LONGEST_VOTE_S)
    winner, most, alike = 0, -math.inf, 0
    for b in range(count):
        votes = members = 0 * places()
        for k in range(0, count, WIDTH):
            agree = (peek(a.margin[b], k) > 0) & (places() + k < count)
            votes, members = votes + where(agree, peek(a.votes, k), 0), members + where(agree, 1, 0)
        if summed(votes) > most:
            winner, most, alike = b, summed(votes), min(int(summed(members)), MOST)
    left, next_other = alike, math.inf
    for b in range(count - 1, -1, -1):
        if not a.margin[winner, b] > 0:
            next_other = peaks[b]
        elif left:
            left -= 1
            a.chosen[left], a.starts[left] = b, peaks[b] * RATE - BEFORE
            a.ends[left] = min(max(next_other * RATE - _LEAD_IN - a.starts[left], QRS_TO), LENGTH)
    return alike
