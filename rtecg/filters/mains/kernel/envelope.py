"""Following the complex amplitude of each harmonic of the hum, on one channel.

Once an epoch each amplitude is measured. The measurement's variance is taken to be the energy left in
that epoch, so a QRS or a burst of muscle noise counts for next to nothing.

No one speed suits both steady and changing hum. So several Kalman filters run side by side, on
a' = a + b, b' = damping b, and their forecasts are mixed by how well each has done lately. One of them
always says that there is no hum. Their covariances are the same for every harmonic.
"""

import math

from rtecg.filters.mains.kernel.state import (
    MODELS,
    SLOPED,
    STEADY,
    Plan,
    Tracker,
    power,
    scaled,
)
from rtecg.kernels.jit import subroutine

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
    for m in range(STEADY, MODELS):
        paa, pab = known * tracker.paa[m] + doubt, known * tracker.pab[m]
        k = 1 / (paa + noise)
        tracker.ka[m], tracker.kb[m] = paa * k, pab * k
        tracker.paa[m], tracker.pab[m] = paa * k * noise, pab * k * noise
        tracker.pbb[m] = known * tracker.pbb[m] - pab * pab * k + (slope_doubt if m >= SLOPED else 0.0)
    return 1 / noise


@subroutine
def advance(tracker: Tracker, plan: Plan) -> None:
    """Carry the covariances to the next epoch. Process noise scales with the floor, so speeds are fixed."""
    d = plan.damping
    for m in range(STEADY, MODELS):
        pab, pbb = tracker.pab[m], tracker.pbb[m]
        tracker.paa[m] += 2 * pab + pbb + plan.qa[m] * tracker.floor
        tracker.pab[m], tracker.pbb[m] = d * (pab + pbb), d * d * pbb + plan.qb[m] * tracker.floor


@subroutine
def follow(tracker: Tracker, plan: Plan, h: int, miss: complex, image: complex, weight: float) -> None:
    """Take an epoch in which harmonic `h` was `miss` off, and forecast the next. A `weight` of 0 coasts."""
    a, b, loss, prior, models = tracker.a[h], tracker.b[h], tracker.loss[h], plan.prior[h], plan.models[h]
    gain, mirrored, level = plan.gain[h], power(image), tracker.level[h]
    seen = miss + level + image * level.conjugate()
    scale, keep, best = 1 / (1 + mirrored) if weight else 0.0, plan.keep if weight else 1.0, math.inf
    for m in range(models):
        forecast = a[m]
        error = scaled(seen - forecast - image * forecast.conjugate() if mirrored else seen - forecast, scale)
        loss[m] = lost = keep * loss[m] + min(power(error) * gain * weight, _WORST_LOSS)
        best = min(best, lost)
        slope = b[m] + scaled(error, tracker.kb[m])
        a[m], b[m] = forecast + scaled(error, tracker.ka[m]) + slope, scaled(slope, plan.damping)

    sharpness = tracker.epochs / (
        best + 0.01
    )  # 1 / the share of an epoch's energy that lies at this frequency
    level, slope, total, variance = 0j, 0j, 0.0, 1e-200
    for m in range(models):
        w = 1 - (loss[m] - best) * sharpness * (_TRUST / 16)
        if w > 0.1:
            w = w**16 * prior[m]  # (1 - x/16)^16 for exp(-x)
            if h == 0 and m == STEADY:  # real hum always wanders, and where it is strong that shows
                w *= 1 - 0.85 * tracker.share
            level, slope = level + scaled(a[m], w), slope + scaled(b[m], w)
            total, variance = total + w, variance + w * tracker.paa[m]
    clarity, gate = power(level) * gain * sharpness / (total * variance), _GATE
    if h == 0:
        tracker.clarity, tracker.evidence = clarity if weight else 0.0, (loss[0] - best) * sharpness
        gate = _GATE if tracker.evidence > _PROVEN else _GATE_UNPROVEN
    k = (1 - (gate / (gate + clarity)) ** 2) / total
    tracker.level[h], tracker.slope[h] = scaled(level, k), scaled(slope, k)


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
