"""The mains canceller: y = x - sum over h of Re(A_h exp(i h phase)), with one phase for all channels.

Each sample, the hum is subtracted, and the residual is high-passed and demodulated at each harmonic.
Each tick (a sample, or at high rates the mean of 2 ms), the scout listens and jumps are watched for.
Each frame (about a cycle), the trackers correct the amplitudes A_h, and their slopes steer the phase.
The loop is closed around the residual, so no error in a gain or a phase leaves hum behind.
"""

import math
from typing import Any, NamedTuple

from rtecg.core.stream import Array, Samples
from rtecg.kernels.biquad import section
from rtecg.kernels.envelope import (
    HARMONICS,
    MODELS,
    SLOPED,
    STEADY,
    TIED,
    advance,
    follow,
    forget,
    power,
    scaled,
    weigh,
)
from rtecg.kernels.jit import inline, record, reordering_kernel
from rtecg.kernels.jumps import WINDOW, accept, watch
from rtecg.kernels.scout import listen, survey

REACH_HZ, PLAN_STEP_HZ = 1.8, 0.05  # plans cover this much on each side of 50 and of 60 Hz
PLANS_PER_NOMINAL = 2 * round(REACH_HZ / PLAN_STEP_HZ) + 1

_FOUND, _RIVAL = 8.0, 2.5  # a line is tuned to at this height over the noise, and over the tuned one
_CLEAR, _VERY_CLEAR = 10.0, 50.0  # clarities: to steer by and watch for jumps; to report and tie to
_STEER_EVERY, _PULL = 4, 0.6  # frames; the share of the frequency error that is corrected
_SETTLING = 20  # frames after tuning until the frequency is worth reporting
_GIVE_UP_S, _STALE_S = 5, 2  # without hum; without samples
_NO_ENERGY = 1e-60

PLAN = record(  # what depends on the frequency
    hz=float,
    nominal=float,
    ticks=int,  # in a frame
    keep=float,  # per frame, of the losses and of the slopes
    damping=float,
    qa=(float, MODELS),  # the process noise of each model
    qb=(float, MODELS),
    prior=(float, (2, MODELS)),  # for the fundamental, and for the others
    models=(int, HARMONICS),  # how many each harmonic runs; 0 if it is left alone
    response=(complex, HARMONICS),  # of the high-pass
    image=(complex, HARMONICS),
    rival=(int, HARMONICS),  # a lower harmonic that folds to nearly the same place, or -1
    mirror=(float, HARMONICS),  # -1 if that one turns the other way
    window=int,  # the fit that finds jumps
    basis=(float, (2, WINDOW)),
    tones=(complex, 2),
)
SHARED = record(
    fs=float,
    tick=int,  # samples
    highpass=(float, 6),
    hz=float,  # 0 until hum is found
    plan=int,
    carrier=(complex, HARMONICS),  # exp(i h phase), and its factor per sample
    step=(complex, HARMONICS),
    turn=float,  # how much the last steering changed the frequency, in radians per frame
    locked=bool,  # the tuned line outweighs all else on some channel, so the scout can rest
    now=int,
    in_tick=int,
    in_frame=int,
    frames=int,  # since tuning
    heard=int,  # the sample at which hum was last clear
    due=int,  # and that of the next report
)
CHANNEL = record(
    worth=float,  # the square of the unit in mV, to find the worst channel
    amplitude=(complex, HARMONICS),  # A_h, and its change per sample
    change=(complex, HARMONICS),
    demodulated=(complex, HARMONICS),  # sums over the frame
    energy=float,
    missed=int,
    sum_input=float,  # sums over the tick
    sum_residual=float,
    sum_passed=float,
    z=(float, 2),  # the high-pass
    origin=float,  # the first sample, so that the filters start settled
    previous=float,  # the last sample; NaN before the first
    repeats=int,  # how often it has come again, and from how many on the input counts as stuck
    stuck=int,
    residual=float,
    restless=(complex, HARMONICS),  # what was subtracted beyond the steady model
    usual=float,  # the mean energy of recent frames
    share=float,  # the fundamental's share of the high-passed signal
    clarity=float,  # of the fundamental; 0 while nothing is measured
    measured=int,  # the sample at which something last was
)
REPORT = record(at=int, hz=float, amplitude=float)


class Canceller(NamedTuple):
    shared: Array  # one record
    comb: Array  # one record
    plans: Array
    channels: Array  # one record per channel, like the next three
    trackers: Array
    jumps: Array
    scouts: Array
    outbox: Array


