"""Following the complex amplitude of each harmonic of the hum, on one channel.

Once an epoch each amplitude is measured. The measurement's variance is taken to be the energy left in
that epoch, so a QRS or a burst of muscle noise counts for next to nothing.

No one speed suits both steady and changing hum. So several Kalman filters run side by side, on
a' = a + b, b' = damping b, and their forecasts are mixed by how well each has done lately. One of them
always says that there is no hum. Their covariances are the same for every harmonic.

The fundamental has a model in each lane. The overtones depend on its result, so they come after it, with a
harmonic in each lane.
"""

import math

from rtecg.filters.mains.kernel.state import (
    MODELS,
    OVERTONE_MODELS,
    SLOPED,
    STEADY,
    TIED,
    Forecasts,
    Plan,
    Tracker,
    powers,
    scaled,
)
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.lanes import (
    Lanes,
    Mask,
    Phasors,
    conjugate,
    fused,
    least,
    places,
    power,
    smaller,
    summed,
    where,
)

_FLOOR_RATE, _FLOOR_FALL = 0.025, 20.0  # per epoch; the most that one quiet epoch counts for
_RUN_RATE, _RUN_LIMIT = 0.25, 0.6  # misses that keep pointing one way mean that the hum has changed
_WORST_LOSS = 3.0  # of one epoch, so that a model which was far out can come back
_TRUST = 0.5  # a model's weight is exp(-_TRUST x its excess loss, in units of the best's mean loss)
_PROVEN = 20.0  # evidence
_VERY_CLEAR = 50.0  # the clarity from which the overtones may be tied to the fundamental
_GATE, _GATE_UNPROVEN = 2.0, 6.0  # the clarity at which three quarters of a line is taken out
_CHANCE = 1.5  # a bias counts from three times its own variance, which is scatter x rate / 2


@inline
def weigh(tracker: Tracker, energy: float, miss: complex, jump: float) -> float:
    """Set the gains for an epoch, and return its weight. `jump` is the power of one that was accepted."""
    doubt, slope_doubt, known = 0.1 * jump, 3e-4 * jump, 1.0  # added to the variances of a and b
    if tracker.epochs == 0:
        tracker.floor, tracker.usual, tracker.last = energy, energy, 0.0
        doubt, slope_doubt, known = 100 * energy, 0.02 * energy, 0.0
    tracker.floor *= energy / (energy + _FLOOR_RATE * (min(tracker.floor, _FLOOR_FALL * energy) - energy))
    # An epoch's energy is a rough figure. The other terms keep a chance lull from counting too much.
    noise = max(energy, 0.1 * tracker.last) + 1.5 * min(tracker.floor, 4 * energy)
    tracker.last = energy
    tracker.run += scaled(scaled(miss, 1 / math.sqrt(energy)) - tracker.run, _RUN_RATE)
    if power(tracker.run) > _RUN_LIMIT:
        doubt, slope_doubt = doubt + 3 * energy, slope_doubt + 0.01 * energy
        tracker.floor, tracker.run = max(tracker.floor, 1e-3 * energy), 0j
    m = places()
    paa, pab = known * tracker.paa + where((m > 0) & (m < MODELS), doubt, 0), known * tracker.pab
    k = 1 / (paa + noise)
    tracker.ka, tracker.kb = paa * k, pab * k
    tracker.paa, tracker.pab = paa * k * noise, pab * k * noise
    tracker.pbb = known * tracker.pbb - pab * pab * k + where((m > SLOPED - 1) & (m < MODELS), slope_doubt, 0)
    return 1 / noise


@inline
def advance(tracker: Tracker, plan: Plan) -> None:
    """Carry the covariances to the next epoch. Process noise scales with the floor, so speeds are fixed."""
    d, pab, pbb = plan.damping, tracker.pab, tracker.pbb
    tracker.paa += 2 * pab + pbb + plan.qa * tracker.floor
    tracker.pab, tracker.pbb = d * (pab + pbb), d * d * pbb + plan.qb * tracker.floor


@inline
def _score(f: Forecasts, running: Mask, error: Phasors, weight: Lanes, keep: float) -> Lanes:
    """Add the errors of an epoch to the losses. Returns those; infinite where no model runs."""
    loss = fused(f.loss, keep, smaller(power(error) * weight, _WORST_LOSS))
    f.loss = where(running, loss, f.loss)
    return where(running, loss, math.inf)


@inline
def _forecast(f: Forecasts, running: Mask, error: Phasors, ka: Lanes, kb: Lanes, damping: float) -> None:
    slope = fused(error, kb, f.b)
    f.a, f.b = where(running, fused(error, ka, f.a) + slope, f.a), where(running, slope * damping, f.b)


@inline
def _odds(excess: Lanes) -> Lanes:
    """exp(-_TRUST x), as (1 - _TRUST x / 16)^16."""
    w = fused(excess, -_TRUST / 16, 1)
    w = where(w > 0.1, w, 0)
    for _ in range(4):
        w *= w
    return w


