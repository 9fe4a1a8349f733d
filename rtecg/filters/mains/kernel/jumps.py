"""Catching a sudden change of the hum within two cycles.

After a jump, what the canceller leaves over is a constant plus a clean tone, which a QRS or a pacing
spike hardly ever is. The fitted tone is taken out at once, but only on trial: the trackers hear of it
only if the next epoch is then quiet. So a mistake lasts an epoch or two, and is forgotten.
"""

import math

from rtecg.filters.mains.kernel.state import (
    MODELS,
    OVERTONE_MODELS,
    STEADY,
    WINDOW,
    JumpWatch,
    Oscillator,
    Plan,
    Subtraction,
    Tracker,
    powers,
    scaled,
)
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.lanes import WIDTH, fused, peek, places, power, summed, where

_EXPLAINED = 0.9  # the share of the variance that the tone must have
_CLEAR = 10.0  # the clarity from which jumps are watched for
_LEAST_JUMP, _MOST_JUMP = 0.02, 16.0  # in power, relative to the hum
_OVER_NOISE = 30.0  # and relative to a usual epoch
_SPOILT = 1 << 40  # missed samples


@inline
def set_limits(jumps: JumpWatch, tracker: Tracker) -> None:
    size = power(tracker.level[0])
    jumps.least = max(_LEAST_JUMP * size, _OVER_NOISE * tracker.usual)
    jumps.most = _MOST_JUMP * size if tracker.clarity > _CLEAR else 0.0


@inline
def watch(
    osc: Oscillator, plan: Plan, s: Subtraction, jumps: JumpWatch, point: int, carrier: complex
) -> None:
    """Take the point that has just ended, and try a jump if enough is left over for one."""
    at, passed = point & (WINDOW - 1), s.sum_passed * osc.per_stride
    jumps.recent[at] = jumps.recent[at + WINDOW] = s.sum_residual * osc.per_stride
    s.energy += passed * passed
    s.burst = fused(s.burst, 0.75, fused(passed * passed, 0.5, 1e-100))
    if jumps.most and s.burst > 0.5 * jumps.least and point + 1 - jumps.since >= plan.window:
        tone, base = _fit_tone(plan, jumps, at)
        jump = tone * carrier.conjugate()
        if jumps.least < power(jump) < jumps.most:
            jumps.trial += jump
            s.amplitude += where(places() == 0, jump, 0)
            jumps.since, s.missed = point + 1, _SPOILT
            s.z[0], s.z[1] = -osc.highpass[0] * base, osc.highpass[2] * base  # settled, so it does not ring


@subroutine
def _fit_tone(plan: Plan, jumps: JumpWatch, at: int) -> tuple[complex, float]:
    """The tone and the constant in the latest residual; no tone unless they explain nearly all of it."""
    newest = jumps.recent[at]
    us = vs = totals = squares = 0 * places()
    for i in range(0, WINDOW, WIDTH):
        values = where(peek(plan.basis[2], i) > 0, peek(jumps.recent, at + 1 + i) - newest, 0)
        us, vs = us + values * peek(plan.basis[0], i), vs + values * peek(plan.basis[1], i)
        totals, squares = totals + values, squares + values * values
    u, v, total = summed(us), summed(vs), summed(totals)
    if u * u + v * v <= _EXPLAINED * (summed(squares) - total * total / plan.window):
        return 0j, 0.0
    return scaled(plan.tones[0], u) + scaled(plan.tones[1], v), newest + total / plan.window


@subroutine
def accept(tracker: Tracker, plan: Plan, jump: complex) -> None:
    """Move every model by a jump of the fundamental. The hum's waveform is taken to keep its shape."""
    k, level = places(), tracker.level[0]
    ratio = 1 + scaled(jump * level.conjugate(), 1 / (power(level) + 1e-200))
    change = tracker.level * (ratio * powers(scaled(ratio, 1 / math.sqrt(power(ratio) + 1e-200))) - 1)
    tracker.fundamental.a += where((k > 0) & (k < MODELS), jump, 0)
    for m in range(STEADY, OVERTONE_MODELS):
        tracker.overtones[m].a += where((k > 0) & (plan.models > m), change, 0)
    tracker.level += where(k == 0, jump, 0)