@reordering_kernel
def cancel(f: Canceller, x: Samples) -> int:
    k, comb, width, count = f.shared[0], f.comb[0], x.shape[1], 0
    for n in range(len(x)):
        plan = f.plans[k.plan]
        k.in_tick += 1
        for c in range(width):
            s = f.channels[c]
            x[n, c] = _sample(k, s, x[n, c])
            if k.in_tick == k.tick:
                if not k.locked:
                    listen(comb, f.scouts[c], s.sum_input)
                if k.hz:
                    passed = s.sum_passed / k.tick
                    s.energy += passed * passed
                    tone = watch(f.jumps[c], plan, s.sum_residual / k.tick, passed)
                    if tone:
                        _try_jump(k, s, f.jumps[c], tone)
                s.sum_input = s.sum_residual = s.sum_passed = 0.0
        k.now += 1
        if k.hz:
            for h in range(HARMONICS):
                k.carrier[h] *= k.step[h]
        if k.in_tick < k.tick:
            continue
        k.in_tick, k.in_frame = 0, k.in_frame + 1
        if k.in_frame < plan.ticks:
            continue

        k.in_frame, k.frames, k.turn = 0, k.frames + 1, 0.0
        if k.hz:
            for c in range(width):
                s, t = f.channels[c], f.trackers[c]
                _track(k, plan, s, t, f.jumps[c], _judge(k, plan, s, t, f.jumps[c]))
            if k.frames % _STEER_EVERY == 0:
                count += _steer(k, plan, f.channels, f.trackers, f.outbox[count])
        if not k.locked and k.frames % 2 == 0:
            hz, height, tuned = survey(comb, f.scouts, k.hz)
            if height > _FOUND and height > _RIVAL * tuned:
                k.hz, k.frames, k.heard = hz, 0, k.now
            elif k.hz and tuned < _FOUND and k.now - k.heard > _GIVE_UP_S * k.fs:
                k.hz = 0.0
        if k.hz:
            if k.frames % _STEER_EVERY == 0:
                _tune(k, plan)
            for c in range(width):
                _begin_frame(k, f.plans[k.plan], f.channels[c], f.trackers[c], f.jumps[c])
    return count


@inline
def _sample(k: Any, s: Any, x: float) -> float:
    """Through a gap, and while the input is stuck at a rail, the residual is held and the hum runs on."""
    hum = 0.0
    if k.hz:
        for h in range(HARMONICS):
            hum += (s.amplitude[h] * k.carrier[h]).real
            s.amplitude[h] += s.change[h]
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
            s.demodulated[h] += scaled(k.carrier[h].conjugate(), passed)
    return x


@inline
def _try_jump(k: Any, s: Any, j: Any, tone: complex) -> None:
    jump = tone * k.carrier[0].conjugate()
    j.trial += jump
    s.amplitude[0] += jump
    s.missed = 1 << 40  # this frame is spoilt
    s.z[0], s.z[1] = -k.highpass[0] * j.recent[j.at], k.highpass[2] * j.recent[j.at]  # no ringing


@inline
def _judge(k: Any, plan: Any, s: Any, t: Any, j: Any) -> float:
    """The weight of the frame that has ended, 0 if it is of no use; and the verdict on a jump."""
    rows, size = plan.ticks * k.tick, power(t.level[0])
    energy = 2 * s.energy / plan.ticks  # so that a tone gives its amplitude squared
    for h in range(HARMONICS):
        s.demodulated[h] = scaled(s.demodulated[h], 2 / rows)
        energy = max(energy, 0.5 * power(s.demodulated[h]))  # ticks hide the highest harmonics
    energy += 1e-8 * size
    trial = j.trial
    if 3 * s.missed > rows or energy < _NO_ENERGY:
        s.share *= 0.98
        return 0.0
    s.usual += 0.1 * (min(energy, 5 * max(s.usual, t.floor)) - s.usual)
    j.trial, s.measured = 0j, k.now
    if trial:
        if energy > 0.2 * power(trial):
            return 0.0
        accept(t, plan, trial)
    s.share += 0.1 * (size / (size + energy) - s.share)
    return weigh(t, plan, energy, s.demodulated[0], 0.1 * power(trial))


