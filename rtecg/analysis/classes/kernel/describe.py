"""Working out the features of a beat."""

import math

from rtecg.analysis.beats.kernel.describe import TINY, bounded, largest, versus
from rtecg.analysis.classes.kernel.features import LeadFeatures, Outline, Resemblance
from rtecg.analysis.classes.kernel.shapes import correlation, moments, width_of
from rtecg.analysis.classes.kernel.state import (
    ALIGNED,
    BEAT,
    INTERVALS,
    LAST,
    LENGTH,
    NEXT,
    P_WAVE,
    QRS,
    T_WAVE,
    Classifier,
    R,
    Sorter,
)
from rtecg.analysis.front.kernel import MUTED, ticks
from rtecg.analysis.network.kernel.recurrent import forget
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine

_TYPICAL_RR = ticks(0.75)
_RECENT, _RANGE = ticks(2.0), ticks(2.4)  # before the beat
_VENTRICULAR_SPIKE, _ATRIAL_SPIKE = ticks(0.15), ticks(0.32)  # the longest from each to the detector's mark
_EARLY = 0.86  # of the sinus interval; no sinus node speeds up so much from one beat to the next
# A steady rate that has lasted so many beats, and is no tachycardia, is the sinus node's however it began.
_NEW_RATE_BEATS, _TACHYCARDIA_RR, _STEADY = 16, ticks(0.48), 0.05
_RATE = 0.08  # per beat, of a lead's running means
_P_REACH, _P_VS_NEXT, _P_VS_USUAL = ticks(0.064), 0.35, 0.5  # the most that a P wave has of a QRS's size


@subroutine
def _size(wave: Array, first: int, end: int) -> float:
    low = high = wave[first]
    for i in range(first, end):
        low, high = min(low, wave[i]), max(high, wave[i])
    return high - low + TINY


@subroutine
def _outline(f: Outline, wave: Array) -> float:
    """Returns the steepest slope."""
    size, steepest, travel, area = _size(wave, QRS[0], QRS[1]), TINY, 0.0, 0.0
    for i in range(QRS[0], QRS[1]):
        slope = abs(wave[i + 1] - wave[i])
        steepest, travel, area = max(steepest, slope), travel + slope, area + abs(wave[i])
    for k in range(len(f.slopes)):
        i = R - 16 + 2 * k
        f.slopes[k] = min((abs(wave[i + 1] - wave[i]) + abs(wave[i + 2] - wave[i + 1])) / steepest, 3.0)
    f.slope_width, f.area_width = 2 * versus(travel, 7 * steepest), 2 * versus(area, 6 * size)
    f.steepness = 2 * versus(steepest, 0.3 * size)
    f.t_vs_qrs = versus(3 * _size(wave, T_WAVE[0], T_WAVE[1]), size)
    f.p_vs_qrs = versus(30 * math.sqrt(moments(wave, wave, P_WAVE[0], P_WAVE[1])[1]), 5 * size)
    return steepest


@subroutine
def _resemblance(f: Resemblance, a: Array, b: Array) -> None:
    ab, aa, bb = moments(a, b, QRS[0], QRS[1])
    qrs, dot, a_slopes, b_slopes = ab / math.sqrt(aa * bb), 0.0, TINY, TINY
    for i in range(QRS[0], QRS[1]):
        da, db = a[i + 1] - a[i], b[i + 1] - b[i]
        dot, a_slopes, b_slopes = dot + da * db, a_slopes + da * da, b_slopes + db * db
    f.qrs, f.close_match, f.slopes = qrs, 2 * max(qrs, 0.0) ** 12, dot / math.sqrt(a_slopes * b_slopes)
    f.p, f.t = correlation(a, b, P_WAVE[0], P_WAVE[1]), correlation(a, b, T_WAVE[0], T_WAVE[1])
    f.size, f.width = versus(aa, bb), versus(aa * b_slopes, bb * a_slopes)


