"""A stage, an analyser, a source and a sink, as another package would add them."""

from dataclasses import dataclass, field

import numpy as np

import rtecg


class Difference(rtecg.Stage):
    """The first difference, per second."""

    name = "difference"
    scale: float = rtecg.option("multiply by this", 1.0, main=True, gt=0)

    def setup(self, info):
        self._gain, self._last = self.scale * info.fs, np.full(info.width, np.nan)
        return rtecg.StreamInfo.of(info.fs, info.channels, [f"{unit}/s" for unit in info.units])

    def process(self, x, flow):
        for row in x:  # the state lives in self, so the cuts between blocks do not matter
            before = np.where(np.isnan(self._last), row, self._last)
            self._last = row.copy()
            row[:] = self._gain * (row - before)
        return x


@dataclass(frozen=True)
class Skip(rtecg.Event):
    kind: str = field(default="skip", init=False)
    ratio: float


class Skips(rtecg.Analyser):
    """Reports an interval that is much longer than the one before it."""

    name = "skips"
    needs, gives = ("beat",), ("skip",)

    def setup(self, info):
        self._last_rr = None
        return info

    def hear(self, event, flow):
        if event.kind == "beat":
            if event.rr and self._last_rr and event.rr > 1.8 * self._last_rr:
                flow.events.append(Skip(event.index, event.t, event.decided, event.rr / self._last_rr))
            self._last_rr = event.rr


class Ramp(rtecg.Source):
    """A voltage that rises by 1 mV a second."""

    name = "ramp"
    seconds: int = rtecg.option("how long it lasts", 10, main=True, gt=0)

    def open(self):
        return rtecg.StreamInfo.of(100, ["ramp"], "mV")

    def chunks(self):
        for start in range(0, 100 * self.seconds, 100):
            yield rtecg.Chunk(start, np.arange(start, start + 100)[:, None] / 100)


class Peak(rtecg.Sink):
    """Prints the largest value at the end."""

    name = "peak"

    def open(self, context):
        self._unit, self._peak = context.clean.units[0], 0.0

    def write(self, frame):
        self._peak = np.nanmax(frame.samples, initial=self._peak)

    def close(self):
        print(f"peak: {self._peak:.3f} {self._unit}")
