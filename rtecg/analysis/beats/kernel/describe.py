"""Working out the features of a candidate. Offsets are in ticks of 8 ms."""

import math

from rtecg.analysis.beats.kernel.features import FEATURES, FIRST_FEATURES, SLOPES, Features, Successor
from rtecg.analysis.beats.kernel.state import (
    ACCEPTED,
    BLOCK,
    BLOCKS,
    FIRST_LOOK,
    LAGS,
    QUEUE,
    RING,
    TAPS,
    TEMPLATES,
    Detector,
    Lead,
)
from rtecg.analysis.front.kernel import ticks
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.lanes import (
    WIDTH,
    greatest,
    larger,
    least,
    magnitude,
    peek,
    places,
    poke,
    root,
    smaller,
    where,
)
from rtecg.kernels.record import as_vector

M = RING - 1
TINY = 1e-30
FIRST_TAP = (SLOPES - TAPS - LAGS) // 2  # the slope under a template's first tap, at lag 0

# Yardsticks that bring times and sizes near 1. The networks are fitted to these very values.
_T_WAVE, _BEAT, _PAUSE = ticks(0.28), ticks(0.8), ticks(3.2)
_TYPICAL_RR, _SETTLING, _FOLLOWING = ticks(0.72), ticks(0.48), ticks(0.24)
_TOO_CLOSE = ticks(0.224)  # two beats are further apart, at up to 270 bpm
_PLAIN_QRS_MV, _PLAIN_MV_PER_TICK = 0.5, 0.1
_NONE = -6.0  # the log-odds of a candidate that is not there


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
def largest(ring: Array, first: int, last: int) -> float:
    mask, most = len(ring) - 1, 0.0
    for i in range(first, last + 1):
        most = max(most, abs(ring[i & mask]))
    return most


@subroutine
def noise_floor(s: Lead, last_block: int, blocks: int) -> float:
    total = 0.0
    for i in range(last_block - blocks + 1, last_block + 1):
        total += s.block_root[i & (BLOCKS - 1)]
    return (total / min(blocks, max(last_block + 1, 1))) ** 2


@subroutine
def _shape(s: Lead, f: Features, at: int, sign: float) -> None:
    """The slopes around the candidate, centred to a fraction of a tick."""
    w = s.wave
    position = at + vertex(s.strength[(at - 1) & M], s.strength[at & M], s.strength[(at + 1) & M])
    first = math.floor(position)
    u, first = position - first, first - SLOPES // 2
    c0, c3 = -u * (1 - u) ** 2 / 2, -u * u * (1 - u) / 2  # Catmull-Rom weights
    c1, c2 = 1 - u * u * (5 - 3 * u) / 2, u * (1 + u * (4 - 3 * u)) / 2
    before, after = peek(w, (at - 7) & M), peek(w, at & M)  # the 15 ticks around it
    low, high = least(smaller(before, after)), greatest(larger(before, after))
    rises = magnitude(peek(w, (at - 6) & M) - before), magnitude(peek(w, (at + 1) & M) - after)
    steepest = max(greatest(larger(rises[0], rises[1])), TINY)
    s.size, s.steepest = high - low + TINY, steepest
    scale, start = 1 / steepest, (first - 1) & M
    for i in range(0, SLOPES, WIDTH):
        w0, w1, w2 = peek(w, start + i), peek(w, start + i + 1), peek(w, start + i + 2)
        w3, w4 = peek(w, start + i + 3), peek(w, start + i + 4)
        last = where(places() + (first + i + 2) < at + FIRST_LOOK, w4 - w3, 0)  # or it has not come yet
        slopes = c0 * (w1 - w0) + c1 * (w2 - w1) + c2 * (w3 - w2) + c3 * last
        poke(s.slopes, i, smaller(larger(scale * slopes, -4), 4))
    for i in range(SLOPES):
        f.slopes[i] = 2 * sign * s.slopes[i] / (1 + 0.5 * abs(s.slopes[i]))
    for i in range(6):
        start = at - 40 + 4 * i
        f.run_up[i] = bounded(3 * sign * (w[(start + 4) & M] - w[start & M]) / s.size)


