"""Following the complex amplitude of each harmonic of the hum, on one channel.

Once a frame (about a mains cycle) each amplitude is measured. The measurement's variance is taken to be
the energy left in that frame, so a QRS or a burst of muscle noise counts for next to nothing.

No one speed suits both steady and changing hum. So several Kalman filters run side by side, on
a' = a + b, b' = damping b, and their forecasts are mixed by how well each has done lately. One of them
always says that there is no hum. Their covariances are the same for every harmonic.
"""

import math
from typing import Any

from rtecg.kernels.jit import inline, record

HARMONICS = 8
# The models: no hum; a steady amplitude; one tied to the fundamental's changes; then those with a slope.
STEADY, TIED, SLOPED, MODELS = 1, 2, 3, 8

_FLOOR_RATE, _FLOOR_FALL = 0.06, 20.0  # per frame; the most that one quiet frame counts for
_RUN_RATE, _RUN_LIMIT = 0.25, 0.6  # misses that keep pointing one way mean that the hum has changed
_WORST_LOSS = 3.0  # of one frame, so that a model which was far out can come back
_TRUST = 0.5  # a model's weight is exp(-_TRUST x its excess loss, in units of the best's mean loss)
_GATE_FIRST, _GATE_OTHERS = 6.0, 2.0  # the clarity at which three quarters of a line is taken out

TRACKER = record(
    a=(complex, (HARMONICS, MODELS)),  # at the middle of the coming frame
    b=(complex, (HARMONICS, MODELS)),  # per frame
    loss=(float, (HARMONICS, MODELS)),  # leaky sums of the weighted squared errors of the forecasts
    paa=(float, MODELS),  # the covariance
    pab=(float, MODELS),
    pbb=(float, MODELS),
    ka=(float, MODELS),  # the gains for this frame
    kb=(float, MODELS),
    level=(complex, HARMONICS),  # the mixed a and b: what is subtracted
    slope=(complex, HARMONICS),
    frames=float,  # how many the losses hold; 0 before the first
    floor=float,  # the energy of a quiet frame: a harmonic mean
    last=float,  # that of the frame before
    run=complex,  # the leaky mean of the fundamental's misses, each relative to its frame's RMS
)


@inline
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def scaled(z: complex, k: float) -> complex:
    """z k, without the two products by zero."""
    return complex(z.real * k, z.imag * k)


@inline
def forget(t: Any, h: int) -> None:
    t.level[h] = t.slope[h] = 0j
    for m in range(MODELS):
        t.a[h, m] = t.b[h, m] = 0j
        t.loss[h, m] = 0.0


@inline
def weigh(t: Any, plan: Any, energy: float, miss: complex, doubt: float) -> float:
    """Set the gains for a frame, and return its weight. `doubt` is added to the amplitudes' variance."""
    slope_doubt = 0.003 * doubt
    if t.frames == 0:
        t.floor, t.last, t.run = energy, 0.0, 0j
        doubt, slope_doubt = 100 * energy, 0.02 * energy
    t.floor /= 1 + _FLOOR_RATE * (min(t.floor / energy, _FLOOR_FALL) - 1)
    # A frame's energy is a rough figure. The other terms keep a chance lull from counting too much.
    noise = max(energy, 0.1 * t.last) + 1.5 * min(t.floor, 4 * energy)
    t.last = energy
    t.run += scaled(scaled(miss, 1 / math.sqrt(energy)) - t.run, _RUN_RATE)
    if power(t.run) > _RUN_LIMIT:
        doubt, slope_doubt = doubt + 3 * energy, slope_doubt + 0.01 * energy
        t.floor, t.run = max(t.floor, 1e-3 * energy), 0j
    for m in range(STEADY, MODELS):
        known = 1.0 if t.frames else 0.0
        paa, pab = known * t.paa[m] + doubt, known * t.pab[m]
        t.ka[m], t.kb[m] = paa / (paa + noise), pab / (paa + noise)
        t.pbb[m] = known * t.pbb[m] + (slope_doubt if m >= SLOPED else 0.0) - t.kb[m] * pab
        t.paa[m], t.pab[m] = t.ka[m] * noise, t.kb[m] * noise
    t.frames = plan.keep * t.frames + 1
    return 1 / noise


@inline
def advance(t: Any, plan: Any) -> None:
    """Carry the covariances to the next frame. Process noise scales with the floor, so speeds are fixed."""
    d = plan.damping
    for m in range(STEADY, MODELS):
        t.paa[m] += 2 * t.pab[m] + t.pbb[m] + plan.qa[m] * t.floor
        t.pab[m] = d * (t.pab[m] + t.pbb[m])
        t.pbb[m] = d * d * t.pbb[m] + plan.qb[m] * t.floor


@inline
def follow(t: Any, plan: Any, h: int, miss: complex, image: complex, weight: float) -> float:
    """Take a frame in which harmonic `h` was `miss` off, and forecast the next. A `weight` of 0 coasts.

    Near half the rate an amplitude a is measured as a + image a*. Returns the clarity of the forecast:
    its power over its variance.
    """
    seen = miss + t.level[h] + image * t.level[h].conjugate()
    scale, keep = (1 / (1 + power(image)), plan.keep) if weight else (0.0, 1.0)
    gain, models, best = power(plan.response[h]), plan.models[h], math.inf
    for m in range(models):
        a = t.a[h, m]
        error = scaled(seen - a - image * a.conjugate() if image else seen - a, scale)
        loss = t.loss[h, m] = keep * t.loss[h, m] + min(power(error) * gain * weight, _WORST_LOSS)
        best = min(best, loss)
        b = t.b[h, m] + scaled(error, t.kb[m])
        t.a[h, m], t.b[h, m] = a + scaled(error, t.ka[m]) + b, scaled(b, plan.damping)

    spread = (best + 0.01) / t.frames  # the share of a frame's energy that lies at this frequency
    steepness, prior = _TRUST / 16 / spread, plan.prior[min(h, 1)]
    level, slope, total, variance = 0j, 0j, 0.0, 1e-200
    for m in range(models):
        w = max(1 - (t.loss[h, m] - best) * steepness, 0.0) ** 16 * prior[m]  # (1 - x/16)^16 for exp(-x)
        level += scaled(t.a[h, m], w)
        slope += scaled(t.b[h, m], w)
        total += w
        variance += w * t.paa[m]
    signal, noise = power(level) * gain, total * variance * spread
    closed = 1 / (1 + signal / (noise * (_GATE_OTHERS if h else _GATE_FIRST)))
    k = (1 - closed * closed) / total
    t.level[h], t.slope[h] = scaled(level, k), scaled(slope, k)
    return float(signal / noise)
