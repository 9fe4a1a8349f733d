"""A causal QRS detector: peaks of band-passed slope energy against an adaptive threshold."""

from typing import NamedTuple

import numpy as np

from rtecg.core.stream import Array, Samples
from rtecg.kernels.biquad import flushed, section
from rtecg.kernels.jit import inline, kernel, record

STATE = record(
    now=int, last_input=float, started=bool, missed=int, band=float, energy=float, baseline=float,
    peak=float, peak_at=int, level=float, last_beat=int, unbroken=bool,
)  # fmt: skip
FOUND = record(at=int, now=int, since=int, amplitude=float)


class Detector(NamedTuple):
    fs: float
    band: Array  # (sections, 6)
    z: Array  # (sections, 2)
    history: Array  # the signal less its baseline, as a ring
    state: Array  # (1,)
    outbox: Array


@inline
def _r_peak(d: Detector, first: int, last: int) -> int:
    best = last
    for i in range(max(first, 0), last):
        if abs(d.history[i % len(d.history)]) > abs(d.history[best % len(d.history)]):
            best = i
    return best


@kernel
def detect(d: Detector, x: Samples) -> int:
    s, found = d.state[0], 0
    for n in range(len(x)):
        value = x[n, 0]
        if value != value:
            s.missed += 1
            s.unbroken = s.unbroken and s.missed < 0.1 * d.fs
            step = 0.0
        else:
            step = value - s.last_input if s.started and s.missed == 0 else 0.0
            s.last_input, s.started, s.missed = value, True, 0
        s.baseline = flushed((s.baseline + step) * (1 - 4 / d.fs))
        d.history[s.now % len(d.history)] = s.baseline
        for k in range(len(d.band)):
            step = section(d.band[k], d.z[k], step)
            d.z[k, 0], d.z[k, 1] = flushed(d.z[k, 0]), flushed(d.z[k, 1])
        s.energy = flushed(s.energy + (step * step - s.energy) * min(25 / d.fs, 1.0))
        s.level = flushed(s.level * (1 - 0.4 / d.fs))
        if s.energy > s.peak:
            s.peak, s.peak_at = s.energy, s.now
        elif s.now - s.peak_at > 0.12 * d.fs:
            since = s.peak_at - s.last_beat
            if s.peak > (0.5 if since < 0.36 * d.fs else 0.15) * s.level and since > 0.2 * d.fs:
                at = _r_peak(d, s.peak_at - int(0.12 * d.fs), s.peak_at)
                row = d.outbox[found]
                row.at, row.now, row.amplitude = at, s.now, d.history[at % len(d.history)]
                row.since = at - s.last_beat if s.unbroken else 0
                found += 1
                s.level = s.peak if s.peak > 4 * s.level else 0.7 * s.level + 0.3 * s.peak
                s.last_beat, s.unbroken = at, True
            s.peak, s.peak_at = np.float64(s.energy), s.now
        s.now += 1
    return found