@subroutine
def _surroundings(c: Classifier, f: LeadFeatures, lead: int, at: int, size: float, steepest: float) -> None:
    t, mask = c.ticks, len(c.ticks.known_at) - 1
    x, travel, quiet, roughness, floor = t.smooth[lead], 0.0, 0, 0.0, TINY
    for i in range(at - _RECENT, at):
        slope = abs(x[(i + 1) & mask] - x[i & mask])
        travel, quiet = travel + slope, quiet + (slope < 0.06 * steepest)
    f.unrest, f.rest = versus(10 * travel / _RECENT, steepest), 3 * quiet / _RECENT - 1.5
    low = high = x[at & mask]
    for i in range(at - _RANGE, min(at + _RANGE, c.sorter[0].now), 3):
        low, high = min(low, x[i & mask]), max(high, x[i & mask])
    f.size_vs_range = versus(2 * size, high - low)
    f.spike_before = f.spike_earlier = f.near_gap = 0.0
    for i in range(at - _ATRIAL_SPIKE, at + 4):
        roughness, floor = roughness + abs(t.rough[lead, i & mask]), floor + t.sharpness[lead, i & mask]
        f.near_gap = max(f.near_gap, 1.0 * (t.gap[lead, i & mask] != 0))
        if t.spike[lead, i & mask]:
            if i >= at - _VENTRICULAR_SPIKE:
                f.spike_before = 2.0
            else:
                f.spike_earlier = 2.0
    f.roughness = versus(5 * roughness, size)
    before = largest(t.sharpness[lead], at - _VENTRICULAR_SPIKE, at - 4)
    within = largest(t.sharpness[lead], at - 3, at + 3)
    if floor > TINY:
        f.sharpness_before, f.sharpness_within = versus(8 * before, steepest), versus(5 * within, steepest)
        f.sharpness_vs_noise = versus(8 * max(before, within), floor)
    else:
        f.sharpness_before = f.sharpness_within = f.sharpness_vs_noise = 0.0


@subroutine
def is_dwarfed(c: Classifier) -> bool:
    """Is the beat far smaller than the next, and than is usual, on every lead that shows either?"""
    shown = False
    for lead in range(len(c.leads)):
        size = _size(c.waves[BEAT, lead], R - _P_REACH, R + _P_REACH)
        usual, following = c.leads[lead].size, _size(c.waves[NEXT, lead], QRS[0], QRS[1])
        if max(size, following) > 2 * TINY:
            if size > _P_VS_NEXT * following or (usual and size > _P_VS_USUAL * usual):
                return False
            shown = True
    return shown


@subroutine
def check_leads(c: Classifier, at: int) -> None:
    """Which leads can be used for a beat, and how much each counts in sorting it."""
    mask = len(c.ticks.known_at) - 1
    for lead in range(len(c.leads)):
        s, gap = c.leads[lead], c.ticks.gap[lead]
        s.usable = _size(c.waves[BEAT, lead], QRS[0], QRS[1]) > 2 * TINY
        for i in range(at - 8, at + 9):
            s.usable &= gap[i & mask] != MUTED and gap[i & mask] < 6
        s.weight = s.usable * (max(s.consistency, 0.0) ** 6 + 0.01)


@subroutine
def describe_lead(c: Classifier, lead: int, own: int, at: int, has_next: bool) -> None:
    """BEAT holds the beat as it lines up with the normal shape, and ALIGNED as it does with its own."""
    sorter, s = c.sorter[0], c.leads[lead]
    f, beat, normal = sorter.lead_features, c.waves[BEAT, lead], c.waves[sorter.normal, lead]
    size, normal_size = _size(beat, QRS[0], QRS[1]), _size(normal, QRS[0], QRS[1])
    steepest = _outline(f.beat, beat)
    _outline(f.normal, normal)
    main = 0.0
    for i in range(R - 6, R + 7):
        main = beat[i] if abs(beat[i]) > abs(main) else main
    for k in range(len(f.wave)):
        i = 3 + 5 * k
        mean = (beat[i] + beat[i + 1] + beat[i + 2] + beat[i + 3] + beat[i + 4]) / 5
        f.wave[k] = bounded(math.copysign(4.0, main) * mean / size)
    for k in range(len(f.residual)):
        change = 0.0
        for i in range(max(8 * k, 2), min(8 * k + 8, LENGTH)):
            change += abs(beat[i] - beat[i - 2] - normal[i] + normal[i - 2])
        f.residual[k] = versus(2 * change, normal_size)
    _resemblance(f.to_normal, beat, normal)
    _resemblance(f.to_last, c.waves[ALIGNED, lead], c.waves[LAST, lead])
    _resemblance(f.to_next, c.waves[ALIGNED, lead], c.waves[NEXT if has_next else LAST, lead])
    _resemblance(f.to_own_shape, c.waves[ALIGNED, lead], c.waves[own, lead])
    _resemblance(f.own_shape_to_normal, c.waves[own, lead], normal)
    f.to_next.t = 0.0  # it may not be over yet
    ab, aa, bb = moments(beat, normal, P_WAVE[0], P_WAVE[1])
    f.p_error = versus(abs(aa - 2 * ab + bb), bb)
    _surroundings(c, f, lead, at, size, steepest)

    rate = max(1 / (sorter.done + 1), _RATE)
    s.size += rate * (min(size, 3 * s.size if s.size else size) - s.size)
    if own == sorter.normal:
        s.p_recurrence += rate * (f.to_normal.p - s.p_recurrence)
    s.consistency += rate * (max(f.to_normal.qrs, f.to_last.qrs, f.to_next.qrs, 0.3) - s.consistency)
    s.like_normal, s.width = f.to_normal.qrs, 2 * versus(width_of(beat), 4.0)
    f.p_recurrence, f.consistency = 2 * s.p_recurrence - 1, 2 * s.consistency**6
    f.size_vs_usual = 2 * versus(size, s.size)


