"""The beat detector."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.events import Beat
from rtecg.core.leads import ecg_columns
from rtecg.core.options import option
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.kernels import SPAN
from rtecg.kernels.beats.state import BALLOT, FIRST_LOOK, FOUND, LEAD, NEVER, TRACE, VOTE, Detector, Network
from rtecg.kernels.beats.vote import detect
from rtecg.kernels.ticks import DELAY, RATE, Ticks, input_position, make_ticks, ticks_state
from rtecg.stages.base import Flow, Stage

MODEL = Path(__file__).with_name("beats.npz")
SPEEDS = {"adult": 1.0, "neonate": 1.4, "rodent": 5.0}
_LOWEST_FS = 40.0  # for an adult


@cache
def _fitted() -> dict[str, Array]:
    with np.load(MODEL) as weights:
        return dict(weights)


def detector_state(
    ticks: Ticks, millivolts: Array, speed: float, weights: Mapping[str, Array], trace: int = 0
) -> Detector:
    leads, ballot = np.zeros(len(millivolts), LEAD), np.zeros(1, BALLOT)
    leads["millivolts"] = np.nan_to_num(millivolts)
    leads["last_at"] = leads["gap_at"] = leads["long_gap_at"] = ballot["last_at"] = NEVER
    first, second = (
        Network(*(np.ascontiguousarray(weights[f"{look}_{name}"], np.float32) for name in Network._fields))
        for look in ("first", "second")
    )
    votes, outbox = np.zeros(16 * len(leads), VOTE), np.zeros(len(ticks.known_at) + 16 * len(leads), FOUND)
    return Detector(speed, ticks, first, second, leads, votes, ballot, outbox, np.zeros(trace, TRACE))


class Beats(Stage):
    """Finds heart beats in the ECG leads, of any polarity, unit and rate. Samples pass through."""

    name = "beats"
    examples = ("beats", "beats:neonate")
    profile: Literal["adult", "neonate", "rodent"] = option("the kind of heart", "adult", main=True)

    def setup(self, info: StreamInfo) -> StreamInfo:
        speed = self.speed = SPEEDS[self.profile]
        if info.fs < _LOWEST_FS * speed:
            raise InputError(
                f"{self.profile} beats cannot be found at {info.fs:g} Hz; sample at {_LOWEST_FS * speed:g} Hz or more"
            )
        columns = ecg_columns(info)
        if not columns:
            warn(f"none of the channels {', '.join(info.channels)} is an ECG, so no beats are looked for")
        self._width, self._rate = info.width, RATE * speed
        self._ticks = ticks_state(info.fs, self._rate, columns)
        self._state = detector_state(self._ticks, info.millivolts[columns], speed, _fitted())
        self._make_ticks = make_ticks.bind(self._ticks)
        self._detect = detect.bind(self._state, 0, False)
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        if len(x) > SPAN:
            for first in range(0, len(x), SPAN):
                self.process(x[first : first + SPAN], flow)
        elif (ticks := self._make_ticks(x)) and (found := self._detect(ticks, False)):
            self._report(found, flow)
        return x

    def flush(self, flow: Flow) -> None:
        """Hold the last value until a beat at the very end has had its look."""
        held = np.zeros((math.ceil((FIRST_LOOK + DELAY) / self._ticks.step), self._width))
        held[:, self._ticks.columns] = self._ticks.lanes["last"] + self._ticks.lanes["offset"]
        for first in range(0, len(held), SPAN):
            ticks = self._make_ticks(held[first : first + SPAN])
            self._report(self._detect(ticks, first + SPAN >= len(held)), flow)

    def _report(self, count: int, flow: Flow) -> None:
        for at, known_at, interval, amplitude in self._state.outbox[:count].tolist():
            stamp = self.timebase.stamp(input_position(self._ticks, at), known_at, flow)
            flow.events.append(Beat(*stamp, interval / self._rate or None, amplitude))
