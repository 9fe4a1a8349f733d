"""The beat detector."""

import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rtecg.analysis.beats.kernel.features import TINY
from rtecg.analysis.beats.kernel.state import (
    BALLOT,
    FIRST_LOOK,
    FOUND,
    LEAD,
    NEVER,
    TRACE,
    VOTE,
    Detector,
    Network,
)
from rtecg.analysis.beats.kernel.vote import detect
from rtecg.analysis.front.end import Leads
from rtecg.analysis.front.kernel import DELAY, RATE, Ticks, input_position, ticks_state
from rtecg.analysis.notes import Guessing, OddShape
from rtecg.core.errors import InputError, warn
from rtecg.core.events import Beat
from rtecg.core.hearts import HEARTS, Heart, Profile
from rtecg.core.options import option
from rtecg.core.stage import Flow, Stage
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.kernels import SPAN

MODEL = Path(__file__).with_name("networks.npz")
_LEAST_MV, _LEAST_COUNTS = 0.01, 1.5
_UNSURE, _SURE_AGAIN = 0.42, 0.6  # of the best lead's trust, which in noise alone is about 0.2


@cache
def _fitted() -> dict[str, Array]:
    with np.load(MODEL) as weights:
        return dict(weights)


def detector_state(
    ticks: Ticks, millivolts: Array, speed: float, weights: Mapping[str, Array], trace: int = 0
) -> Detector:
    leads, ballot = np.zeros(len(millivolts), LEAD), np.zeros(1, BALLOT)
    leads["millivolts"] = np.nan_to_num(millivolts)
    leads["least"] = np.nan_to_num(_LEAST_MV / millivolts) + TINY
    leads["last_at"] = leads["gap_at"] = leads["long_gap_at"] = ballot["last_at"] = NEVER
    first, second = (
        Network(*(np.ascontiguousarray(weights[f"{look}_{name}"], np.float32) for name in Network._fields))
        for look in ("first", "second")
    )
    votes, outbox = np.zeros(16 * len(leads), VOTE), np.zeros(len(ticks.known_at) + 16 * len(leads), FOUND)
    return Detector(speed, ticks, first, second, leads, votes, ballot, outbox, np.zeros(trace, TRACE))


def compile_detector() -> None:
    detect.bind(detector_state(ticks_state(RATE, RATE, [0]), np.ones(1), 1.0, _fitted()), 0, False)


class Beats(Stage):
    """Finds heart beats in the ECG leads, of any polarity, unit and rate. Samples pass through."""

    name = "beats"
    examples = ("beats", "beats:neonate")
    profile: Profile = option("the kind of heart", "adult", main=True)

    def setup(self, info: StreamInfo) -> StreamInfo:
        leads = self._leads = Leads(info, self.profile, self.timebase)
        if not leads.columns:
            warn(f"none of the channels {', '.join(info.channels)} is an ECG, so no beats are looked for")
        self._width, self._last, self._guessing = info.width, 0, False
        self._state = detector_state(leads.ticks, leads.millivolts, HEARTS[self.profile].speed, _fitted())
        self._state.leads["least"] += [_LEAST_COUNTS * (info.units[c] == "counts") for c in leads.columns]
        self._detect = detect.bind(self._state, 0, False)
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        if flow.noted:
            self._leads.hear(flow)
        self._run(x, flow, False)
        return x

    def flush(self, flow: Flow) -> None:
        """Hold the last value until a beat at the very end has had its look."""
        ticks = self._leads.ticks
        held = np.zeros((math.ceil((FIRST_LOOK + DELAY) / ticks.step), self._width))
        held[:, ticks.columns] = ticks.lanes["last"] + ticks.lanes["offset"]
        self._run(held, flow, True)

    def _run(self, x: Samples, flow: Flow, ending: bool) -> None:
        leads = self._leads
        if len(x) > SPAN:
            for first in range(0, len(x), SPAN):
                self._run(x[first : first + SPAN], flow, ending and first + SPAN >= len(x))
        elif ticks := leads.make(x):
            if leads.muting:
                leads.mute(ticks)
            if found := self._detect(ticks, ending):
                self._report(found, flow)

    def _report(self, count: int, flow: Flow) -> None:
        for at, known_at, follows, amplitude, odd, trust in self._state.outbox[:count].tolist():
            index, t, decided = self.timebase.stamp(input_position(self._leads.ticks, at), known_at, flow)
            rr = (index - self._last) / self.timebase.input_fs if follows else None
            self._last = index
            if self._guessing != (trust < (_SURE_AGAIN if self._guessing else _UNSURE)):
                self._guessing = not self._guessing
                flow.note(Guessing(index, t, decided, self._guessing))
            if odd:
                flow.note(OddShape(index, t, decided))
            flow.events.append(Beat(index, t, decided, rr, amplitude))


def beats_upstream(stage: Stage) -> Beats:
    """The detector that a stage listens to."""
    for other in stage.upstream:
        if isinstance(other, Beats):
            return other
    raise InputError(f"{stage.label} works on beats; put the stage 'beats' before it")


def heart_upstream(stage: Stage) -> Heart:
    return HEARTS[beats_upstream(stage).profile]
