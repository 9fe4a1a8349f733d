"""When the synthetic heart beats."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_BREATH_HZ = 0.25
_PREMATURE = 0.62  # an ectopic beat comes at this share of the interval, and the next normal beat is dropped


class HeartBeat(NamedTuple):
    t: float  # of the R peak, in seconds
    rr: float  # the underlying interval, which sets the QT time
    ectopic: bool


@dataclass(frozen=True)
class Schedule:
    bpm: float
    script: Sequence[tuple[float, float]]  # (bpm, from which second on)
    pauses: Sequence[tuple[float, float]]
    variability: float
    ectopic: float
    seed: int

    def __iter__(self) -> Iterator[HeartBeat]:
        return (beat for beat in self._unpaused() if not any(a <= beat.t < b for a, b in self.pauses))

    def _unpaused(self) -> Iterator[HeartBeat]:
        random = np.random.default_rng([self.seed, 0])
        changes = sorted([(self.bpm, 0.0), *self.script], key=lambda change: change[1])
        t = min(0.4, 30 / self.bpm) if self.bpm else 0.0
        while True:
            bpm = [bpm for bpm, since in changes if since <= t][-1]
            if bpm == 0:
                restarts = [since for bpm, since in changes if since > t and bpm > 0]
                if not restarts:
                    return
                t = restarts[0]
                continue
            # Half of the variance is breathing, half is random.
            swing = math.sin(2 * math.pi * _BREATH_HZ * t) + random.standard_normal() / math.sqrt(2)
            rr = 60 / bpm * max(1 + self.variability * swing, 0.4)
            yield HeartBeat(t, 60 / bpm, False)
            if random.random() * (1 - self.ectopic) < self.ectopic:
                yield HeartBeat(t + _PREMATURE * rr, 60 / bpm, True)
                t += rr
            t += rr
