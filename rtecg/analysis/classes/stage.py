"""The stage `classes`."""

from pathlib import Path

import numpy as np

from rtecg.analysis.beats.kernel.state import Ballot, Found
from rtecg.analysis.beats.stage import Beats
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.classes.kernel.classify import classify
from rtecg.analysis.classes.kernel.state import (
    ATRIAL,
    LENGTH,
    NO_SHAPE,
    NOISE,
    SHAPES,
    SLOTS,
    VENTRICULAR,
    BeatShape,
    Classifier,
    ClassLead,
    Sorter,
    Verdict,
)
from rtecg.analysis.front.kernel import input_position
from rtecg.analysis.network.kernel.recurrent import MOST_INPUTS
from rtecg.analysis.network.stored import load_weights
from rtecg.analysis.notes import Evidence
from rtecg.core.events import BeatClass, Label
from rtecg.core.stage import Flow
from rtecg.core.stream import Samples, StreamInfo

_LABELS: tuple[Label, ...] = ("N", "S", "V", "P", "Q", "Q")
_LEAST_ODDS = 0.4  # with no class as likely as this, the label is Q
_SURELY_ATRIAL = 0.6


class BeatClasses(BuiltInAnalyser):
    """Labels each beat N, S, V, P or Q: normal, supraventricular, ventricular, paced or unknown."""

    name = "classes"
    examples = ("classes",)

    needs, gives = ("beat", "pace"), ("beat_class",)
    _sole = _reads_front = _by_ticks = True

    model = Path(__file__).with_name("network.npz")
    traced = 0  # for fitting: keep the network's inputs for so many beats

    def start(self, info: StreamInfo) -> None:
        front, leads = self.front, len(self.front.columns)
        detector = next((each._state for each in self.upstream if isinstance(each, Beats)), None)
        found = detector.outbox if detector else Found.zeros(1)
        self._state = Classifier(
            ticks=front.ticks,
            found=found,
            ballot=detector.ballot if detector else Ballot.zeros(1),
            weights=load_weights(self.model),
            sorter=Sorter.zeros(1),
            leads=ClassLead.zeros(leads),
            shapes=BeatShape.zeros(SHAPES),
            waves=np.zeros((SLOTS, leads, LENGTH)),
            outbox=Verdict.zeros(len(found) // 4),
            trace=np.zeros((self.traced, leads + 1, MOST_INPUTS), np.float32),
        )
        self._classify = classify.bind(self._state, 0, False)

    def look(self, x: Samples, flow: Flow) -> None:
        if (ticks := self.front.count) and (count := self._classify(ticks, False)):
            self._report(count, flow)

    def flush(self, flow: Flow) -> None:
        """Catch up with the ticks that the detector has added at the end."""
        if self._width and len(leads := self.front.ticks.leads):
            self._report(self._classify(int(leads["made"][0] - self._state.sorter["now"][0]), True), flow)

    def _report(self, count: int, flow: Flow) -> None:
        verdicts = self._state.outbox[:count]
        columns = (verdicts[name].tolist() for name in ("at", "known_at", "shape", "odds", "af"))
        for at, known_at, shape, odds, af in zip(*columns, strict=True):
            when = self.timebase.stamp(input_position(self.front.ticks, at), known_at, flow)
            shape = None if shape == NO_SHAPE else shape
            if self.front.profile != "adult":  # the network has met no other hearts
                flow.events.append(BeatClass(*when, "Q", shape))
                continue
            likeliest: int = odds.index(max(odds))
            label = _LABELS[likeliest if odds[likeliest] >= _LEAST_ODDS else NOISE]
            flow.note(Evidence(*when, label, odds[VENTRICULAR], af, odds[ATRIAL] > _SURELY_ATRIAL))
            flow.events.append(BeatClass(*when, label, shape))
