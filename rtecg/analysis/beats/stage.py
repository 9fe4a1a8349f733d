"""The beat detector."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rtecg.analysis.beats.kernel.describe import TINY
from rtecg.analysis.beats.kernel.features import Features
from rtecg.analysis.beats.kernel.network import network_of
from rtecg.analysis.beats.kernel.state import (
    FIRST_LOOK,
    NEVER,
    Ballot,
    Detector,
    Found,
    Lead,
    Trace,
    Vote,
)
from rtecg.analysis.beats.kernel.vote import detect
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.front.kernel import DELAY, Ticks, input_position
from rtecg.analysis.notes import Guessing, OddShape
from rtecg.analysis.peak.kernel import align, aligner_state
from rtecg.core.errors import warn
from rtecg.core.events import Beat
from rtecg.core.hearts import Profile
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, Samples, StreamInfo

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
    leads, ballot = Lead.zeros(len(millivolts)), Ballot.zeros(1)
    leads["millivolts"] = np.nan_to_num(millivolts)
    leads["least"] = np.nan_to_num(_LEAST_MV / millivolts) + TINY
    leads["last_at"] = leads["gap_at"] = leads["long_gap_at"] = ballot["last_at"] = NEVER
    first, second = network_of(weights, "first_"), network_of(weights, "second_")
    votes, outbox = Vote.zeros(16 * len(leads)), Found.zeros(len(ticks.known_at) + 16 * len(leads))
    return Detector(
        speed, ticks, first, second, Features.zeros(1), leads, votes, ballot, outbox, Trace.zeros(trace)
    )


class Beats(BuiltInAnalyser):
    """Finds heart beats in the ECG leads, of any polarity, unit and rate. Samples pass through."""

    name = "beats"
    examples = ("beats", "beats:neonate")
    profile: Profile = option("the kind of heart", "adult", main=True)

    gives, _follows = ("beat",), ("quality", "pace")
    _sole = _reads_front = _by_ticks = True

    def start(self, info: StreamInfo) -> None:
        front = self.front
        if not front.columns:
            warn(f"none of the channels {', '.join(info.channels)} is an ECG, so no beats are looked for")
        self._last_peak, self._guessing = 0.0, False
        self._state = detector_state(front.ticks, front.millivolts, front.heart.speed, _fitted())
        self._state.leads["least"] += [_LEAST_COUNTS * (info.units[c] == "counts") for c in front.columns]
        self._detect = detect.bind(self._state, 0, False)
        self._align = align.bind(aligner_state(front.ticks, len(front.columns)), 0.0, 0)

    def look(self, x: Samples, flow: Flow) -> None:
        if (ticks := self.front.count) and (found := self._detect(ticks, False)):
            self._report(found, flow)

    def flush(self, flow: Flow) -> None:
        """Hold the last value until a beat at the very end has had its look."""
        if self._width:
            self._report(self._detect(self.front.coast(FIRST_LOOK + DELAY), True), flow)

    def _report(self, count: int, flow: Flow) -> None:
        timebase, ticks, align = self.timebase, self.front.ticks, self._align
        start_s = timebase.seconds(input_position(ticks, 0))
        tick_s = timebase.seconds(1 / ticks.step) + timebase.delay
        unlabelled = self.front.profile != "adult"
        for at, known_at, follows, amplitude, odd, trust in self._state.outbox[:count].tolist():
            index, t, decided = timebase.stamp(input_position(ticks, at), known_at, flow)
            peak, latest = start_s + tick_s * align(at, known_at), decided / timebase.input_fs
            if not 0 <= peak <= latest:
                peak = min(max(peak, 0.0), latest)
            rr = peak - self._last_peak if follows and peak > self._last_peak else None
            self._last_peak = peak
            if self._guessing != (trust < (_SURE_AGAIN if self._guessing else _UNSURE)):
                self._guessing = not self._guessing
                flow.note(Guessing(index, t, decided, self._guessing))
            if odd and unlabelled:
                flow.note(OddShape(index, t, decided))
            flow.events.append(Beat(index, t, decided, rr, amplitude, peak))
