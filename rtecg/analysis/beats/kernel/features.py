"""Describing a candidate for the networks.

Each feature lies within a few units of 0. None depends on polarity, and only `_absolute` depends on gain.
The networks are fitted to exactly these, so after any change run tools/beat_model again.
"""

import math
from typing import Any

import numpy as np

from rtecg.analysis.beats.kernel.state import (
    ACCEPTED,
    BLOCK,
    BLOCKS,
    FEATURES,
    FIRST_FEATURES,
    LAGS,
    QUEUE,
    RING,
    SLOPES,
    TAPS,
    TEMPLATES,
)
from rtecg.kernels.jit import inline, subroutine

M = RING - 1
TINY = 1e-30
FIRST_TAP = (SLOPES - TAPS - LAGS) // 2  # the slope under a template's first tap, at lag 0


@inline
def versus(a: float, b: float) -> float:
    """A bounded stand-in for log(a / b), from -2 to 2."""
    return 2 * (a - b) / (a + b + TINY)


@inline
def bounded(value: float) -> float:
    return value / (1 + 0.3 * abs(value))


@inline
def vertex(left: float, middle: float, right: float) -> float:
    """How far the top of a parabola through three points lies from the middle one."""
    bend = left - 2 * middle + right
    return min(max(0.5 * (left - right) / bend, -0.5), 0.5) if bend else 0.0


@subroutine
def largest(ring: Any, first: int, last: int) -> float:
    mask, most = len(ring) - 1, 0.0
    for i in range(first, last + 1):
        most = max(most, abs(ring[i & mask]))
    return most


@subroutine
def noise_floor(s: Any, last_block: int, blocks: int) -> float:
    total = 0.0
    for i in range(last_block - blocks + 1, last_block + 1):
        total += s.block_root[i & (BLOCKS - 1)]
    return (total / min(blocks, max(last_block + 1, 1))) ** 2


@subroutine
def _shape(s: Any, at: int, sign: float) -> None:
    """Features 0-37: slopes around the candidate, centred to a fraction of a tick."""
    w, f = s.wave, s.features
    position = at + vertex(s.strength[(at - 1) & M], s.strength[at & M], s.strength[(at + 1) & M])
    first = math.floor(position)
    u, first = position - first, first - SLOPES // 2
    c0, c3 = -u * (1 - u) ** 2 / 2, -u * u * (1 - u) / 2  # Catmull-Rom weights
    c1, c2 = 1 - u * u * (5 - 3 * u) / 2, u * (1 + u * (4 - 3 * u)) / 2
    low = high = w[at & M]
    steepest = TINY
    for i in range(at - 7, at + 8):
        low, high = min(low, w[i & M]), max(high, w[i & M])
        steepest = max(steepest, abs(w[(i + 1) & M] - w[i & M]))
    s.size, s.steepest = high - low + TINY, steepest
    scale = 1 / steepest
    d0, d1 = w[first & M] - w[(first - 1) & M], w[(first + 1) & M] - w[first & M]
    d2 = w[(first + 2) & M] - w[(first + 1) & M]
    for i in range(SLOPES):
        d3 = w[min(first + i + 3, at + 17) & M] - w[(first + i + 2) & M] if first + i + 2 < at + 17 else 0.0
        s.slopes[i] = min(max(scale * (c0 * d0 + c1 * d1 + c2 * d2 + c3 * d3), -4.0), 4.0)
        f[i] = 2 * sign * s.slopes[i] / (1 + 0.5 * abs(s.slopes[i]))
        d0, d1, d2 = d1, d2, d3
    for i in range(6):
        start = at - 40 + 4 * i
        f[32 + i] = bounded(3 * sign * (w[(start + 4) & M] - w[start & M]) / s.size)


