"""The beat detector."""

import numpy as np

from rtecg.core.events import Beat
from rtecg.core.stream import StreamInfo
from rtecg.design import iir
from rtecg.kernels import SPAN
from rtecg.kernels.beats import FOUND, STATE, Detector, detect
from rtecg.stages.base import Flow, KernelStage


class Beats(KernelStage):
    """Finds heart beats in the first channel. Samples pass through."""

    name = "beats"
    examples = ("beats",)

    def setup(self, info: StreamInfo) -> StreamInfo:
        fs = self._fs = info.fs
        band = iir.bandpass(6, 20, 2, fs)
        self._outbox = np.zeros(int(SPAN / (0.12 * fs)) + 2, FOUND)
        state = np.zeros(1, STATE)
        state["last_beat"] = -int(fs)
        self._kernel = detect.bind(
            Detector(fs, band, np.zeros((len(band), 2)), np.zeros(int(fs)), state, self._outbox)
        )
        return info

    def report(self, count: int, flow: Flow) -> None:
        for at, now, since, amplitude in self._outbox[:count].tolist():
            rr = since / self._fs if since else None
            flow.events.append(Beat(*self.timebase.stamp(at, now, flow), rr, amplitude))
