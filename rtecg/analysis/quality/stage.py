"""The stage `quality`."""

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.front.end import FrontEnd
from rtecg.analysis.quality.judge import Judge
from rtecg.core.hearts import Profile
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Samples, StreamInfo


class SignalQuality(BuiltInAnalyser):
    """Judges each ECG lead before any filter, and on the device's lead-off flag. Samples pass through."""

    name = "quality"
    examples = ("quality",)
    profile: Profile = option("the kind of heart", "adult", main=True)

    gives = ("quality",)
    wants_raw = _sole = True

    def start(self, info: StreamInfo) -> None:
        front = self.front
        self._raw: FrontEnd | None = None
        if not front.filtered:
            self._judge = Judge(front, front, range(len(front.origins)), speaks=True)
            front.judge = self._judge.weigh
            return
        # A filter hides rails and dead leads, so here the front end's ticks will not do.
        self._raw = raw = FrontEnd(info, self.timebase, front.profile)
        heeded = [front.origins.index(c) if c in front.origins else None for c in raw.all_columns]
        self._judge = Judge(raw, front, heeded, speaks=True)
        raw.judge = self._judge.weigh
        derived = [None if lead in heeded else lead for lead in range(len(front.origins))]
        if any(lead is not None for lead in derived):  # made by a plug-in, so there is no raw form to judge
            front.judge = Judge(front, front, derived, speaks=False).weigh

    def look(self, x: Samples, flow: Flow) -> None:
        self._judge.watch(x, flow)
        if self._raw:
            self._raw.look(x, flow)
