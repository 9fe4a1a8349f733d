"""The base of the analysers that share the front end."""

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.front.end import FrontEnd
from rtecg.core.hearts import Profile
from rtecg.core.stage import Flow, Timebase
from rtecg.core.stream import Samples, StreamInfo, as_block
from rtecg.kernels import SPAN


class BuiltInAnalyser(Analyser):
    """A pipeline calls `join` with its one front end. `setup` and `process` serve a program that drives the
    stage by itself, and give it a front end of its own."""

    front: FrontEnd
    profile: Profile = "adult"  # an option of those that can set it
    _width = 0

    def start(self, info: StreamInfo) -> None:
        """Start from fresh state. `info` describes the samples at its place in the chain."""
        raise NotImplementedError

    def join(self, front: FrontEnd, info: StreamInfo) -> None:
        self.front, self._width = front, 0
        self.start(info)
        self._width = info.width

    def setup(self, info: StreamInfo) -> StreamInfo:
        self._leave()
        info = info.checked()
        self.timebase = vars(self).get("timebase") or Timebase(info.fs)
        upstream = [each.front.profile for each in self.upstream if isinstance(each, BuiltInAnalyser)]
        profile = self.profile if "profile" in self._given else next(iter(upstream), self.profile)
        self.join(FrontEnd(info, self.timebase, profile), info)
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        x = as_block(x, self._width, f"{self.label} was given")
        self._leave()  # its front end is about to move on without the pipeline
        for first in range(0, len(x), SPAN):
            part = x[first : first + SPAN]
            if self.wants_raw:
                self.look(part, flow)
            if self._reads_front or self.wants_raw:
                self.front.look(as_block(part, self.front.info.width, f"{self.label} was given"), flow)
            if not self.wants_raw:
                self.look(part, flow)
        self._listen(flow)
        return x
