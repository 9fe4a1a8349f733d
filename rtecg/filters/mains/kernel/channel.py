"""One channel: its samples, the end of an epoch, and the start of the next."""

import numpy as np

from rtecg.filters.mains.kernel.envelope import (
    advance,
    cancel_bias,
    weigh,
)
from rtecg.filters.mains.kernel.jumps import accept, watch
from rtecg.filters.mains.kernel.state import (
    HARMONICS,
    HISTORY,
    MODELS,
    OVERTONE_MODELS,
    SLOPED,
    STEADY,
    ChannelState,
    Forecasts,
    JumpWatch,
    Oscillator,
    Plan,
    Subtraction,
    Tracker,
    biquad,
)
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.lanes import (
    Lanes,
    Mask,
    Phasors,
    anywhere,
    conjugate,
    fused,
    greatest,
    places,
    power,
    summed,
    where,
)
from rtecg.kernels.record import copied, put_back

NO_ENERGY = 1e-60
FIRST_LOSS = 0.3  # of every model, so that none is trusted on the luck of an epoch or two
LOST_S = 2.5  # after this long without clear hum, the search may retune nearby
ROUNDING = 1e-8  # no epoch counts as quieter than this share of the hum's power

_CONFIRMED = 0.2  # a jump is accepted if the next epoch holds less than this share of its power
_MOST_HARM = 0.3  # a channel starts afresh if subtracting keeps adding this share of power
_STALE_S = 2.0  # after a longer gap the phase is no guide
_STUCK_S, _STUCK_UNDER_HUM_S = 0.1, 0.01  # where hum dominates, half a cycle without change is no chance


@inline
def clean(osc: Oscillator, plan: Plan, channel: ChannelState, jumps: JumpWatch, x: Array) -> Phasors:
    """Take the hum out of samples that lie within one epoch. Returns the carrier after them.

    Through a gap, and while the input is stuck at a rail, the residual is held and the hum runs on.
    """
    s: Subtraction = copied(channel.canceller)
    carrier, in_point, point, tuned = osc.carrier, osc.in_point, osc.points, osc.hz > 0
    for n in range(len(x)):
        value, hum = x[np.uintp(n)], summed(s.amplitude * carrier).real if tuned else 0.0
        s.repeats = s.repeats + 1 if value == s.previous else 0
        if value == value and s.repeats < s.stuck:
            if s.previous != s.previous:
                s.origin = value
            s.previous, s.residual, x[np.uintp(n)] = value, value - s.origin - hum, value - hum
        else:
            s.missed += 1
        s.sum_input += s.residual + hum
        passed = biquad(osc.highpass, s.z, s.residual + 1e-100)  # never subnormal
        fundamental = carrier[0]
        if tuned:
            s.sum_residual += s.residual
            s.sum_passed += passed
            s.demodulated = fused(conjugate(carrier), passed, s.demodulated)
            s.amplitude += s.change
            carrier *= osc.step
        in_point += 1
        if in_point == osc.stride:
            channel.history[point & (HISTORY - 1)] = s.sum_input
            if tuned:
                watch(osc, plan, s, jumps, point, fundamental)
            s.sum_input = s.sum_residual = s.sum_passed = 0.0
            in_point, point = 0, point + 1
    put_back(channel.canceller, s)
    return carrier


