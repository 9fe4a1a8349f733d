"""The base of the fixed filters that are, or may be, an FIR."""

from collections.abc import Callable

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stage import Flow, Stage
from rtecg.core.stream import Samples, StreamInfo
from rtecg.filters.fir.kernel import fir, fir_state
from rtecg.filters.iir.stage import START_HELP, Start, bind_cascade
from rtecg.filters.linear import Design, pure_delay
from rtecg.filters.stage import Filter
from rtecg.filters.steps.kernel import remove_steps, steps_state

MAX_MEMORY = 20_000_000  # values that a filter remembers, over all channels

InPlace = Callable[[Samples], int]


def check_memory(stage: Stage, per_channel: int, info: StreamInfo) -> None:
    if per_channel * info.width > MAX_MEMORY:
        raise InputError(
            f"{stage.label} would keep {per_channel:,} values for each of {info.width} channels; "
            f"use a shorter filter, or {MAX_MEMORY // per_channel} channels at most"
        )


class Fixed(Filter):
    """A filter whose `design` is either sections or taps."""

    start: Start = option(START_HELP, "settled")

    def design(self, fs: float) -> Design:
        raise NotImplementedError

    def prepare(self, info: StreamInfo) -> StreamInfo:
        design, lag = self.design(info.fs), 0
        if len(taps := design.taps):
            check_memory(self, len(taps), info)
            lag = pure_delay(taps)
            self._kernels = [self._bind_fir(design, lag, info)]
            if self.start == "settled" and abs(taps.sum()) < 1e-6 * min(np.abs(taps).sum(), 1):
                self._kernels.insert(0, remove_steps.bind(steps_state(info.fs, info.millivolts)))
        else:
            self._kernels = bind_cascade(design.sos, info, self.start)
        self.delay, self._held = lag / info.fs, (lag, info.width)
        return info

    def _bind_fir(self, design: Design, lag: int, info: StreamInfo) -> InPlace:
        return fir.bind(fir_state(design.taps, lag, info.width, self.start == "settled"))

    def apply(self, x: Samples, flow: Flow) -> Samples:
        for run in self._kernels:
            run(x)
        return x

    def drain(self, flow: Flow) -> Samples:
        """What follows the end of a recording is a gap."""
        return self.apply(np.full(self._held, np.nan), flow)