@subroutine
def follow_fundamental(tracker: Tracker, plan: Plan) -> None:
    """Take the epoch that has ended, and forecast the next."""
    seen, image, weight, before = tracker.seen[0], tracker.image[0], tracker.weight, tracker.level[0]
    f, m, gain = tracker.fundamental, places(), plan.gain[0]
    scale, keep = (1 / (1 + power(image)), plan.keep) if weight else (0.0, 1.0)
    error = (seen - f.a - image * conjugate(f.a)) * scale
    loss = _score(f, m < MODELS, error, gain * weight, keep)
    _forecast(f, m < MODELS, error, tracker.ka, tracker.kb, plan.damping)
    best = least(loss)
    sharpness = tracker.epochs / (best + 0.01)  # 1 / the share of an epoch's energy that is at this frequency
    # Real hum always wanders, and where it is strong that shows.
    w = _odds((loss - best) * sharpness) * (plan.prior * where(m == STEADY, 1 - 0.85 * tracker.share, 1))
    level, total, variance = summed(f.a * w), summed(w), summed(w * tracker.paa) + 1e-200
    clear, doubt = power(level) * gain * sharpness, total * variance
    tracker.clarity, tracker.evidence = clear / doubt if weight else 0.0, (loss[0] - best) * sharpness
    doubt *= _GATE if tracker.evidence > _PROVEN else _GATE_UNPROVEN
    k = (1 - (doubt / (doubt + clear)) ** 2) * (1 / total)  # the fraction is gate / (gate + clarity)
    level = scaled(level, k)
    tracker.level = where(m == 0, level, tracker.level)
    tracker.slope = where(m == 0, scaled(summed(f.b * w), k), tracker.slope)
    if tracker.clarity > _VERY_CLEAR and power(level - before) < 0.04 * power(before):
        turn = level * before.conjugate()  # tied to it, harmonic h grows alike and turns h times as far
        ties = scaled(turn, 1 / power(before)) * powers(scaled(turn, 1 / math.sqrt(power(turn))))
        tracker.overtones[TIED].a *= where((m > 0) & (plan.models > 0), ties, 1)


@subroutine
def follow_overtones(tracker: Tracker, plan: Plan) -> None:
    """The same for all the other harmonics at once."""
    models, none, weight = where(places() > 0, plan.models, 0), 0 * places(), tracker.weight
    scale, keep = (1.0, plan.keep) if weight else (0.0, 1.0)
    scales, weights = scale / (1 + power(tracker.image)), plan.gain * weight
    seen, image = tracker.seen * scales, tracker.image * scales
    best = _score(tracker.overtones[0], models > 0, seen, weights, keep)
    for m in range(STEADY, OVERTONE_MODELS):
        f = tracker.overtones[m]
        error = fused(f.a, 0 - scales, seen) - image * conjugate(f.a)
        best = smaller(best, _score(f, models > m, error, weights, keep))
        if m < SLOPED:
            f.a = where(models > m, fused(error, tracker.ka[m], f.a), f.a)
        else:
            _forecast(f, models > m, error, tracker.ka[m], tracker.kb[m], plan.damping)
    sharpness = tracker.epochs / (where(models > 0, best, 1) + 0.01)
    level, slope, total, variance = none * 0j, none * 0j, where(models > 0, 0, 1), none + 1e-200
    for m in range(OVERTONE_MODELS):
        f = tracker.overtones[m]
        w = _odds(where(models > m, f.loss - best, math.inf) * sharpness) * plan.overtone_prior[m]
        total += w
        if m >= STEADY:
            level, variance = fused(f.a, w, level), fused(w, tracker.paa[m], variance)
        if m >= SLOPED:
            slope = fused(f.b, w, slope)
    doubt = _GATE * total * variance
    doubt = doubt / (doubt + power(level) * plan.gain * sharpness)
    k = (1 - doubt * doubt) * (1 / total)
    tracker.level = where(models > 0, level * k, tracker.level)
    tracker.slope = where(models > 0, slope * k, tracker.slope)


@inline
def cancel_bias(tracker: Tracker, miss: complex, rate: float) -> None:
    """Find the line that is left when the beats themselves change the hum, as in a saturating amplifier.

    The trackers ignore those epochs; this takes their plain mean, each cut to the size of the hum.
    """
    clipped = scaled(miss, math.sqrt(min(power(tracker.level[0]) / (power(miss) + 1e-200), 1.0)))
    tracker.bias += scaled(clipped - tracker.bias, rate)
    tracker.scatter += rate * (power(clipped) - tracker.scatter)
    tracker.leftover = scaled(
        tracker.bias, max(1 - _CHANCE * rate * tracker.scatter / (power(tracker.bias) + 1e-200), 0.0)
    )
