"""Changing the sample rate."""

import math

import numpy as np

from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import MAX_FS, Samples, StreamInfo
from rtecg.filters.resample.design import polyphase
from rtecg.filters.resample.kernel import POSITION, Resampler, resample
from rtecg.filters.stage import Filter


class Resample(Filter):
    """Change the sample rate, by any ratio, with linear phase. Aliases and images are 80 dB down."""

    name = "resample"
    examples = ("resample:250", "resample:360", "resample:1000,band=0.9")
    hz: float = option("the new rate in Hz", main=True, gt=0, le=MAX_FS)
    band: float = option("the share of the lower Nyquist frequency that stays flat", 0.8, ge=0.1, le=0.98)

    def prepare(self, info: StreamInfo) -> StreamInfo:
        self._state: Resampler | None = None
        self.delay = 0.0
        if self.hz == info.fs:
            return info
        up, down, self._lag, table = polyphase(info.fs, self.hz, self.band)
        self.delay = self._lag / self.hz
        ring = (info.width, 2 * table.shape[1])
        self._state = Resampler(
            table=table,
            up=up,
            down=down,
            centre=self._lag * down / up,
            position=np.zeros(1, POSITION),
            history=np.zeros(ring),
            absent=np.zeros(ring, bool),
            held=np.full(info.width, np.nan),
        )
        self._kernel = resample.bind(self._state, np.empty((2, 2)), np.empty((2, 2)))
        return StreamInfo.of(self.hz, info.channels, info.units, info.rails)

    def apply(self, x: Samples, flow: Flow) -> Samples:
        if self._state is None:
            return x
        y = np.empty((len(x) * self._state.up // self._state.down + 1, x.shape[1]))
        return y[: self._kernel(x, y)]

    def drain(self, flow: Flow) -> Samples | None:
        if self._state is None:
            return None
        rows = math.ceil(self._state.centre + self._state.down / self._state.up) + 1
        return self.apply(np.tile(self._state.held, (rows, 1)), flow)[: self._lag]
