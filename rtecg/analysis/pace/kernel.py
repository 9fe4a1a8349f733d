"""Finding pacing spikes, which are far narrower than anything that a heart makes.

The samples are high-passed above the band of a QRS, and the largest value in each tick is its `sharpness`.
A spike is a peak of that which stands far above the lead's noise, and above the slope of the decimated
signal: the steepest QRS is still smooth at that scale, and a spike is not.
"""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.beats.kernel.describe import largest
from rtecg.analysis.front.kernel import DELAY, Ticks, ticks
from rtecg.filters.iir.kernel import flushed, section
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, subroutine
from rtecg.kernels.record import State, array, copied, put_back

CORNER_HZ = 45.0  # a monitor's own filter can bring a spike down to 55 Hz
_OVER_NOISE, _OVER_SLOPE, _OVER_NEIGHBOURS = 10.0, 0.65, 2.7
_OVER_OTHER_LEADS = 0.5  # a notch in a small lead's QRS is sharp too, but then other leads are steep
_LEAST_MV = 0.12
_NOISE_RATE = 1 / ticks(0.5)
_APART = ticks(0.08)  # a spike rings for less than this, and those of two chambers are further apart
_SEEN = ticks(0.024)  # how much of the decimated signal after a spike is waited for
_SETTLING = ticks(0.3)  # after a gap
_FLUSH_EVERY = 16  # ticks; state needs some hundreds to decay from where it is flushed to subnormal numbers


class SpikeLead(State):
    least: float
    z: Array = array(float, 2)
    origin: float  # the first sample after a gap, so that the high-pass starts settled
    present: bool
    peak: float  # of the tick that is being filled, and its row
    peak_row: int
    noise: float
    gap_at: int


class SpikeClock(State):
    rows: int
    now: int
    spike_at: int


class SpikeFinder(NamedTuple):
    ticks: Ticks
    highpass: Array
    leads: Array
    peak_rows: Array  # (leads, ticks): the row that gave each tick its sharpness
    clock: Array  # (1,)
    outbox: Array  # (spikes, 2): the row of each, and that at which it was known


def finder_state(t: Ticks, highpass: Array, millivolts: Array) -> SpikeFinder:
    leads, outbox = SpikeLead.zeros(len(millivolts)), np.zeros((len(t.known_at) // _APART + 1, 2), np.int64)
    leads["least"] = np.nan_to_num(_LEAST_MV / millivolts)
    return SpikeFinder(t, highpass, leads, np.zeros(t.spike.shape, np.int64), SpikeClock.zeros(1), outbox)


@subroutine
def _slope(smooth: Array, at: int) -> float:
    mask, slope = len(smooth) - 1, 0.0
    for i in range(at - 2, at + 3):
        slope = max(slope, abs(smooth[(i + 1) & mask] - smooth[i & mask]))
    return slope


@subroutine
def _stands_alone(f: SpikeFinder, lead: int, at: int) -> bool:
    size = f.ticks.sharpness[lead, at & (len(f.ticks.known_at) - 1)]
    for other in range(len(f.leads)):
        same_unit = f.leads[other].least == f.leads[lead].least
        if same_unit and size < _OVER_OTHER_LEADS * _slope(f.ticks.smooth[other], at):
            return False
    return True


@subroutine
def _is_spike(sharpness: Array, smooth: Array, at: int) -> bool:
    mask = len(smooth) - 1
    here = sharpness[at & mask]
    for i in range(-2, 3):
        if sharpness[(at + i) & mask] > here:
            return False
    before, after = largest(sharpness, at - 12, at - 6), largest(sharpness, at + 6, at + 7)
    rounding = 1e-9 * abs(smooth[at & mask])
    return here > max(_OVER_SLOPE * _slope(smooth, at), _OVER_NEIGHBOURS * max(before, after), rounding)


@inline
def _end_tick(f: SpikeFinder, lead: int, s: SpikeLead, now: int) -> bool:
    """Is there a spike in this lead, _SEEN ticks ago?"""
    t, mask = f.ticks, len(f.ticks.known_at) - 1
    # These samples will show in the decimated signal DELAY ticks from now.
    ahead, at = np.uintp((now + DELAY) & mask), np.uintp((now - _SEEN) & mask)
    t.sharpness[lead, ahead], f.peak_rows[lead, ahead], s.peak = s.peak, s.peak_row, 0.0
    here = t.sharpness[lead, at]
    t.spike[lead, at] = spike = (
        here > max(_OVER_NOISE * s.noise, s.least)
        and now - s.gap_at > _SETTLING
        and _is_spike(t.sharpness[lead], t.smooth[lead], now - _SEEN)
    )
    limit = 3 * s.noise + 0.1 * here  # beats and spikes hardly raise it, but lasting noise does
    s.noise += max(_NOISE_RATE, 1 / (now + 1)) * (min(here, limit) - s.noise)
    if now % _FLUSH_EVERY == 0:
        s.z[0], s.z[1], s.noise = flushed(s.z[0]), flushed(s.z[1]), flushed(s.noise)
    return bool(spike)


@inline
def _search_lead(f: SpikeFinder, lead: int, x: Array, count: int) -> bool:
    """Does it show any spike?"""
    s: SpikeLead = copied(f.leads[lead])
    known_at, first_row, now = f.ticks.known_at, f.clock[0].rows, f.clock[0].now
    end, mask, any_spike = now + count, len(known_at) - 1, False
    for n in range(len(x)):
        while now < end and known_at[np.uintp(now & mask)] <= first_row + n:
            any_spike |= _end_tick(f, lead, s, now)
            now += 1
        value = x[np.uintp(n)]
        if value != value:
            s.present, s.gap_at = False, now
            continue
        if not s.present:
            s.present, s.origin, s.z[0], s.z[1] = True, value, 0.0, 0.0
        size = abs(section(f.highpass, s.z, value - s.origin))
        s.peak_row += (size > s.peak) * (first_row + n - s.peak_row)  # a branch here could not be predicted
        s.peak = max(s.peak, size)
    put_back(f.leads[lead], s)
    return any_spike


@kernel
def find_spikes(f: SpikeFinder, x: Samples, count: int) -> int:
    """Takes the samples that made `count` new ticks. It also fills the ticks' `sharpness` and `spike`."""
    t, clock, found, any_spike = f.ticks, f.clock[0], 0, False
    mask = len(t.known_at) - 1
    for lead in range(len(f.leads)):
        any_spike |= _search_lead(f, lead, x[:, t.columns[lead]], count)
    for now in range(clock.now, clock.now + count * any_spike):
        at = now - _SEEN
        for lead in range(len(f.leads)):
            if t.spike[lead, at & mask] and at - clock.spike_at >= _APART and _stands_alone(f, lead, at):
                f.outbox[found, 0], f.outbox[found, 1] = f.peak_rows[lead, at & mask], t.known_at[now & mask]
                clock.spike_at, found = at, found + 1
    clock.now, clock.rows = clock.now + count, clock.rows + len(x)
    return found
