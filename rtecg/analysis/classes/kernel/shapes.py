"""Cutting beats out of the ticks, comparing them, and sorting them into shapes."""

import math

import numpy as np

from rtecg.analysis.beats.kernel.describe import TINY, vertex
from rtecg.analysis.classes.kernel.state import ALIGNED, BEAT, LENGTH, QRS, SHAPES, Classifier, R
from rtecg.analysis.front.kernel import ticks
from rtecg.kernels import Array
from rtecg.kernels.jit import subroutine

_REACH = ticks(0.056)  # the detector may mark another peak of the same QRS
_LEAST_LIKENESS, _TOLERANCE = 0.7, 0.1  # a beat of a shape correlates this well, and nearly as well as usual
_MOST_GROWTH = 1.8
_MEAN_RATE = 0.1
_MEMORY = ticks(120.0)
_FAST = ticks(0.6)  # beats at over 100 bpm have less say in what is normal
_UNSEEN = ticks(6.0)
_WIDER = 1.25
_LOYALTY = 1.3  # another shape must do this much better to become the normal one


@subroutine
def cut(c: Classifier, slot: int, at: float) -> None:
    """Put the beat at a fractional tick into a slot, by cubic interpolation. What is yet to come is level."""
    whole, now, mask = math.floor(at), c.sorter[0].now, len(c.ticks.known_at) - 1
    u = at - whole
    c0, c3 = -u * (1 - u) ** 2 / 2, -u * u * (1 - u) / 2
    c1, c2 = 1 - u * u * (5 - 3 * u) / 2, u * (1 + u * (4 - 3 * u)) / 2
    for lead in range(len(c.leads)):
        x, wave, first = c.ticks.smooth[lead], c.waves[slot, lead], whole - R
        level = (x[(whole - 12) & mask] + x[(whole - 10) & mask] + x[min(whole + 16, now) & mask]) / 3
        x0, x1, x2 = x[(first - 1) & mask], x[first & mask], x[(first + 1) & mask]
        for i in range(LENGTH):
            x3 = x[np.uintp(min(first + i + 2, now) & mask)]
            wave[i] = c0 * x0 + c1 * x1 + c2 * x2 + c3 * x3 - level
            x0, x1, x2 = x1, x2, x3


@subroutine
def moments(a: Array, b: Array, first: int, end: int) -> tuple[float, float, float]:
    """a.b, a.a and b.b over a stretch, each less its straight line."""
    a, b, n = a[first:end], b[first:end], end - first
    sa = sb = ta = tb = aa = bb = ab = 0.0
    for i in range(n):
        t = i - (n - 1) / 2
        sa, sb, ta, tb = sa + a[i], sb + b[i], ta + t * a[i], tb + t * b[i]
        aa, bb, ab = aa + a[i] * a[i], bb + b[i] * b[i], ab + a[i] * b[i]
    tt = n * (n * n - 1) / 12
    aa, bb = max(aa - sa * sa / n - ta * ta / tt, 1e-9 * aa), max(bb - sb * sb / n - tb * tb / tt, 1e-9 * bb)
    return ab - sa * sb / n - ta * tb / tt, aa + TINY, bb + TINY


@subroutine
def correlation(a: Array, b: Array, first: int, end: int) -> float:
    ab, aa, bb = moments(a, b, first, end)
    return ab / math.sqrt(aa * bb)


@subroutine
def width_of(wave: Array) -> float:
    """The spread in time of the QRS's slopes, in ticks."""
    total = first = second = TINY
    for i in range(QRS[0], QRS[1]):
        energy = (wave[i + 1] - wave[i - 1]) ** 2
        total, first, second = total + energy, first + energy * (i - R), second + energy * (i - R) ** 2
    return math.sqrt(max(second / total - (first / total) ** 2, 0.25))


@subroutine
def best_shift(c: Classifier, slot: int) -> float:
    """By how much the beat must be moved to line up with the one in a slot."""
    fit = c.sorter[0].slopes
    for k in range(2 * _REACH + 1):
        fit[k] = 0
    for lead in range(len(c.leads)):
        beat, other = c.waves[BEAT, lead], c.waves[slot, lead, QRS[0] - 1 : QRS[1] + 1]
        _, aa, bb = moments(beat, c.waves[slot, lead], QRS[0], QRS[1])
        scale = c.leads[lead].weight / math.sqrt(aa * bb)
        for k in range(2 * _REACH + 1):
            moved, dot = beat[QRS[0] - 1 + k - _REACH :], 0.0
            for i in range(QRS[1] - QRS[0]):
                dot += (moved[i + 2] - moved[i]) * (other[i + 2] - other[i])
            fit[k] += scale * dot
    best = _REACH
    for k in range(1, 2 * _REACH):
        best = k if fit[k] > fit[best] else best
    return best - _REACH + vertex(fit[best - 1], fit[best], fit[best + 1])


