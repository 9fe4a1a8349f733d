"""One channel: a sample, the end of a frame, and the start of the next."""

import math
from typing import Any

from rtecg.filters.iir.kernel import section
from rtecg.filters.mains.kernel.envelope import advance, follow, mop_up
from rtecg.filters.mains.kernel.state import HARMONICS, MODELS, SLOPED, STEADY, TIED, power, scaled
from rtecg.kernels.jit import inline, subroutine

NO_ENERGY = 1e-60
FIRST_LOSS = 0.3  # of every model, so that none is trusted on the luck of a frame or two
LOST_S = 2.5  # after this long without clear hum, the scout may retune nearby
ROUNDING = 1e-8  # no frame counts as quieter than this share of the hum's power

_CLEAR, _VERY_CLEAR = 10.0, 50.0  # clarities: to watch for jumps; to tie the harmonics to
_LEAST_JUMP, _MOST_JUMP = 0.02, 16.0  # in power, relative to the hum
_OVER_NOISE = 30.0  # and relative to a usual frame
_CONFIRMED = 0.2  # a jump is accepted if the next frame holds less than this share of its power
_MOST_HARM = 0.3  # a channel starts afresh if subtracting keeps adding this share of power
_STALE_S = 2.0  # after a longer gap the phase is no guide
_STUCK_S, _STUCK_UNDER_HUM_S = 0.1, 0.01  # where hum dominates, half a cycle without change is no chance


@inline
def sample(k: Any, s: Any, x: float) -> float:
    """Through a gap, and while the input is stuck at a rail, the residual is held and the hum runs on."""
    hum, carrier, amplitude, demodulated = 0.0, k.carrier, s.amplitude, s.demodulated
    if k.hz:
        for h in range(HARMONICS):
            hum += (amplitude[h] * carrier[h]).real
            amplitude[h] += s.change[h]
    s.repeats = s.repeats + 1 if x == s.previous else 0
    if x == x and s.repeats < s.stuck:
        if s.previous != s.previous:
            s.origin = x
        s.previous, s.residual = x, x - s.origin - hum
        x -= hum
    else:
        s.missed += 1
    s.sum_input += s.residual + hum
    passed = section(k.highpass, s.z, s.residual + 1e-100)  # never subnormal
    if k.hz:
        s.sum_residual += s.residual
        s.sum_passed += passed
        for h in range(HARMONICS):
            demodulated[h] += scaled(carrier[h].conjugate(), passed)
    return x


@subroutine
def judge(k: Any, plan: Any, s: Any, t: Any, j: Any) -> float:
    """The energy of the frame that has ended, or 0 if it is of no use. It also decides a jump's trial."""
    rows, size, trial = plan.ticks * k.tick, power(t.level[0]), power(j.trial)
    energy = 2 * s.energy / plan.ticks  # so that a tone gives its amplitude squared
    for h in range(HARMONICS):
        s.demodulated[h] = line = scaled(s.demodulated[h], 2 / rows)
        energy = max(energy, 0.5 * power(line))  # ticks hide the highest harmonics
    energy += ROUNDING * size
    if 3 * s.missed > rows or energy < NO_ENERGY:
        t.share *= 0.98
        return 0.0
    s.measured = k.now
    t.usual += 0.1 * (min(energy, 5 * max(t.usual, t.floor)) - t.usual)
    if trial and energy > _CONFIRMED * trial:
        j.trial = 0j
        return 0.0
    t.share += 0.1 * (size / (size + energy) - t.share)
    return float(energy)


@subroutine
def end_frame(k: Any, plan: Any, s: Any, t: Any, j: Any, weight: float) -> None:
    advance(t, plan)
    size = added = 0.0  # the power of what was subtracted, and how much that added to the signal's
    tie = turn = 1 + 0j  # how the fundamental has just changed, as a factor for harmonic h; and its phase
    for h in range(HARMONICS):
        tie *= turn
        if not plan.models[h]:
            continue
        back, before, rival = k.carrier[h].conjugate(), t.level[h], plan.rival[h]
        miss, image = s.demodulated[h] * plan.undo[h], plan.image[h] * back * back
        size += plan.gain[h] * power(before)
        added += plan.gain[h] * (power(miss) - power(miss + before + image * before.conjugate()))
        if h == 0:
            miss += t.leftover
            if weight and t.frames > 10:
                mop_up(t, miss, 1 - plan.keep)
        elif rival >= 0:
            # A rival's fast models follow this line too, and turn its phase so far that the two would
            # run away together. So what they took is given back.
            taken = t.restless[rival] * k.carrier[rival]
            miss += complex(taken.real, plan.mirror[h] * taken.imag) * back
        t.restless[h] = before - t.a[h, STEADY]
        t.a[h, TIED] *= tie
        follow(t, plan, h, miss, image, weight)
        if h == 0 and t.clarity > _VERY_CLEAR and power(t.level[0] - before) < 0.04 * power(before):
            tie = scaled(t.level[0] * before.conjugate(), 1 / power(before))
            turn = scaled(tie, 1 / math.sqrt(power(tie)))
    if weight:
        t.harm += 0.08 * (min(added / (size + max(t.last - added, NO_ENERGY)), 2.0) - t.harm)
        size = power(t.level[0])
        j.least = max(_LEAST_JUMP * size, _OVER_NOISE * t.usual)
        j.most = _MOST_JUMP * size if t.clarity > _CLEAR else 0.0


@subroutine
def begin_frame(k: Any, plan: Any, s: Any, t: Any, j: Any) -> None:
    rows = plan.ticks * k.tick
    stale = k.now - s.measured > _STALE_S * k.fs or t.harm > _MOST_HARM
    if stale:
        t.frames = t.share = t.clarity = t.harm = j.most = 0.0
        j.trial = t.bias = t.leftover = 0j
        s.measured, k.heard = k.now, min(k.heard, k.now - LOST_S * k.fs)
    for h in range(HARMONICS):
        a, b, loss, level, slope = t.a[h], t.b[h], t.loss[h], t.level[h], t.slope[h]
        if stale or (loss[0] and not plan.models[h]):
            level = slope = 0j
            for m in range(MODELS):
                a[m], b[m], loss[m] = 0j, 0j, FIRST_LOSS if stale else 0.0
        elif k.turn:  # models with a slope keep their course; the others go along with the new frequency
            spin = complex(0.0, -k.turn * (h + 1))
            for m in range(SLOPED, plan.models[h]):
                change = spin * a[m]
                a[m] += scaled(change, 0.5)
                b[m] += change
            if h == 0:
                level, slope = level + scaled(spin * level, 0.5), slope + spin * level
        t.level[h], s.demodulated[h] = level, 0j
        s.amplitude[h], s.change[h] = level - scaled(slope, 0.5 - 0.5 / rows), scaled(slope, 1 / rows)
    s.amplitude[0] += j.trial + t.leftover
    s.energy, s.missed = 0.0, 0
    s.stuck = k.fs * (_STUCK_UNDER_HUM_S if t.share > 0.8 else _STUCK_S) + 1
