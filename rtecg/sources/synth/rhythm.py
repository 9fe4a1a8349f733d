"""When the synthetic heart beats, and how."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from rtecg.core.events import Label

T = TypeVar("T")
Name = Literal[
    "regular", "af", "bigeminy", "trigeminy", "svt", "vtach", "vfib", "asystole", "paced", "no_capture"
]

_BREATH_HZ = 0.25
_PREMATURE = 0.62  # an ectopic beat comes at this share of the interval
_AF_SPREAD = 0.22  # the relative spread of RR in atrial fibrillation
_STILL = ("vfib", "asystole", "no_capture")  # rhythms with no beats
_LABELS: dict[Name, Label] = {"svt": "S", "vtach": "V", "paced": "P"}
_ECTOPIC_EVERY = {"bigeminy": 1, "trigeminy": 2}  # so many normal beats


class HeartBeat(NamedTuple):
    t: float  # of the R peak, in seconds
    rr: float  # the underlying interval, which sets the QT time
    label: Label = "N"
    p_wave: bool = True

    @property
    def ectopic(self) -> bool:
        return self.label == "V"


class Script(list[tuple[T, float]]):
    """Values, each with the second from which it holds."""

    def __init__(self, first: T, changes: Sequence[tuple[T, float]]) -> None:
        super().__init__(sorted([(first, 0.0), *changes], key=lambda change: change[1]))

    def at(self, t: float) -> T:
        return [value for value, since in self if since <= t][-1]

    def spans(self, wanted: T) -> list[tuple[float, float]]:
        """From when to when it has this value."""
        ends = [since for _, since in self[1:]] + [math.inf]
        return [(since, end) for (value, since), end in zip(self, ends, strict=True) if value == wanted]


@dataclass(frozen=True)
class Schedule:
    rates: Script[float]  # in bpm
    rhythms: Script[Name]
    tachycardia: float  # the rate of svt and vtach
    pauses: Sequence[tuple[float, float]]
    variability: float
    ventricular: float  # the shares of premature beats
    supraventricular: float
    seed: int

    def __iter__(self) -> Iterator[HeartBeat]:
        return (beat for beat in self._unpaused() if not any(a <= beat.t < b for a, b in self.pauses))

    def _bpm(self, t: float) -> float:
        rhythm = self.rhythms.at(t)
        return (
            0.0 if rhythm in _STILL else self.tachycardia if rhythm in ("svt", "vtach") else self.rates.at(t)
        )

    def _unpaused(self) -> Iterator[HeartBeat]:
        random, atrial = np.random.default_rng([self.seed, 0]), np.random.default_rng([self.seed, 5])
        changes = sorted([since for _, since in self.rates] + [since for _, since in self.rhythms])
        t = min(0.4, 30 / self.rates[0][0]) if self.rates[0][0] else 0.0
        normal = 0  # beats since the last ventricular one
        while True:
            if not (bpm := self._bpm(t)):
                restarts = [since for since in changes if since > t and self._bpm(since)]
                if not restarts:
                    return
                t = restarts[0]
                continue
            rhythm, usual = self.rhythms.at(t), 60 / bpm
            # Half of the variance is breathing, half is random.
            swing = math.sin(2 * math.pi * _BREATH_HZ * t) + random.standard_normal() / math.sqrt(2)
            rr = usual * max(1 + self.variability * swing, 0.4)
            if rhythm == "af":
                rr = usual * atrial.lognormal(-(_AF_SPREAD**2) / 2, _AF_SPREAD)
            elif rhythm in _LABELS:  # no sinus node sets these
                rr = usual
            yield HeartBeat(t, usual, _LABELS.get(rhythm, "N"), rhythm != "af" and rhythm not in _LABELS)
            normal += 1
            ventricular = random.random() * (1 - self.ventricular) < self.ventricular
            if rhythm in _ECTOPIC_EVERY:
                ventricular = normal >= _ECTOPIC_EVERY[rhythm]
            early = t + _PREMATURE * rr
            if rhythm not in ("svt", "vtach") and self.rhythms.at(early) not in _STILL:
                if ventricular:  # the next normal beat is dropped
                    yield HeartBeat(early, usual, "V", False)
                    t, normal = t + rr, 0
                elif (
                    rhythm == "regular"
                    and atrial.random() * (1 - self.supraventricular) < self.supraventricular
                ):
                    yield HeartBeat(early, usual, "S")
                    t = early + 0.1 * rr  # it resets the sinus node, which takes a moment to recover
            t += rr
