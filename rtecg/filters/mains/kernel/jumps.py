"""Catching a sudden change of the hum within two cycles.

After a jump, what the canceller leaves over is a constant plus a clean tone, which a QRS or a pacing
spike hardly ever is. The fitted tone is taken out at once, but only on trial: the trackers hear of it
only if the next epoch is then quiet. So a mistake lasts an epoch or two, and is forgotten.
"""

import math

from rtecg.filters.mains.kernel.state import (
    HARMONICS,
    STEADY,
    WINDOW,
    ChannelState,
    JumpWatch,
    Oscillator,
    Plan,
    Tracker,
    power,
    scaled,
)
from rtecg.kernels.jit import inline, subroutine

_EXPLAINED = 0.9  # the share of the variance that the tone must have
_SPOILT = 1 << 40  # missed samples


@inline
def watch(jumps: JumpWatch, residual: float, passed: float) -> bool:
    """Take a point of the residual and of its high-passed form. Is there enough left over for a jump?"""
    jumps.at = (jumps.at + 1) & (WINDOW - 1)
    jumps.recent[jumps.at] = jumps.recent[jumps.at + WINDOW] = residual
    jumps.filled += 1
    jumps.burst += 0.25 * (2 * passed * passed + 1e-100 - jumps.burst)
    return bool(jumps.most and jumps.burst > 0.5 * jumps.least)


@subroutine
def try_jump(osc: Oscillator, plan: Plan, channel: ChannelState, jumps: JumpWatch) -> None:
    newest, u, v, total, square = jumps.recent[jumps.at], 0.0, 0.0, 0.0, 0.0
    for age in range(plan.window):
        value = jumps.recent[jumps.at + WINDOW - age] - newest
        u, v = u + value * plan.basis[0, age], v + value * plan.basis[1, age]
        total, square = total + value, square + value * value
    if jumps.filled < plan.window or u * u + v * v <= _EXPLAINED * (square - total * total / plan.window):
        return
    jump = (scaled(plan.tones[0], u) + scaled(plan.tones[1], v)) * osc.carrier[0].conjugate()
    if jumps.least < power(jump) < jumps.most:
        jumps.trial += jump
        channel.amplitude[0] += jump
        jumps.filled, channel.missed = 0, _SPOILT
        base = newest + total / plan.window  # the high-pass settles on it, so that it does not ring
        channel.z[0], channel.z[1] = -osc.highpass[0] * base, osc.highpass[2] * base


@subroutine
def accept(tracker: Tracker, plan: Plan, jump: complex) -> None:
    """Move every model by a jump of the fundamental. The hum's waveform is taken to keep its shape."""
    ratio = 1 + scaled(jump * tracker.level[0].conjugate(), 1 / (power(tracker.level[0]) + 1e-200))
    turn = scaled(ratio, 1 / math.sqrt(power(ratio) + 1e-200))
    for h in range(HARMONICS):
        change = tracker.level[h] * (ratio - 1) if h else jump
        for m in range(STEADY, plan.models[h]):
            tracker.a[h, m] += change
        ratio *= turn
    tracker.level[0] += jump