@subroutine
def _surroundings(s: Lead, f: Features, at: int) -> None:
    """Its size beside the signal around it, and beside earlier beats."""
    strength, block = s.strength[at & M], (at - 8) // BLOCK - 1
    f.vs_just_after = versus(strength, largest(s.strength, at + 7, at + 12))
    f.vs_just_before = versus(strength, largest(s.strength, at - 13, at - 7))
    f.vs_p_wave = versus(strength, largest(s.strength, at - 24, at - 14))
    f.vs_t_wave = versus(strength, largest(s.strength, at - 42, at - 25))
    f.vs_last_second = versus(strength, largest(s.block_peak, block - 12, block - 4))
    f.vs_second_before = versus(strength, largest(s.block_peak, block - 28, block - 13))
    f.vs_earlier = versus(strength, largest(s.block_peak, block - 52, block - 29))
    floor = noise_floor(s, block, 12)
    f.vs_recent_floor = versus(strength, 3 * floor)
    f.vs_floor = versus(strength, 4 * noise_floor(s, block, 48))
    f.roughness = versus(4 * largest(s.rough, at - 4, at + 4), strength)
    f.roughness_before = versus(10 * largest(s.rough, at - 20, at - 8), strength)
    f.peakedness, f.steepness = 3 * strength / s.size - 1.5, 5 * s.steepest / s.size - 1.5
    f.near_gap = 2.0 * (s.gap_at >= at - 10)
    f.just_begun = max(2 - at / _SETTLING, 0.0)
    if s.beats:
        f.vs_level, f.vs_low_level = versus(strength, s.level), versus(strength, s.low_level)
        f.vs_last_beat, f.size_vs_usual = versus(strength, s.last_strength), versus(s.size, s.height)
        f.level_vs_floor = versus(s.level, 4 * floor)
        f.size_vs_tallest, f.usual_vs_tallest = versus(5 * s.size, s.tallest), versus(2 * s.height, s.tallest)


@subroutine
def _templates(s: Lead, f: Features) -> None:
    """Its correlation with the usual beat, and with the likeliest other shape."""
    x, usual, energies = s.slopes, 0, 0 * places() + 1e-12  # a lane for each lag
    for i in range(TAPS):
        energies += peek(x, FIRST_TAP + i) * peek(x, FIRST_TAP + i)
    norms = root(energies)
    poke(s.window_norm, 0, norms)
    for k in range(TEMPLATES):
        if s.template_weight[k] > s.template_weight[usual]:
            usual = k
    s.best, s.best_lag, s.best_match, best_weight, other = -1, LAGS // 2, 0.0, 0.0, 0.0
    for k in range(TEMPLATES):
        if s.template_weight[k] == 0:
            continue
        dots = 0 * places()
        for i in range(TAPS):
            dots += s.template[k, i] * peek(x, FIRST_TAP + i)
        matches = larger(dots / norms, 0)
        match = greatest(matches)
        match, best_lag = min(match, 1.0), int(least(where(matches < match, LAGS - 1, places())))
        weight = s.template_weight[k] / (s.template_weight[k] + 3)
        if match + 0.1 * weight > s.best_match + 0.1 * best_weight:  # a common shape wins a close call
            s.best, s.best_lag, s.best_match, best_weight = k, best_lag, match, weight
        if k == usual:
            likeness, s.usual_match = f.usual, match
        elif match * (1 + 0.2 * weight) > other:
            likeness, other = f.other, match * (1 + 0.2 * weight)
        else:
            continue
        gain = versus(match * s.window_norm[best_lag] * s.steepest, s.template_norm[k])
        likeness.correlation, likeness.close_match = 3 * match - 1.5, 2 * match**8
        likeness.size_vs_template, likeness.size_error = gain, abs(gain)
        likeness.template_weight = 2 * weight


@inline
def nearness(interval: float, expected: float) -> float:
    """2 if it is as expected, and 1 if it is an eighth off."""
    return 2 / (1 + (8 * (interval - expected) / expected) ** 2)