@subroutine
def _surroundings(s: Any, at: int) -> None:
    """Features 38-59: its size beside the signal around it, and beside earlier beats."""
    f, strength, block = s.features, s.strength[at & M], (at - 8) // BLOCK - 1
    f[40] = versus(strength, largest(s.strength, at + 7, at + 12))
    f[41] = versus(strength, largest(s.strength, at - 13, at - 7))
    f[42] = versus(strength, largest(s.strength, at - 24, at - 14))
    f[43] = versus(strength, largest(s.strength, at - 42, at - 25))
    f[44] = versus(strength, largest(s.block_peak, block - 12, block - 4))
    f[45] = versus(strength, largest(s.block_peak, block - 28, block - 13))
    f[46] = versus(strength, largest(s.block_peak, block - 52, block - 29))
    floor = noise_floor(s, block, 12)
    f[47], f[48] = versus(strength, 3 * floor), versus(strength, 4 * noise_floor(s, block, 48))
    f[49] = versus(4 * largest(s.rough, at - 4, at + 4), strength)
    f[50] = versus(10 * largest(s.rough, at - 20, at - 8), strength)
    f[51], f[52] = 3 * strength / s.size - 1.5, 5 * s.steepest / s.size - 1.5
    f[53] = 2.0 * (s.gap_at >= at - 10)
    f[54] = max(2 - at / 60, 0.0)  # the stream has only just begun
    if s.beats:
        f[55], f[56] = versus(strength, s.level), versus(strength, s.low_level)
        f[57], f[58] = versus(strength, s.last_strength), versus(s.size, s.height)
        f[59] = versus(s.level, 4 * floor)
        f[38], f[39] = versus(5 * s.size, s.tallest), versus(2 * s.height, s.tallest)


@subroutine
def _templates(s: Any) -> None:
    """Features 60-69: its correlation with the usual beat, and with the likeliest other shape."""
    f, x, usual = s.features, s.slopes, 0
    for lag in range(LAGS):
        energy = np.float32(1e-12)
        for i in range(TAPS):
            energy += x[FIRST_TAP + lag + i] ** 2
        s.window_norm[lag] = np.sqrt(energy)
    for k in range(TEMPLATES):
        if s.template_weight[k] > s.template_weight[usual]:
            usual = k
    s.best, s.best_lag, s.best_match, other = -1, LAGS // 2, 0.0, 0.0
    for k in range(TEMPLATES):
        if s.template_weight[k] == 0:
            continue
        match, best_lag = 0.0, 0
        for lag in range(LAGS):
            dot = np.float32(0)
            for i in range(TAPS):
                dot += s.template[k, i] * x[FIRST_TAP + lag + i]
            if dot > match * s.window_norm[lag]:
                match, best_lag = min(dot / s.window_norm[lag], 1.0), lag
        weight = s.template_weight[k] / (s.template_weight[k] + 3)
        if match + 0.1 * weight > s.best_match + 0.1 * (s.best >= 0) * s.template_weight[s.best] / (
            s.template_weight[s.best] + 3
        ):
            s.best, s.best_lag, s.best_match = k, best_lag, match
        if k == usual or match * (1 + 0.2 * weight) > other:
            first = 60 if k == usual else 65
            s.usual_match = match if k == usual else s.usual_match
            other = other if k == usual else match * (1 + 0.2 * weight)
            gain = versus(match * s.window_norm[best_lag] * s.steepest, s.template_norm[k])
            f[first], f[first + 1] = 3 * match - 1.5, 2 * match**8
            f[first + 2], f[first + 3], f[first + 4] = gain, abs(gain), 2 * weight


@inline
def nearness(interval: float, expected: float) -> float:
    return 2 / (1 + (8 * (interval - expected) / expected) ** 2)


