"""Catching a sudden change of the hum within two cycles.

After a jump, what the canceller leaves over is a constant plus a clean tone, which a QRS or a pacing
spike hardly ever is. The fitted tone is taken out at once, but only on trial: the trackers hear of it
only if the next frame is then quiet. So a mistake lasts a frame or two, and is forgotten.
"""

import math
from typing import Any

from rtecg.filters.mains.kernel.state import HARMONICS, STEADY, WINDOW, power, scaled
from rtecg.kernels.jit import inline, subroutine

_EXPLAINED = 0.9  # the share of the variance that the tone must have
_SPOILT = 1 << 40  # missed samples


@inline
def watch(j: Any, residual: float, passed: float) -> bool:
    """Take a tick of the residual and of its high-passed form. Is there enough left over for a jump?"""
    j.at = (j.at + 1) & (WINDOW - 1)
    j.recent[j.at] = j.recent[j.at + WINDOW] = residual
    j.filled += 1
    j.burst += 0.25 * (2 * passed * passed + 1e-100 - j.burst)
    return bool(j.most and j.burst > 0.5 * j.least)


@subroutine
def try_jump(k: Any, plan: Any, s: Any, j: Any) -> None:
    newest, u, v, total, square = j.recent[j.at], 0.0, 0.0, 0.0, 0.0
    for age in range(plan.window):
        value = j.recent[j.at + WINDOW - age] - newest
        u, v = u + value * plan.basis[0, age], v + value * plan.basis[1, age]
        total, square = total + value, square + value * value
    if j.filled < plan.window or u * u + v * v <= _EXPLAINED * (square - total * total / plan.window):
        return
    jump = (scaled(plan.tones[0], u) + scaled(plan.tones[1], v)) * k.carrier[0].conjugate()
    if j.least < power(jump) < j.most:
        j.trial += jump
        s.amplitude[0] += jump
        j.filled, s.missed = 0, _SPOILT
        base = newest + total / plan.window  # the high-pass settles on it, so that it does not ring
        s.z[0], s.z[1] = -k.highpass[0] * base, k.highpass[2] * base


@subroutine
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
