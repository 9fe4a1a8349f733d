"""One channel: a sample, the end of an epoch, and the start of the next."""

import math

from rtecg.filters.iir.kernel import section
from rtecg.filters.mains.kernel.envelope import advance, cancel_bias, follow
from rtecg.filters.mains.kernel.state import (
    HARMONICS,
    MODELS,
    SLOPED,
    STEADY,
    TIED,
    ChannelState,
    JumpWatch,
    Oscillator,
    Plan,
    Tracker,
    power,
    scaled,
)
from rtecg.kernels.jit import inline, subroutine

NO_ENERGY = 1e-60
FIRST_LOSS = 0.3  # of every model, so that none is trusted on the luck of an epoch or two
LOST_S = 2.5  # after this long without clear hum, the search may retune nearby
ROUNDING = 1e-8  # no epoch counts as quieter than this share of the hum's power

_CLEAR, _VERY_CLEAR = 10.0, 50.0  # clarities: to watch for jumps; to tie the harmonics to
_LEAST_JUMP, _MOST_JUMP = 0.02, 16.0  # in power, relative to the hum
_OVER_NOISE = 30.0  # and relative to a usual epoch
_CONFIRMED = 0.2  # a jump is accepted if the next epoch holds less than this share of its power
_MOST_HARM = 0.3  # a channel starts afresh if subtracting keeps adding this share of power
_STALE_S = 2.0  # after a longer gap the phase is no guide
_STUCK_S, _STUCK_UNDER_HUM_S = 0.1, 0.01  # where hum dominates, half a cycle without change is no chance


@inline
def sample(osc: Oscillator, channel: ChannelState, x: float) -> float:
    """Through a gap, and while the input is stuck at a rail, the residual is held and the hum runs on."""
    hum, carrier, amplitude, demodulated = 0.0, osc.carrier, channel.amplitude, channel.demodulated
    if osc.hz:
        for h in range(HARMONICS):
            hum += (amplitude[h] * carrier[h]).real
            amplitude[h] += channel.change[h]
    channel.repeats = channel.repeats + 1 if x == channel.previous else 0
    if x == x and channel.repeats < channel.stuck:
        if channel.previous != channel.previous:
            channel.origin = x
        channel.previous, channel.residual = x, x - channel.origin - hum
        x -= hum
    else:
        channel.missed += 1
    channel.sum_input += channel.residual + hum
    passed = section(osc.highpass, channel.z, channel.residual + 1e-100)  # never subnormal
    if osc.hz:
        channel.sum_residual += channel.residual
        channel.sum_passed += passed
        for h in range(HARMONICS):
            demodulated[h] += scaled(carrier[h].conjugate(), passed)
    return x


@subroutine
def judge(osc: Oscillator, plan: Plan, channel: ChannelState, tracker: Tracker, jumps: JumpWatch) -> float:
    """The energy of the epoch that has ended, or 0 if it is of no use. It also decides a jump's trial."""
    rows, size, trial = plan.points * osc.stride, power(tracker.level[0]), power(jumps.trial)
    energy = 2 * channel.energy / plan.points  # so that a tone gives its amplitude squared
    for h in range(HARMONICS):
        channel.demodulated[h] = line = scaled(channel.demodulated[h], 2 / rows)
        energy = max(energy, 0.5 * power(line))  # points hide the highest harmonics
    energy += ROUNDING * size
    if 3 * channel.missed > rows or energy < NO_ENERGY:
        tracker.share *= 0.98
        return 0.0
    channel.measured = osc.now
    tracker.usual += 0.1 * (min(energy, 5 * max(tracker.usual, tracker.floor)) - tracker.usual)
    if trial and energy > _CONFIRMED * trial:
        jumps.trial = 0j
        return 0.0
    tracker.share += 0.1 * (size / (size + energy) - tracker.share)
    return float(energy)


