"""The stage `rhythm`."""

import numpy as np

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.front.kernel import RATE
from rtecg.analysis.notes import Fibrillating
from rtecg.analysis.rhythm.kernel import fibrillation_state, watch_fibrillation
from rtecg.core.stage import Flow
from rtecg.core.stream import Samples, StreamInfo
from rtecg.filters.iir import design as iir


class RhythmAnalyser(BuiltInAnalyser):
    """Watches for ventricular fibrillation, for `alarms`. Samples pass through."""

    name = "rhythm"
    examples = ("rhythm",)

    needs, gives = ("beat",), ("rhythm",)
    _sole = _reads_front = True

    def start(self, info: StreamInfo) -> None:
        band = np.vstack([iir.highpass(1.3, 2, RATE), iir.lowpass(12, 2, RATE)])
        self._state = fibrillation_state(self.front.ticks, band, self.front.millivolts)
        self._watch = watch_fibrillation.bind(self._state, 0)

    def look(self, x: Samples, flow: Flow) -> None:
        if (ticks := self.front.count) and (count := self._watch(ticks)):
            for at, active in self._state.outbox[:count].tolist():
                flow.note(Fibrillating(*self.timebase.stamp(at, at, flow), active))
