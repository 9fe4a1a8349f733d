"""The stage `pace`."""

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.pace.kernel import CORNER_HZ, find_spikes, finder_state
from rtecg.core.events import Pace
from rtecg.core.stage import Flow
from rtecg.core.stream import Samples, StreamInfo
from rtecg.filters.iir import design as iir

_HIGHEST_CORNER = 0.35  # of the rate
_LOWEST_FS = 200.0  # below this, the sharpest QRS cannot be told from a spike


class PacingSpikes(BuiltInAnalyser):
    """Finds an adult's pacing spikes, so that `beats` takes none for a beat. Samples pass through."""

    name = "pace"
    examples = ("pace",)

    gives = ("pace",)
    _sole = _reads_front = _by_ticks = True

    def start(self, info: StreamInfo) -> None:
        front = self.front
        self._active = front.profile == "adult" and info.fs >= _LOWEST_FS
        if self._active:
            highpass = iir.highpass(min(CORNER_HZ, _HIGHEST_CORNER * info.fs), 2, info.fs)[0]
            self._state = finder_state(front.ticks, highpass, front.millivolts)
            self._find = find_spikes.bind(self._state, front.ticks.smooth, 0)

    def look(self, x: Samples, flow: Flow) -> None:
        if self._active and (count := self._find(x, self.front.count)):
            for row, known_at in self._state.outbox[:count].tolist():
                flow.events.append(Pace(*self.timebase.stamp(row, known_at, flow)))