@subroutine
def end_epoch(
    osc: Oscillator, plan: Plan, channel: ChannelState, tracker: Tracker, jumps: JumpWatch, weight: float
) -> None:
    advance(tracker, plan)
    size = added = 0.0  # the power of what was subtracted, and how much that added to the signal's
    tie = turn = 1 + 0j  # how the fundamental has just changed, as a factor for harmonic h; and its phase
    for h in range(HARMONICS):
        tie *= turn
        if not plan.models[h]:
            continue
        back, before, alias = osc.carrier[h].conjugate(), tracker.level[h], plan.alias[h]
        miss, image = channel.demodulated[h] * plan.undo[h], plan.image[h] * back * back
        size += plan.gain[h] * power(before)
        added += plan.gain[h] * (power(miss) - power(miss + before + image * before.conjugate()))
        if h == 0:
            miss += tracker.leftover
            if weight and tracker.epochs > 10:
                cancel_bias(tracker, miss, 1 - plan.keep)
        elif alias >= 0:
            # An alias's fast models follow this line too, and turn its phase so far that the two would
            # run away together. So what they took is given back.
            taken = tracker.fast_part[alias] * osc.carrier[alias]
            miss += complex(taken.real, plan.mirror[h] * taken.imag) * back
        tracker.fast_part[h] = before - tracker.a[h, STEADY]
        tracker.a[h, TIED] *= tie
        follow(tracker, plan, h, miss, image, weight)
        if (
            h == 0
            and tracker.clarity > _VERY_CLEAR
            and power(tracker.level[0] - before) < 0.04 * power(before)
        ):
            tie = scaled(tracker.level[0] * before.conjugate(), 1 / power(before))
            turn = scaled(tie, 1 / math.sqrt(power(tie)))
    if weight:
        tracker.harm += 0.08 * (
            min(added / (size + max(tracker.last - added, NO_ENERGY)), 2.0) - tracker.harm
        )
        size = power(tracker.level[0])
        jumps.least = max(_LEAST_JUMP * size, _OVER_NOISE * tracker.usual)
        jumps.most = _MOST_JUMP * size if tracker.clarity > _CLEAR else 0.0


@subroutine
def begin_epoch(
    osc: Oscillator, plan: Plan, channel: ChannelState, tracker: Tracker, jumps: JumpWatch
) -> None:
    rows = plan.points * osc.stride
    stale = osc.now - channel.measured > _STALE_S * osc.fs or tracker.harm > _MOST_HARM
    if stale:
        tracker.epochs = tracker.share = tracker.clarity = tracker.harm = jumps.most = 0.0
        jumps.trial = tracker.bias = tracker.leftover = 0j
        channel.measured, osc.heard = osc.now, min(osc.heard, int(osc.now - LOST_S * osc.fs))
    for h in range(HARMONICS):
        a, b, loss, level, slope = (
            tracker.a[h],
            tracker.b[h],
            tracker.loss[h],
            tracker.level[h],
            tracker.slope[h],
        )
        if stale or (loss[0] and not plan.models[h]):
            level = slope = 0j
            for m in range(MODELS):
                a[m], b[m], loss[m] = 0j, 0j, FIRST_LOSS if stale else 0.0
        elif osc.turn:  # models with a slope keep their course; the others go along with the new frequency
            spin = complex(0.0, -osc.turn * (h + 1))
            for m in range(SLOPED, plan.models[h]):
                change = spin * a[m]
                a[m] += scaled(change, 0.5)
                b[m] += change
            if h == 0:
                level, slope = level + scaled(spin * level, 0.5), slope + spin * level
        tracker.level[h], channel.demodulated[h] = level, 0j
        channel.amplitude[h], channel.change[h] = (
            level - scaled(slope, 0.5 - 0.5 / rows),
            scaled(slope, 1 / rows),
        )
    channel.amplitude[0] += jumps.trial + tracker.leftover
    channel.energy, channel.missed = 0.0, 0
    channel.stuck = int(osc.fs * (_STUCK_UNDER_HUM_S if tracker.share > 0.8 else _STUCK_S) + 1)