@inline
def _track(k: Any, plan: Any, s: Any, t: Any, j: Any, weight: float) -> None:
    s.clarity = 0.0
    if t.frames == 0:
        return
    advance(t, plan)
    tie = turn = 1 + 0j  # how the fundamental has just changed, as a factor for harmonic h; and its phase
    for h in range(HARMONICS):
        tie *= turn
        if not plan.models[h]:
            continue
        back, before = k.carrier[h].conjugate(), t.level[h]
        miss = scaled(s.demodulated[h] * plan.response[h].conjugate(), 1 / power(plan.response[h]))
        # A rival's fast models follow this line too, and turn its phase so far that the two would run
        # away together. So what they took is given back.
        rival = plan.rival[h]
        if rival >= 0:
            taken = s.restless[rival] * k.carrier[rival]
            miss += complex(taken.real, plan.mirror[h] * taken.imag) * back
        s.restless[h] = before - t.a[h, STEADY]
        t.a[h, TIED] *= tie
        clarity = follow(t, plan, h, miss, plan.image[h] * back * back, weight)
        if h == 0:
            size = power(t.level[0])
            s.clarity = clarity if weight else 0.0
            j.least, j.most = max(0.02 * size, 30 * s.usual), 16 * size if clarity > _CLEAR else 0.0
            if clarity > _VERY_CLEAR and power(t.level[0] - before) < 0.04 * size:
                tie = scaled(t.level[0] * before.conjugate(), 1 / power(before))
                turn = scaled(tie, 1 / math.sqrt(power(tie)))


@inline
def _steer(k: Any, plan: Any, channels: Array, trackers: Array, report: Any) -> int:
    """Correct the frequency by how the fundamentals turn. Returns 1 if it has filled in `report`."""
    turning = total = worst = size = 0.0
    k.locked = False
    for c in range(len(channels)):
        s, t = channels[c], trackers[c]
        k.locked |= s.share > 0.5
        if s.clarity > _CLEAR:
            turning += (t.slope[0] * t.level[0].conjugate()).imag / t.floor
            total += power(t.level[0]) / t.floor
        if s.clarity > _VERY_CLEAR and s.worth * power(t.level[0]) > worst:
            size = power(t.level[0])
            worst = s.worth * size
    if total:
        per_hz = 2 * math.pi * plan.ticks * k.tick / k.fs
        hz = min(
            max(k.hz + _PULL * turning / total / per_hz, plan.nominal - REACH_HZ), plan.nominal + REACH_HZ
        )
        k.hz, k.turn, k.heard = hz, (hz - k.hz) * per_hz, k.now
    if size == 0 or k.now < k.due or k.frames < _SETTLING:
        return 0
    k.due = max(k.due + int(k.fs), k.now + int(0.9 * k.fs))
    report.at, report.hz, report.amplitude = k.now - 1, k.hz, math.sqrt(size)
    return 1


@inline
def _tune(k: Any, plan: Any) -> None:
    if abs(k.hz - plan.hz) > 0.8 * PLAN_STEP_HZ:  # more than half a step, so that plans do not flicker
        first, nominal = (0, 50) if k.hz < 55 else (PLANS_PER_NOMINAL, 60)
        k.plan = first + int((k.hz - nominal + REACH_HZ) / PLAN_STEP_HZ + 0.5)
    angle = 2 * math.pi * k.hz / k.fs
    k.step[0] = complex(math.cos(angle), math.sin(angle))
    k.carrier[0] = scaled(k.carrier[0], 1.5 - 0.5 * power(k.carrier[0]))  # back onto the unit circle
    for h in range(1, HARMONICS):
        k.step[h], k.carrier[h] = k.step[h - 1] * k.step[0], k.carrier[h - 1] * k.carrier[0]


@inline
def _begin_frame(k: Any, plan: Any, s: Any, t: Any, j: Any) -> None:
    rows = plan.ticks * k.tick
    afresh = k.frames == 0 or k.now - s.measured > _STALE_S * k.fs
    if afresh:
        t.frames = s.share = s.usual = j.most = 0.0
        j.trial, s.measured = 0j, k.now
    for h in range(HARMONICS):
        if afresh or (t.loss[h, 0] and not plan.models[h]):
            forget(t, h)
        elif k.turn:  # models with a slope keep their course; the others go along with the new frequency
            spin = complex(0.0, -k.turn * (h + 1))
            for m in range(SLOPED, plan.models[h]):
                change = spin * t.a[h, m]
                t.a[h, m] += scaled(change, 0.5)
                t.b[h, m] += change
            if h == 0:
                t.slope[0] += spin * t.level[0]
                t.level[0] += scaled(spin * t.level[0], 0.5)
        s.change[h] = scaled(t.slope[h], 1 / rows)
        s.amplitude[h] = t.level[h] - scaled(s.change[h], (rows - 1) / 2)
        s.demodulated[h] = 0j
    s.amplitude[0] += j.trial
    # Where hum dominates, half a cycle without change is no chance; elsewhere it takes longer to tell.
    s.energy, s.missed, s.stuck = 0.0, 0, int(k.fs * (0.01 if s.share > 0.8 else 0.1)) + 1
