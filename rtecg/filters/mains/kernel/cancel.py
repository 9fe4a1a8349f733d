"""The kernel, and what the channels share: the frequency."""

import math
from typing import Any

from rtecg.core.stream import Array, Samples
from rtecg.filters.mains.kernel.channel import LOST_S, begin_frame, end_frame, judge, sample
from rtecg.filters.mains.kernel.envelope import weigh
from rtecg.filters.mains.kernel.jumps import accept, try_jump, watch
from rtecg.filters.mains.kernel.search import listen, survey
from rtecg.filters.mains.kernel.state import (
    HARMONICS,
    HISTORY,
    PLAN_STEP_HZ,
    PLANS_PER_NOMINAL,
    REACH_HZ,
    Canceller,
    power,
    scaled,
)
from rtecg.kernels.jit import reordering_kernel, subroutine

_STEER_EVERY, _PULL = 4, 0.6  # frames; the share of the frequency error that is corrected
_STEER_CLARITY, _STEER_EVIDENCE = 4.0, 10.0
_REPORT_CLARITY, _REPORT_EVIDENCE = 6.0, 30.0
_SURVEY_S = 0.06
_FOUND, _RIVAL = 11.0, 2.5  # a line is tuned to at this height over the noise, and over the tuned one
_CAUTION, _MOST_CAUTION, _CAUTION_DECAY = 5.0, 20.0, 0.998  # per line found; in all; per survey
_GIVE_UP_S = 8.0  # after this long without clear hum, only the scout runs on


@reordering_kernel
def cancel(f: Canceller, x: Samples) -> int:
    """Returns how many reports it wrote; and one more if it stopped at `found_at`, for a new line."""
    k, comb, width, count = f.shared[0], f.comb[0], x.shape[1], 0
    for n in range(len(x)):
        starting = k.hz and k.in_frame == k.in_tick == 0
        if starting and k.frames % _STEER_EVERY == 0:
            _tune(k, f.plans[k.plan])
        plan = f.plans[k.plan]
        k.in_tick += 1
        k.now += 1
        ticking = k.in_tick == k.tick
        ending = ticking and k.in_frame + 1 == plan.ticks
        for c in range(width):
            s, t, j = f.channels[c], f.trackers[c], f.jumps[c]
            if starting:
                begin_frame(k, plan, s, t, j)
            x[n, c] = sample(k, s, x[n, c])
            if ticking:
                s.history[k.ticks & (HISTORY - 1)] = s.sum_input
                if not k.locked:
                    listen(comb, f.scouts[c], s.sum_input)
                if k.hz:
                    passed = s.sum_passed / k.tick
                    s.energy += passed * passed
                    if watch(j, s.sum_residual / k.tick, passed):
                        try_jump(k, plan, s, j)
                s.sum_input = s.sum_residual = s.sum_passed = 0.0
        if k.hz:
            for h in range(HARMONICS):
                k.carrier[h] *= k.step[h]
        if ticking:
            k.in_tick, k.in_frame, k.ticks = 0, k.in_frame + 1, k.ticks + 1
        if not ending:
            continue

        k.in_frame, k.frames, k.turn = 0, k.frames + 1, 0.0
        for c in range(width if k.hz else 0):
            s, t, j = f.channels[c], f.trackers[c], f.jumps[c]
            energy, weight = judge(k, plan, s, t, j), 0.0
            if energy:
                if j.trial:
                    accept(t, plan, j.trial)
                weight = weigh(t, energy, s.demodulated[0], power(j.trial))
                t.frames, j.trial = plan.keep * t.frames + 1, 0j
            if t.frames:
                end_frame(k, plan, s, t, j, weight)
        if k.hz and k.frames % _STEER_EVERY == 0:
            count += _steer(k, plan, f.channels, f.trackers, f.outbox[count])
        if not k.locked and k.now >= k.next_survey:
            hz, height, tuned = survey(comb, f.scouts, k.hz)
            if _retunes(k, hz, height, tuned, comb.bandwidth):
                k.found_at = n + 1
                return count + 1
    return count


@subroutine
def _retunes(k: Any, hz: float, height: float, tuned: float, bandwidth: float) -> bool:
    """Act on a survey. Each line found makes the next harder to find, so that two cannot take turns."""
    k.next_survey = k.now + _SURVEY_S * k.fs
    k.caution = k.caution * _CAUTION_DECAY + 1e-100
    bar = min(_FOUND, 0.5 * bandwidth * k.now / k.fs)  # at the start: half of all the power
    unheard_s = (k.now - k.heard) / k.fs
    if height > max(bar + k.caution, _RIVAL * tuned) and (unheard_s > LOST_S or abs(hz - k.hz) > 5):
        k.hz, k.caution = hz, min(k.caution + _CAUTION, _MOST_CAUTION)
        return True
    if tuned < _FOUND and unheard_s > _GIVE_UP_S:
        k.hz = 0.0
    return False


@subroutine
def _steer(k: Any, plan: Any, channels: Array, trackers: Array, report: Any) -> int:
    """Correct the frequency by how the fundamentals turn. Returns 1 if it has filled in `report`."""
    turning = total = worst = reported = 0.0
    k.locked = False
    for c in range(len(channels)):
        t, worth = trackers[c], channels[c].worth
        size = power(t.level[0])
        k.locked |= t.share > 0.5
        if t.clarity > _STEER_CLARITY and t.evidence > _STEER_EVIDENCE:
            turning += (t.slope[0] * t.level[0].conjugate()).imag / t.floor
            total += size / t.floor
        if t.clarity > _REPORT_CLARITY and t.evidence > _REPORT_EVIDENCE and worth * size > worst:
            worst, reported = worth * size, size
    if total:
        per_hz = 2 * math.pi * plan.ticks * k.tick / k.fs
        hz = k.hz + _PULL * turning / total / per_hz
        hz = min(max(hz, plan.nominal - REACH_HZ), plan.nominal + REACH_HZ)
        k.hz, k.turn, k.heard = hz, (hz - k.hz) * per_hz, k.now
    if not reported or k.now < k.next_report:
        return 0
    k.next_report = max(k.next_report + k.fs, k.now + 0.9 * k.fs)
    k.caution = max(k.caution, _CAUTION)
    report.at, report.hz, report.amplitude = k.now - 1, k.hz, math.sqrt(reported)
    return 1


@subroutine
def _tune(k: Any, plan: Any) -> None:
    if abs(k.hz - plan.hz) > 0.8 * PLAN_STEP_HZ:  # more than half a step, so that plans do not flicker
        k.plan = k.plan - k.plan % PLANS_PER_NOMINAL + (k.hz - plan.nominal + REACH_HZ) / PLAN_STEP_HZ + 0.5
    angle = 2 * math.pi * k.hz / k.fs
    step = first_step = complex(math.cos(angle), math.sin(angle))
    carrier = first = scaled(k.carrier[0], 1.5 - 0.5 * power(k.carrier[0]))  # back onto the unit circle
    for h in range(HARMONICS):
        k.step[h], k.carrier[h] = step, carrier
        step, carrier = step * first_step, carrier * first
