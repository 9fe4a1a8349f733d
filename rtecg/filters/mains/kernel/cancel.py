"""The kernel, and what the channels share: the frequency."""

import math

from rtecg.filters.mains.kernel.channel import LOST_S, begin_epoch, clean, judge
from rtecg.filters.mains.kernel.envelope import follow_fundamental, follow_overtones
from rtecg.filters.mains.kernel.jumps import set_limits
from rtecg.filters.mains.kernel.search import listen, survey
from rtecg.filters.mains.kernel.state import (
    PLAN_STEP_HZ,
    PLANS_PER_NOMINAL,
    REACH_HZ,
    HumReport,
    MainsState,
    Oscillator,
    Plan,
    powers,
    scaled,
)
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, subroutine
from rtecg.kernels.lanes import power

_STEER_EVERY, _PULL = 4, 0.6  # epochs; the share of the frequency error that is corrected
_STEER_CLARITY, _STEER_EVIDENCE = 4.0, 10.0
_REPORT_CLARITY, _REPORT_EVIDENCE = 6.0, 30.0
_SURVEY_S = 0.06
_FOUND, _OVER_TUNED = 11.0, 2.5  # a line is tuned to at this height over the noise, and over the tuned one
_CAUTION, _MOST_CAUTION, _CAUTION_DECAY = 5.0, 20.0, 0.998  # per line found; in all; per survey
_GIVE_UP_S = 8.0  # after this long without clear hum, only the search runs on


@kernel
def cancel(f: MainsState, x: Samples) -> int:
    """Returns how many reports it wrote; and one more if it stopped at `found_at`, for a new line."""
    osc, comb, width, count, done = f.shared[0], f.comb[0], x.shape[1], 0, 0
    while done < len(x):
        starting = osc.hz and osc.in_epoch == 0
        if starting and osc.epochs % _STEER_EVERY == 0:
            _tune(osc, f.plans[osc.plan])
        plan, carrier = f.plans[osc.plan], osc.carrier
        left = plan.points * osc.stride - osc.in_epoch
        rows = min(left, len(x) - done)
        points, in_point = divmod(osc.in_point + rows, osc.stride)
        for c in range(width):
            channel = f.channels[c]
            if starting:
                begin_epoch(osc, plan, channel, f.trackers[c], f.jumps[c])
            carrier = clean(osc, plan, channel, f.jumps[c], x[done : done + rows, c])
            if not osc.locked:
                listen(comb, f.resonators[c], channel.history, osc.points, points)
        osc.carrier, osc.in_point, osc.points = carrier, in_point, osc.points + points
        osc.now, osc.in_epoch, done = osc.now + rows, osc.in_epoch + rows, done + rows
        if rows < left:
            break

        osc.in_epoch, osc.epochs, osc.turn = 0, osc.epochs + 1, 0.0
        if osc.hz:
            _end_epoch(f, osc, plan)
        if osc.hz and osc.epochs % _STEER_EVERY == 0:
            count += _steer(osc, plan, f.channels, f.trackers, f.outbox[count])
        if not osc.locked and osc.now >= osc.next_survey:
            hz, height, tuned = survey(comb, f.resonators, osc.hz)
            if _retunes(osc, hz, height, tuned, comb.bandwidth):
                osc.found_at = done
                return count + 1
    return count


@inline
def _end_epoch(f: MainsState, osc: Oscillator, plan: Plan) -> None:
    """Each step is a long chain of results that wait for each other. Those of two channels can overlap."""
    for c in range(len(f.trackers)):
        judge(osc, plan, f.channels[c], f.trackers[c], f.jumps[c])
    for c in range(len(f.trackers)):
        if f.trackers[c].epochs:
            follow_fundamental(f.trackers[c], plan)
    for c in range(len(f.trackers)):
        tracker = f.trackers[c]
        if tracker.epochs:
            follow_overtones(tracker, plan)
            if tracker.weight:
                set_limits(f.jumps[c], tracker)


@subroutine
def _retunes(osc: Oscillator, hz: float, height: float, tuned: float, bandwidth: float) -> bool:
    """Act on a survey. Each line found makes the next harder to find, so that two cannot take turns."""
    osc.next_survey = int(osc.now + _SURVEY_S * osc.fs)
    osc.caution = osc.caution * _CAUTION_DECAY + 1e-100
    bar = min(_FOUND, 0.5 * bandwidth * osc.now / osc.fs)  # at the start: half of all the power
    unheard_s = (osc.now - osc.heard) / osc.fs
    if height > max(bar + osc.caution, _OVER_TUNED * tuned) and (unheard_s > LOST_S or abs(hz - osc.hz) > 5):
        osc.hz, osc.caution = hz, min(osc.caution + _CAUTION, _MOST_CAUTION)
        return True
    if tuned < _FOUND and unheard_s > _GIVE_UP_S:
        osc.hz = 0.0
    return False


@subroutine
def _steer(osc: Oscillator, plan: Plan, channels: Array, trackers: Array, report: HumReport) -> int:
    """Correct the frequency by how the fundamentals turn. Returns 1 if it has filled in `report`."""
    turning = total = worst = reported = 0.0
    osc.locked = False
    for c in range(len(channels)):
        tracker, worth = trackers[c], channels[c].worth
        size = power(tracker.level[0])
        osc.locked |= tracker.share > 0.5
        if tracker.clarity > _STEER_CLARITY and tracker.evidence > _STEER_EVIDENCE:
            turning += (tracker.slope[0] * tracker.level[0].conjugate()).imag / tracker.floor
            total += size / tracker.floor
        if tracker.clarity > _REPORT_CLARITY and tracker.evidence > _REPORT_EVIDENCE and worth * size > worst:
            worst, reported = worth * size, size
    if total:
        per_hz = 2 * math.pi * plan.points * osc.stride / osc.fs
        hz = osc.hz + _PULL * turning / total / per_hz
        hz = min(max(hz, plan.nominal - REACH_HZ), plan.nominal + REACH_HZ)
        osc.hz, osc.turn, osc.heard = hz, (hz - osc.hz) * per_hz, osc.now
    if not reported or osc.now < osc.next_report:
        return 0
    osc.next_report = int(max(osc.next_report + osc.fs, osc.now + 0.9 * osc.fs))
    osc.caution = max(osc.caution, _CAUTION)
    report.at, report.hz, report.amplitude = osc.now - 1, osc.hz, math.sqrt(reported)
    return 1


@subroutine
def _tune(osc: Oscillator, plan: Plan) -> None:
    if abs(osc.hz - plan.hz) > 0.8 * PLAN_STEP_HZ:  # more than half a step, so that plans do not flicker
        first_plan = osc.plan - osc.plan % PLANS_PER_NOMINAL
        osc.plan = int(first_plan + (osc.hz - plan.nominal + REACH_HZ) / PLAN_STEP_HZ + 0.5)
    angle = 2 * math.pi * osc.hz / osc.fs
    step = complex(math.cos(angle), math.sin(angle))
    carrier = scaled(osc.carrier[0], 1.5 - 0.5 * power(osc.carrier[0]))  # back onto the unit circle
    osc.step, osc.carrier = step * powers(step), carrier * powers(carrier)