@inline
def _median(values: Array, count: int) -> float:
    """It sorts them."""
    for i in range(1, count):
        while i and values[i] < values[i - 1]:
            values[i], values[i - 1], i = values[i - 1], values[i], i - 1
    return values[count // 2]


@subroutine
def describe_timing(s: Sorter, rr: float, next_rr: float, has_next: bool) -> float:
    """`rr` is 0 if it is not known. Returns its share of the running interval."""
    f, past = s.timing, s.intervals
    f.rr_unknown, f.next_unknown = 2.0 * (rr == 0), 2.0 * (not has_next)
    rr = rr or past[0] or next_rr
    if not past[0]:
        s.long_rr = s.sinus_rr = (rr + next_rr) / 2
        for i in range(INTERVALS):
            past[i] = s.long_rr
    change = 0.0
    for i in range(INTERVALS - 1):
        s.scratch[i] = abs(versus(past[i], past[i + 1]))
        change += s.scratch[i] / (INTERVALS - 1)
    f.irregularity, f.usual_change = versus(change, 0.08), versus(_median(s.scratch, INTERVALS - 1), 0.05)
    for i in range(INTERVALS - 1):  # of pairs, so that bigeminy has one
        s.scratch[i] = (past[i] + past[i + 1]) / 2
    median = _median(s.scratch, INTERVALS - 1)
    f.rr, f.next_rr = 2 * versus(rr, _TYPICAL_RR), 2 * versus(next_rr, _TYPICAL_RR)
    f.rr_vs_last, f.rr_vs_second_last = 3 * versus(rr, past[0]), 3 * versus(rr, past[1])
    f.next_vs_rr, f.next_vs_last = 3 * versus(next_rr, rr), 3 * versus(next_rr, past[0])
    f.rr_vs_median, f.next_vs_median = 4 * versus(rr, median), 4 * versus(next_rr, median)
    f.pair_vs_median = 5 * versus(rr + next_rr, 2 * median)
    f.rr_vs_long, f.next_vs_long = 4 * versus(rr, s.long_rr), 4 * versus(next_rr, s.long_rr)
    f.median_vs_long = 4 * versus(median, s.long_rr)
    f.fine_change = versus(abs(rr - past[0]), 0.04 * rr)
    f.fine_next_change = versus(abs(next_rr - rr), 0.04 * rr) * has_next
    for i in range(INTERVALS - 1, 0, -1):
        past[i] = past[i - 1]
    past[0] = rr
    step = max(0.15 / (1 + s.done / 4), 0.004)
    s.long_rr *= 1 + 3 * step if rr > s.long_rr else 1 - step
    f.rr_vs_sinus, f.next_vs_sinus = 4 * versus(rr, s.sinus_rr), 4 * versus(next_rr, s.sinus_rr)
    s.early = s.early + 1 if rr < _EARLY * s.sinus_rr else 0
    if s.early >= _NEW_RATE_BEATS and median > _TACHYCARDIA_RR and abs(rr - median) < _STEADY * median:
        s.sinus_rr, s.long_rr, s.early = median, median, 0
        forget(s.network)
    f.early_run = 1 + versus(s.early, 8) / 2
    rate = 0.004 if s.early else 0.06 if rr > s.sinus_rr / _EARLY else 0.2
    s.sinus_rr += rate * (min(rr, 1.5 * s.sinus_rr) - s.sinus_rr)
    return rr / median


@subroutine
def describe_shape(c: Classifier, own: int, at: float) -> None:
    s, shape, normal = c.sorter[0], c.shapes[own], c.shapes[c.sorter[0].normal]
    f, seen = s.timing, 1 - 0.98 ** min(s.done + 1, 500)
    s.run, s.last_shape = s.run + 1 if shape.number == s.last_shape else 1, shape.number
    f.is_normal_shape, f.shape_count = 1.0 * (own == s.normal), versus(shape.beats + 1, 8)
    f.shape_share, f.normal_share = 2 * shape.share / seen - 1, 2 * normal.share / seen - 1
    f.shape_prematurity = 4 * versus(shape.prematurity, 1.0) * (shape.beats > 0)
    f.normal_prematurity = 4 * versus(normal.prematurity, 1.0) * (normal.beats > 0)
    f.normal_unseen, f.shape_run = versus(abs(at - normal.seen_at), 4 * _TYPICAL_RR), versus(s.run, 4)
    f.experience = versus(s.done, 10)
