"""The features of the last seconds, and the loop."""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.beats.kernel.describe import TINY, versus
from rtecg.analysis.classes.kernel.state import CLASSES, NO_SHAPE, VENTRICULAR, Verdict
from rtecg.analysis.front.kernel import MUTED, Ticks, ticks
from rtecg.analysis.network.kernel.recurrent import Activations, Weights, conclude, take_lead
from rtecg.analysis.rhythm.kernel.features import BeatsFeatures, WaveFeatures
from rtecg.filters.iir.kernel import flushed, section
from rtecg.kernels import Array
from rtecg.kernels.jit import kernel, subroutine
from rtecg.kernels.record import State, array, as_vector

EVERY, WINDOW = ticks(0.512), ticks(2.048)
_FAST = ticks(0.62)  # an interval of a tachycardia, with a little to spare
_TYPICAL_RR = ticks(0.5)
_SILENCE = ticks(1.5)
_NOTHING = -8.0  # the log-odds where no lead shows anything
_USUAL_RATE = 0.02  # per look: what is usual changes by at most this share, and so outlasts an episode
_SMALLEST_MV = 0.1  # peak to peak; anything finer counts as asystole
_HALF, _SPAN = WINDOW // 2, 4
_SIZE, _SLOPE, _FREQUENCY, _FILL, _ROUGHNESS = range(5)


class WaveLead(State):
    least: float
    z: Array = array(float, 2)
    band: Array = array(float, WINDOW)  # a ring
    usual: Array = array(float, 5)
    looks: int
    like_normal: float
    width: float


class Watcher(State):
    now: int
    looks: int
    beat_at: float
    rr: float
    shape: int
    run: float
    x: Array = array(np.float32, WINDOW)  # scratch: the band, oldest first, and the sizes of its slopes
    slopes: Array = array(np.float32, WINDOW)
    halved: Array = array(np.float32, _HALF)
    wave: WaveFeatures
    beats: BeatsFeatures
    network: Activations


class Opinion(State):
    known_at: int
    ventricular: float  # log-odds: of tachycardia or fibrillation, and of fibrillation or flutter
    fibrillation: float


class RhythmState(NamedTuple):
    ticks: Ticks
    verdicts: Array  # the classifier's outbox
    sorter: Array
    weights: Weights
    highpass: Array
    watcher: Array  # (1,)
    leads: Array
    outbox: Array
    trace: Array  # (looks, leads + 1, inputs): the network's inputs, for fitting it; otherwise empty


@subroutine
def _recurrence(x: Array, lag: int) -> float:
    """The correlation of a signal without a mean with itself, `lag` earlier."""
    a, b = x[lag:], x[: len(x) - lag]
    ab = aa = bb = np.float32(1e-12)
    for i in range(len(a)):
        ab, aa, bb = ab + a[i] * b[i], aa + a[i] * a[i], bb + b[i] * b[i]
    return float(ab / math.sqrt(aa * bb))


@subroutine
def _halve(x: Array, halved: Array) -> None:
    mean = np.float32(0)
    for i in range(WINDOW):
        mean += x[i]
    for i in range(_HALF):
        halved[i] = x[2 * i] + x[2 * i + 1] - mean / _HALF


@subroutine
def _share_above(x: Array, level: float) -> float:
    count = 0
    for i in range(WINDOW):
        count += abs(x[i]) > level
    return 4 * count / WINDOW - 1