@subroutine
def _rhythm(s: Lead, f: Features, number: int) -> None:
    """Its place in the rhythm, and the best candidate that was passed over before it."""
    at = s.at[number & (QUEUE - 1)]
    since = float(at - s.last_at)
    if s.beats:
        f.since_vs_t_wave, f.since_vs_beat = versus(since, _T_WAVE), versus(since, _BEAT)
        f.since_vs_pause, f.experience = versus(since, _PAUSE), 2 * s.beats / (s.beats + 3)
        f.last_logit, f.usual_likeness, f.trust = bounded(s.last_logit / 3), 3 * s.likeness - 1.5, 2 * s.trust
    if s.rr:
        last_rr, rr_before = s.recent_rr[0], s.recent_rr[1]
        f.since_vs_rr, f.rr_vs_typical = 2 * versus(since, s.rr), versus(s.rr, _TYPICAL_RR)
        f.irregularity = min(6 * s.irregularity, 3.0)
        f.on_time, f.on_time_after_miss = nearness(since, s.rr), nearness(since, 2 * s.rr)
        f.since_vs_last_rr, f.repeats_last_rr = versus(since, last_rr), nearness(since, last_rr)
        f.since_vs_rr_before, f.repeats_rr_before = versus(since, rr_before), nearness(since, rr_before)
        f.last_beat_was_false = nearness(since + last_rr, s.rr)
        f.last_beat_was_premature = nearness(since + last_rr, 2 * s.rr)
        f.on_time_in_steady_rhythm = f.on_time / (1 + 15 * s.irregularity)
    best = _NONE
    for k in range(number - 1, max(number - QUEUE // 2, -1), -1):
        i = k & (QUEUE - 1)
        if s.verdict[i] == ACCEPTED or at - s.at[i] > _TYPICAL_RR:
            break
        if s.logit[i] > best:
            best = s.logit[i]
            f.passed_logit, f.passed_delay = (best - _NONE) / 4, versus(float(at - s.at[i]), _T_WAVE)
            f.vs_passed, f.passed_match = versus(s.strength[at & M], s.strength[s.at[i] & M]), 2 * s.match[i]


@inline
def _absolute(s: Lead, f: Features, speed: float) -> None:
    if s.millivolts:
        millivolts = s.millivolts * math.sqrt(speed)  # small hearts give small signals
        f.gain_known = 1.0
        f.too_small = min(2 * versus(s.size * millivolts, _PLAIN_QRS_MV), 0.0)
        f.too_slow = min(2 * versus(s.steepest * millivolts, _PLAIN_MV_PER_TICK), 0.0)


@subroutine
def _successor(s: Lead, f: Successor, at: int, slot: int) -> None:
    delay, interval = float(s.at[slot] - at), float(s.at[slot] - s.last_at)
    f.logit, f.delay = (min(s.logit[slot], 8.0) - _NONE) / 4, versus(delay, _FOLLOWING)
    f.vs_its_strength, f.match = versus(s.strength[at & M], s.strength[s.at[slot] & M]), 2 * s.match[slot]
    if s.rr:
        f.delay_vs_rr, f.interval_vs_rr = versus(delay, s.rr), 2 * versus(interval, s.rr)
        f.interval_on_time, f.delay_on_time = nearness(interval, s.rr), nearness(delay, s.rr)


@subroutine
def _sequel(s: Lead, f: Features, number: int, now: int, sign: float) -> None:
    """For the second look: what came after it."""
    at = s.at[number & (QUEUE - 1)]
    strength, known = s.strength[at & M], now - 5
    f.first_logit, f.waited = s.logit[number & (QUEUE - 1)] / 2, (now - at - 40) / 16
    for i in range(len(f.run_out)):
        start = at + 16 + 4 * i
        if start + 4 <= now:
            f.run_out[i] = bounded(3 * sign * (s.wave[(start + 4) & M] - s.wave[start & M]) / s.size)
    for i in range(len(f.vs_later)):
        start = at + 13 + 10 * i
        if start <= known:
            f.vs_later[i] = versus(strength, largest(s.strength, start, min(start + 9, known)))
    best = close = _NONE
    for k in range(number + 1, s.candidates):
        slot = k & (QUEUE - 1)
        if s.logit[slot] > best:
            best = s.logit[slot]
            _successor(s, f.best_successor, at, slot)
        if s.logit[slot] > close and s.at[slot] - at < _TOO_CLOSE:
            close = s.logit[slot]
            _successor(s, f.close_successor, at, slot)


@subroutine
def describe(d: Detector, s: Lead, number: int, second_look: bool) -> None:
    """Fill `d.features` for a candidate, and note its size and best template."""
    f, vector = d.features[0], as_vector(d.features[0])
    for i in range(FEATURES if second_look else FIRST_FEATURES):
        vector[i] = 0
    at = s.at[number & (QUEUE - 1)]
    sign = 1.0 if wavelet(s.wave, at) > 0 else -1.0
    _shape(s, f, at, sign)
    _surroundings(s, f, at)
    _templates(s, f)
    _rhythm(s, f, number)
    _absolute(s, f, d.speed)
    if second_look:
        _sequel(s, f, number, d.ballot[0].now, sign)


@inline
def wavelet(w: Array, at: int) -> float:
    """A peak against its flanks 24 and 40 ms away: most sensitive near 15 Hz, and blind to a ramp."""
    return w[at & M] - 0.25 * (w[(at - 3) & M] + w[(at + 3) & M] + w[(at - 5) & M] + w[(at + 5) & M])
