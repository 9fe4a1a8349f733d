"""Catching a sudden change of the hum within two cycles.

After a jump, what the canceller leaves over is a constant plus a clean tone, which a QRS or a pacing
spike hardly ever is. The fitted tone is taken out at once, but only on trial: the trackers hear of it
only if the next frame is then quiet. So a mistake lasts a frame or two, and is forgotten.
"""

import math
from typing import Any

from rtecg.kernels.envelope import HARMONICS, STEADY, power, scaled
from rtecg.kernels.jit import inline, record

WINDOW = 32  # room for the ticks of the fit
_EXPLAINED = 0.9  # the share of the variance that the tone must have

JUMPS = record(
    recent=(float, 2 * WINDOW),  # the residual, written twice so that any window is in one piece
    at=int,
    filled=int,
    burst=float,  # the residual's power over the last few ticks
    least=float,  # the powers between which a jump is believed
    most=float,
    trial=complex,  # the jump of the fundamental that is on trial
)


@inline
def watch(j: Any, plan: Any, residual: float, passed: float) -> complex:
    """Take a tick of the residual and of its high-passed form. Returns the tone that has appeared, or 0."""
    j.at = (j.at + 1) & (WINDOW - 1)
    j.recent[j.at] = j.recent[j.at + WINDOW] = residual
    j.filled += 1
    j.burst += 0.25 * (2 * passed * passed + 1e-100 - j.burst)
    if j.filled < plan.window or j.burst < 0.5 * j.least or j.most == 0:
        return 0j
    u = v = total = square = 0.0
    for age in range(plan.window):
        value = j.recent[j.at + WINDOW - age] - residual
        u += value * plan.basis[0, age]
        v += value * plan.basis[1, age]
        total += value
        square += value * value
    tone: complex = scaled(plan.tones[0], u) + scaled(plan.tones[1], v)
    if u * u + v * v > _EXPLAINED * (square - total * total / plan.window) and j.least < power(tone) < j.most:
        j.filled = 0
        j.recent[j.at] += total / plan.window  # the constant of the fit, for the caller to settle on
        return tone
    return 0j


@inline
def accept(t: Any, plan: Any, jump: complex) -> None:
    """Move every model by a jump of the fundamental. The hum's waveform is taken to keep its shape."""
    ratio = 1 + scaled(jump * t.level[0].conjugate(), 1 / (power(t.level[0]) + 1e-200))
    turn = scaled(ratio, 1 / math.sqrt(power(ratio) + 1e-200))
    for h in range(HARMONICS):
        change = t.level[h] * (ratio - 1) if h else jump
        for m in range(STEADY, plan.models[h]):
            t.a[h, m] += change
        ratio *= turn
    t.level[0] += jump