@subroutine
def _shape(w: Watcher, f: WaveFeatures) -> tuple[float, float, float]:
    """Of `w.x`, whose peak is 1. Returns its mean size, and its mean and steepest slope."""
    x, slopes = w.x, w.slopes
    total = travel = steepest = bend = squares = cubes = 1e-9
    for quarter in range(4):
        size = slope = peak = steep = 1e-9
        for i in range(max(quarter * EVERY, 2), (quarter + 1) * EVERY):
            slopes[i] = abs(x[i] - x[i - 1])
            size, slope, peak, steep = (
                size + abs(x[i]),
                slope + slopes[i],
                max(peak, abs(x[i])),
                max(steep, slopes[i]),
            )
            bend, squares, cubes = (
                bend + abs(x[i] - 2 * x[i - 1] + x[i - 2]),
                squares + x[i] ** 2,
                cubes + x[i] ** 3,
            )
        f.quarters[quarter], f.steepest[quarter] = 2 * peak - 1, steep
        f.frequencies[quarter], f.fills[quarter] = (
            2 * versus(slope, 0.3 * size),
            2 * versus(slope, 15 * steep),
        )
        total, travel, steepest = total + size, travel + slope, max(steepest, steep)
    for k in range(4):
        f.steepest[k] = 2 * f.steepest[k] / steepest - 1
        f.slopes_above[k] = _share_above(slopes[:], steepest * 0.5 ** (k + 1))
    for k in range(3):
        f.sizes_above[k] = _share_above(x[:], 0.5 ** (k + 1))
    f.skew, f.bend = (
        versus(abs(cubes) / squares * math.sqrt(WINDOW / squares), 1.0),
        2 * versus(bend, 0.6 * travel),
    )
    _halve(x[:], w.halved[:])
    for k in range(len(f.autocorrelation)):
        f.autocorrelation[k] = 2 * _recurrence(w.halved[:], k + 1)
    _halve(slopes[:], w.halved[:])
    for k in range(len(f.slope_recurrence)):
        best = -1.0
        for lag in range(_SPAN * (k + 2), _SPAN * (k + 3)):
            best = max(best, _recurrence(w.halved[:], lag))
        f.slope_recurrence[k] = 2 * best
    return total / WINDOW, travel / WINDOW, steepest


@subroutine
def _against_usual(s: WaveLead, which: int, value: float) -> float:
    usual, step = s.usual[which] or value, max(_USUAL_RATE, 1 / (s.looks + 1))
    s.usual[which] = min(max(value, usual / (1 + step)), usual * (1 + step))
    return 1.5 * versus(value, usual)


@subroutine
def _describe(r: RhythmState, lead: int) -> bool:
    """Fill the watcher's `wave`. False if the lead shows nothing."""
    w, s, t = r.watcher[0], r.leads[lead], r.ticks
    f, mask, peak = w.wave, len(t.known_at) - 1, TINY
    low = high = before = t.smooth[lead, w.now & mask]
    for value in s.band:
        peak = max(peak, abs(value))
    roughness, level, gaps, muted, spikes = TINY, 0, 0, 0, 0
    for i in range(WINDOW):
        k = np.uintp((w.now + 1 - WINDOW + i) & mask)
        w.x[i], value = s.band[(w.now + 1 + i) & (WINDOW - 1)] / peak, t.smooth[lead, k]
        low, high, level = min(low, value), max(high, value), level + (abs(value - before) < 0.002 * peak)
        roughness, spikes, before = roughness + abs(t.rough[lead, k]), spikes + t.spike[lead, k], value
        gaps, muted = gaps + (t.gap[lead, k] != 0), muted + (t.gap[lead, k] == MUTED)
    if 2 * peak < s.least or high - low <= 1e-9 * abs(high) or muted > 0.75 * WINDOW:
        return False
    size, slope, steepest = _shape(w, f)
    roughness /= WINDOW * peak * slope
    f.roughness, f.wander = versus(roughness, 0.15), 2 * versus(high - low, 2 * peak)
    f.level_share, f.gap_share, f.spikes = 4 * level / WINDOW, 4 * gaps / WINDOW, min(0.5 * spikes, 2.0)
    f.size_vs_usual = _against_usual(s, _SIZE, peak * size)
    f.slope_vs_usual = _against_usual(s, _SLOPE, peak * steepest)
    f.frequency_vs_usual = _against_usual(s, _FREQUENCY, slope / size)
    f.fill_vs_usual = _against_usual(s, _FILL, slope / steepest)
    f.roughness_vs_usual = _against_usual(s, _ROUGHNESS, max(roughness, 0.01))
    f.usual_fill, f.usual_frequency = 2 * versus(s.usual[_FILL], 0.15), 2 * versus(s.usual[_FREQUENCY], 0.4)
    f.like_normal, f.width, s.looks = s.like_normal, s.width, s.looks + 1
    return True