@subroutine
def _likeness(c: Classifier, shape: int) -> float:
    """Of the aligned beat with a shape, less what this signal's noise would allow: above 0 is a match."""
    total = weights = TINY
    for lead in range(len(c.leads)):
        s = c.leads[lead]
        ab, aa, bb = moments(c.waves[ALIGNED, lead], c.waves[shape, lead], QRS[0], QRS[1])
        alike = ab / math.sqrt(aa * bb) - 0.3 * (max(aa / bb, bb / aa) > _MOST_GROWTH**2)
        total += s.weight * (alike - max(s.consistency - _TOLERANCE, _LEAST_LIKENESS))
        weights += s.weight
    return total / weights


@subroutine
def find_shape(c: Classifier, at: float) -> int:
    """The shape of the beat, or -1. It leaves the beat, lined up with that shape, in ALIGNED."""
    normal, best, best_likeness, best_at = c.sorter[0].normal, -1, 0.0, at
    for turn in range(SHAPES):
        shape = (normal + turn) % SHAPES
        if c.shapes[shape].beats:
            moved = at + best_shift(c, shape)
            cut(c, ALIGNED, moved)
            likeness = _likeness(c, shape)
            if likeness > 0 and shape == normal:
                return shape
            if likeness > best_likeness:
                best, best_likeness, best_at = shape, likeness, moved
    cut(c, ALIGNED, best_at)
    return best


@subroutine
def start_shape(c: Classifier) -> int:
    """In place of the rarest, from the beat in ALIGNED."""
    sorter, rarest = c.sorter[0], 0 if c.sorter[0].normal or not c.shapes[0].beats else 1
    for k in range(SHAPES):
        if k != sorter.normal and c.shapes[k].share < c.shapes[rarest].share:
            rarest = k
    shape = c.shapes[rarest]
    shape.number, shape.beats, shape.weight, shape.share = sorter.numbered, 0, 0.0, 0.0
    sorter.numbered += 1
    blend(c, rarest, ALIGNED, 1.0)
    return rarest


@subroutine
def blend(c: Classifier, slot: int, source: int, rate: float) -> None:
    for lead in range(len(c.leads)):
        if c.leads[lead].usable or rate == 1:
            for i in range(LENGTH):
                c.waves[slot, lead, i] = (1 - rate) * c.waves[slot, lead, i] + rate * c.waves[source, lead, i]


@subroutine
def learn(c: Classifier, own: int, at: float, rr: float, prematurity: float) -> None:
    """Count the beat in, and choose the normal shape anew: one that is common, on time, and narrow."""
    sorter, shape, usual = c.sorter[0], c.shapes[own], c.shapes[c.sorter[0].normal]
    rate, width, weights = max(1 / (shape.beats + 1), _MEAN_RATE), TINY, TINY
    # An early beat may have another P wave, which the normal shape must not take on.
    blend(c, own, ALIGNED, rate / 10 if sorter.early and own == sorter.normal and shape.beats > 8 else rate)
    for lead in range(len(c.leads)):
        width += c.leads[lead].weight * width_of(c.waves[own, lead])
        weights += c.leads[lead].weight
    for other in c.shapes:
        other.weight, other.share = other.weight * (1 - rr / _MEMORY) + 1e-30, other.share * 0.98 + 1e-30
    shape.weight += min(prematurity, 1.05) ** 4 * min(rr / _FAST, 1.0) ** 3
    shape.prematurity += rate * (prematurity - shape.prematurity)
    shape.beats, shape.share, shape.width, shape.seen_at = (
        shape.beats + 1,
        shape.share + 0.02,
        width / weights,
        at,
    )
    # A normal beat that has gone, without giving way to a tachycardia of wider ones, was on another lead.
    if at - usual.seen_at > _UNSEEN and (shape.width < _WIDER * usual.width or rr > 0.85 * sorter.long_rr):
        usual.weight *= 0.7
    if shape.weight * usual.width**3 > _LOYALTY * usual.weight * shape.width**3:
        sorter.normal = own