@subroutine
def judge(osc: Oscillator, plan: Plan, channel: ChannelState, tracker: Tracker, jumps: JumpWatch) -> None:
    """Weigh the epoch that has ended, decide a jump's trial, and tell the tracker what was seen."""
    s, rows = channel.canceller, plan.points * osc.stride
    size, trial, lines, weight = power(tracker.level[0]), power(jumps.trial), s.demodulated * (2 / rows), 0.0
    # A tone gives its amplitude squared. Points hide the highest harmonics, which the lines do not.
    energy = max(s.energy * (2 / plan.points), 0.5 * greatest(power(lines))) + ROUNDING * size
    if 3 * s.missed > rows or energy < NO_ENERGY:
        tracker.share *= 0.98
    else:
        channel.measured = osc.now
        tracker.usual += 0.1 * (min(energy, 5 * max(tracker.usual, tracker.floor)) - tracker.usual)
        if not trial or energy <= _CONFIRMED * trial:
            tracker.share += 0.1 * (size / (size + energy) - tracker.share)
            if trial:
                accept(tracker, plan, jumps.trial)
            weight = weigh(tracker, energy, lines[0], trial)
            tracker.epochs = plan.keep * tracker.epochs + 1
        jumps.trial = 0j
    if not tracker.epochs:
        return
    advance(tracker, plan)
    before, back = tracker.level, conjugate(osc.carrier)
    miss, image = lines * plan.undo, plan.image * back * back
    seen = miss + before + image * conjugate(before)
    # The power of what was subtracted, and how much that added to the signal's.
    gain = where(plan.models > 0, plan.gain, 0)
    size, added = summed(gain * power(before)), summed(gain * (power(miss) - power(seen)))
    if plan.aliased:
        seen += _taken_by_aliases(osc, plan, tracker) * back
    tracker.seen, tracker.image, tracker.weight = (
        seen + where(places() == 0, tracker.leftover, 0),
        image,
        weight,
    )
    if weight:
        harm = min(added / (size + max(tracker.last - added, NO_ENERGY)), 2.0)
        tracker.harm += 0.08 * (harm - tracker.harm)
        if tracker.epochs > 10:
            cancel_bias(tracker, miss[0] + tracker.leftover, 1 - plan.keep)


@inline
def _taken_by_aliases(osc: Oscillator, plan: Plan, tracker: Tracker) -> Phasors:
    """What each harmonic's alias has subtracted beyond its steady model, which is to be given back.

    The alias's fast models follow this line too, and turn its phase so far that the two would run away.
    """
    steady = where(places() == 0, tracker.fundamental.a[STEADY], tracker.overtones[STEADY].a)
    fast, taken = (tracker.level - steady) * osc.carrier, places() * 0j
    for h in range(1, HARMONICS):
        if plan.alias[h] >= 0:
            part = fast[plan.alias[h]]
            taken = where(places() == h, complex(part.real, plan.mirror[h] * part.imag), taken)
    return taken


@inline
def _forget(f: Forecasts, which: Mask, loss: float) -> None:
    f.a, f.b, f.loss = where(which, 0, f.a), where(which, 0, f.b), where(which, loss, f.loss)


@inline
def _spin(f: Forecasts, angle: Lanes) -> None:
    change = f.a * angle * -1j
    f.a, f.b = f.a + 0.5 * change, f.b + change


@subroutine
def begin_epoch(
    osc: Oscillator, plan: Plan, channel: ChannelState, tracker: Tracker, jumps: JumpWatch
) -> None:
    s, rows, now, k = channel.canceller, plan.points * osc.stride, osc.now + 1, places()
    level, slope = tracker.level, tracker.slope
    stale = now - channel.measured > _STALE_S * osc.fs or tracker.harm > _MOST_HARM
    dropped = k > -1 if stale else (plan.models == 0) & (tracker.overtones[0].loss > 0)
    if stale:
        tracker.epochs = tracker.share = tracker.clarity = tracker.harm = jumps.most = 0.0
        jumps.trial = tracker.bias = tracker.leftover = 0j
        channel.measured, osc.heard = now, min(osc.heard, int(now - LOST_S * osc.fs))
        _forget(tracker.fundamental, dropped, FIRST_LOSS)
    if anywhere(dropped):
        level, slope = where(dropped, 0, level), where(dropped, 0, slope)
        for m in range(OVERTONE_MODELS):
            _forget(tracker.overtones[m], dropped, FIRST_LOSS if stale else 0.0)
    if osc.turn:  # models with a slope keep their course; the others go along with the new frequency
        _spin(tracker.fundamental, where((k > SLOPED - 1) & (k < MODELS), osc.turn, 0))
        for m in range(SLOPED, OVERTONE_MODELS):
            _spin(tracker.overtones[m], where(plan.models > m, osc.turn * (k + 1), 0))
        change = level * where(k == 0, osc.turn, 0) * -1j
        level, slope = level + 0.5 * change, slope + change
    tracker.level, s.change = level, slope * (1 / rows)
    s.amplitude = level - slope * (0.5 - 0.5 / rows) + where(k == 0, jumps.trial + tracker.leftover, 0)
    s.demodulated, s.energy, s.missed = 0j, 0.0, 0
    s.stuck = int(osc.fs * (_STUCK_UNDER_HUM_S if tracker.share > 0.8 else _STUCK_S) + 1)