@subroutine
def _hear(r: RhythmState, verdict: Verdict) -> None:
    w = r.watcher[0]
    f, rr = w.beats, max(verdict.at - w.beat_at, 1.0)
    for k in range(CLASSES):
        f.counts[k] += verdict.odds[k]
        f.last[k] = verdict.odds[k]
    w.run = verdict.odds[VENTRICULAR] + w.run * (rr < _FAST) * min(1.25 * verdict.odds[VENTRICULAR], 1.0)
    f.rr, f.rr_change = 2 * versus(rr, _TYPICAL_RR), versus(abs(rr - w.rr), 0.1 * rr)
    f.same_shape = verdict.shape == w.shape
    f.run, f.long_run = max(f.run, min(w.run, 6.0) / 2), 1 + versus(w.run, 10.0) / 2
    w.beat_at, w.rr, w.shape = verdict.at, rr, verdict.shape
    for lead in range(len(r.leads)):
        r.leads[lead].like_normal, r.leads[lead].width = verdict.like_normal[lead], verdict.width[lead]


@subroutine
def _trace(r: RhythmState, row: int, features: Array) -> None:
    if r.watcher[0].looks < len(r.trace):
        for i in range(len(features)):
            r.trace[r.watcher[0].looks, row, i] = features[i]


@subroutine
def _look(r: RhythmState, opinion: Opinion) -> None:
    w, seen = r.watcher[0], 0
    for lead in range(len(r.leads)):
        s = r.leads[lead]
        s.z[0], s.z[1] = flushed(s.z[0]), flushed(s.z[1])
        if w.now >= WINDOW - 1 and _describe(r, lead):
            take_lead(r.weights, w.network, as_vector(w.wave))
            _trace(r, lead + 1, as_vector(w.wave))
            seen += 1
    f = w.beats
    f.silence, f.just_begun, f.one_lead = versus(w.now - w.beat_at, _SILENCE), 4 / (w.looks + 2), seen == 1
    conclude(r.weights, w.network, as_vector(f))
    _trace(r, 0, as_vector(f))
    f.run, w.looks = 0.0, w.looks + 1
    for k in range(CLASSES):
        f.counts[k] = 0.0
    outputs = w.network.outputs
    opinion.ventricular, opinion.fibrillation = (outputs[0], outputs[1]) if seen else (_NOTHING, _NOTHING)


@kernel
def watch_rhythm(r: RhythmState, count: int) -> int:
    """Works through `count` new ticks, and the verdicts reached in them. Returns how many opinions."""
    w, t, heard, opinions = r.watcher[0], r.ticks, 0, 0
    for _ in range(count):
        k = np.uintp(w.now & (len(t.known_at) - 1))
        while heard < r.sorter[0].reported and r.verdicts[heard].tick <= w.now:
            if r.verdicts[heard].tick == w.now and r.verdicts[heard].shape != NO_SHAPE:
                _hear(r, r.verdicts[heard])
            heard += 1
        for lead in range(len(r.leads)):
            s = r.leads[lead]
            s.band[w.now & (WINDOW - 1)] = section(r.highpass, s.z, t.smooth[lead, k])
        if w.now % EVERY == EVERY - 1:
            _look(r, r.outbox[opinions])
            r.outbox[opinions].known_at = t.known_at[k]
            opinions += 1
        w.now += 1
    return opinions


def lead_states(millivolts: Array) -> Array:
    leads = WaveLead.zeros(len(millivolts))
    leads["least"] = np.nan_to_num(_SMALLEST_MV / millivolts)
    return leads
