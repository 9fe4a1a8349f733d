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
    Forecasts,
    Plan,
    Tracker,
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
_GATE, _GATE_UNPROVEN = 2.0, 6.0  # the clarity at which three quarters of a line is taken out
_CHANCE = 1.5  # a bias counts from three times its own variance, which is scatter x rate / 2


@subroutine
def weigh(tracker: Tracker, energy: float, miss: complex, jump: float) -> float:
    """Set the gains for an epoch, and return its weight. `jump` is the power of one that was accepted."""
    doubt, slope_doubt, known = 0.1 * jump, 3e-4 * jump, 1.0  # added to the variances of a and b
    if tracker.epochs == 0:
        tracker.floor, tracker.usual, tracker.last = energy, energy, 0.0
        doubt, slope_doubt, known = 100 * energy, 0.02 * energy, 0.0
    tracker.floor /= 1 + _FLOOR_RATE * (min(tracker.floor / energy, _FLOOR_FALL) - 1)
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
def _correct(
    f: Forecasts, running: Mask, plan: Plan, error: Phasors, weight: Lanes, ka: Lanes, kb: Lanes, keep: float
) -> Lanes:
    """Take the errors of an epoch, and forecast the next. Returns the losses; infinite where none runs."""
    loss = fused(f.loss, keep, smaller(power(error) * weight, _WORST_LOSS))
    slope = fused(error, kb, f.b)
    f.a = where(running, fused(error, ka, f.a) + slope, f.a)
    f.b, f.loss = where(running, slope * plan.damping, f.b), where(running, loss, f.loss)
    return where(running, loss, math.inf)


@inline
def _odds(excess: Lanes) -> Lanes:
    """exp(-_TRUST x), as (1 - _TRUST x / 16)^16."""
    w = fused(excess, -_TRUST / 16, 1)
    w = where(w > 0.1, w, 0)
    for _ in range(4):
        w *= w
    return w


@subroutine
def follow_fundamental(tracker: Tracker, plan: Plan, seen: complex, image: complex, weight: float) -> None:
    """Take an epoch in which its amplitude was `seen`, and forecast the next. A `weight` of 0 coasts."""
    f, m, gain = tracker.fundamental, places(), plan.gain[0]
    scale, keep = (1 / (1 + power(image)), plan.keep) if weight else (0.0, 1.0)
    error = (seen - f.a - image * conjugate(f.a)) * scale
    loss = _correct(f, m < MODELS, plan, error, gain * weight + 0 * m, tracker.ka, tracker.kb, keep)
    best = least(loss)
    sharpness = tracker.epochs / (best + 0.01)  # 1 / the share of an epoch's energy that is at this frequency
    # Real hum always wanders, and where it is strong that shows.
    w = _odds((loss - best) * sharpness) * (plan.prior * where(m == STEADY, 1 - 0.85 * tracker.share, 1))
    level, total, variance = summed(f.a * w), summed(w), summed(w * tracker.paa) + 1e-200
    clarity = power(level) * gain * sharpness / (total * variance)
    tracker.clarity, tracker.evidence = clarity if weight else 0.0, (loss[0] - best) * sharpness
    gate = _GATE if tracker.evidence > _PROVEN else _GATE_UNPROVEN
    k = (1 - (gate / (gate + clarity)) ** 2) / total
    tracker.level = where(m == 0, scaled(level, k), tracker.level)
    tracker.slope = where(m == 0, scaled(summed(f.b * w), k), tracker.slope)


@subroutine
def follow_overtones(tracker: Tracker, plan: Plan, seen: Phasors, image: Phasors, weight: float) -> None:
    """The same for all the other harmonics at once."""
    models, none = where(places() > 0, plan.models, 0), 0 * places()
    scale, keep = (1.0, plan.keep) if weight else (0.0, 1.0)
    scales, best = scale / (1 + power(image)), none + 1e300
    for m in range(OVERTONE_MODELS):
        f = tracker.overtones[m]
        error = (seen - f.a - image * conjugate(f.a)) * scales
        ka, kb = none + tracker.ka[m], none + tracker.kb[m]
        best = smaller(best, _correct(f, models > m, plan, error, plan.gain * weight, ka, kb, keep))
    sharpness = tracker.epochs / (where(models > 0, best, 1) + 0.01)
    level, slope, total, variance = none * 0j, none * 0j, where(models > 0, 0, 1), none + 1e-200
    for m in range(OVERTONE_MODELS):
        f = tracker.overtones[m]
        w = _odds(where(models > m, f.loss - best, math.inf) * sharpness) * plan.overtone_prior[m]
        level, slope = level + f.a * w, slope + f.b * w
        total, variance = total + w, variance + w * tracker.paa[m]
    doubt = _GATE * total * variance
    doubt = doubt / (doubt + power(level) * plan.gain * sharpness)  # gate / (gate + clarity)
    k = (1 - doubt * doubt) / total
    tracker.level = where(models > 0, level * k, tracker.level)
    tracker.slope = where(models > 0, slope * k, tracker.slope)


@subroutine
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