@subroutine
def _rhythm(s: Any, number: int) -> None:
    """Features 70-92: its place in the rhythm, and the best candidate that was passed over before it."""
    f, at = s.features, s.at[number & (QUEUE - 1)]
    since = float(at - s.last_at)
    if s.beats:
        f[70], f[71], f[72] = versus(since, 35), versus(since, 100), versus(since, 400)
        f[73], f[74] = 2 * s.beats / (s.beats + 3), bounded(s.last_logit / 3)
        f[75], f[76] = 3 * s.likeness - 1.5, 2 * s.trust
    if s.rr:
        f[77], f[78], f[79] = 2 * versus(since, s.rr), versus(s.rr, 90), min(6 * s.irregularity, 3.0)
        f[80], f[81] = nearness(since, s.rr), nearness(since, 2 * s.rr)
        for i in range(2):
            f[82 + 2 * i], f[83 + 2 * i] = versus(since, s.recent_rr[i]), nearness(since, s.recent_rr[i])
        f[86] = nearness(since + s.recent_rr[0], s.rr)  # the last beat may have been false...
        f[87] = nearness(since + s.recent_rr[0], 2 * s.rr)  # ...or premature
        f[88] = f[80] / (1 + 15 * s.irregularity)
    best = -6.0
    for k in range(number - 1, max(number - QUEUE // 2, -1), -1):
        i = k & (QUEUE - 1)
        if s.verdict[i] == ACCEPTED or at - s.at[i] > 90:
            break
        if s.logit[i] > best:
            best = s.logit[i]
            f[89], f[90] = (best + 6) / 4, versus(float(at - s.at[i]), 35)
            f[91], f[92] = versus(s.strength[at & M], s.strength[s.at[i] & M]), 2 * s.match[i]


@inline
def _absolute(s: Any, speed: float) -> None:
    """Features 93-95: how far it falls short of a plain QRS in mV, if that is known."""
    if s.millivolts:
        f, millivolts = s.features, s.millivolts * math.sqrt(speed)  # small hearts give small signals
        f[93] = 1.0
        f[94] = min(2 * versus(s.size * millivolts, 0.5), 0.0)
        f[95] = min(2 * versus(s.steepest * millivolts, 0.1), 0.0)


@subroutine
def _sequel(s: Any, number: int, now: int, sign: float) -> None:
    """Features 96-127, for the second look: what came after it."""
    f, at = s.features, s.at[number & (QUEUE - 1)]
    strength, known = s.strength[at & M], now - 5
    f[96], f[97] = s.logit[number & (QUEUE - 1)] / 2, (now - at - 40) / 16
    for i in range(10):
        start = at + 16 + 4 * i
        if start + 4 <= now:
            f[98 + i] = bounded(3 * sign * (s.wave[(start + 4) & M] - s.wave[start & M]) / s.size)
    for i in range(4):
        if at + 13 + 10 * i <= known:
            f[108 + i] = versus(strength, largest(s.strength, at + 13 + 10 * i, min(at + 22 + 10 * i, known)))
    best, near = -6.0, -6.0
    for k in range(number + 1, s.candidates):
        i = k & (QUEUE - 1)
        after, logit = float(s.at[i] - at), s.logit[i]
        for first in (112, 120):  # the best candidate after it, and the best one too close to be another beat
            if logit > (best if first == 112 else near) and (first == 112 or after < 28):
                best, near = (logit, near) if first == 112 else (best, logit)
                f[first], f[first + 1] = (min(logit, 8.0) + 6) / 4, versus(after, 30)
                f[first + 2], f[first + 3] = versus(strength, s.strength[s.at[i] & M]), 2 * s.match[i]
                if s.rr:
                    whole = float(s.at[i] - s.last_at)
                    f[first + 4], f[first + 5] = versus(after, s.rr), 2 * versus(whole, s.rr)
                    f[first + 6], f[first + 7] = nearness(whole, s.rr), nearness(after, s.rr)


@subroutine
def describe(s: Any, number: int, now: int, second_look: bool, speed: float) -> None:
    """Fill `s.features` for a candidate, and note its size and best template."""
    for i in range(FEATURES if second_look else FIRST_FEATURES):
        s.features[i] = 0
    at, w = s.at[number & (QUEUE - 1)], s.wave
    sign = 1.0 if wavelet(w, at) > 0 else -1.0
    _shape(s, at, sign)
    _surroundings(s, at)
    _templates(s)
    _rhythm(s, number)
    _absolute(s, speed)
    if second_look:
        _sequel(s, number, now, sign)


@inline
def wavelet(w: Any, at: int) -> float:
    """A peak against its flanks 24 and 40 ms away: most sensitive near 15 Hz, and blind to a ramp."""
    return w[at & M] - 0.25 * (w[(at - 3) & M] + w[(at + 3) & M] + w[(at - 5) & M] + w[(at + 5) & M])
