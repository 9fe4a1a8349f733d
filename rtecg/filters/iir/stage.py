"""Recursive filters: the base of every cascade of biquads, and the Butterworth stages."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.filters.iir import design as iir
from rtecg.filters.iir.kernel import GROUP, TILE, Cascade, cascade
from rtecg.filters.stage import LONG_GAP_S, Filter
from rtecg.filters.steps.kernel import remove_steps, steps_state
from rtecg.kernels.lanes import WIDTH

MAX_ORDER = 16

Start = Literal["settled", "zero"]
START_HELP = "settled on the first sample, or the textbook filter from zero state"


def bind_cascade(sos: Array, info: StreamInfo, start: Start) -> list[Callable[[Samples], int]]:
    """The in-place kernels that, called in order, run `sos` on a stream."""
    groups = math.ceil(len(sos) / GROUP)
    table = np.zeros((groups * GROUP, 8))
    table[:, 0] = table[:, 3] = 1  # sections that change nothing
    table[: len(sos), :6] = sos
    if start == "settled":
        for group in np.split(table, groups):
            group[:, 6:] = iir.settled_state(group[:, :6])
    state = Cascade(table, np.zeros((groups * 9, info.width)), LONG_GAP_S * info.fs, np.zeros((TILE, WIDTH)))
    state.z[8::9] = np.inf  # the start is like the end of a long gap
    if (
        start == "settled" and abs(iir.dc_gain(sos)) < 1e-6
    ):  # then removing a step is as good as settling on it
        return [remove_steps.bind(steps_state(info.fs, info.millivolts)), cascade.bind(state)]
    return [cascade.bind(state)]


class Biquads(Filter):
    """A fixed filter made of second-order sections."""

    start: Start = option(START_HELP, "settled")

    _first: "Biquads"
    _traits: tuple[Start, bool, int]
    _sos: Array
    _kernels: list[Callable[[Samples], int]]

    def sections(self, fs: float) -> Array:
        raise NotImplementedError

    def prepare(self, info: StreamInfo) -> StreamInfo:
        # Filters in a row make one cascade, which the first of them runs.
        before = self.upstream[-1] if self.upstream else None
        alike = isinstance(before, Biquads) and before._traits == (self.start, self._of_preset, info.width)
        self._first = before._first if isinstance(before, Biquads) and alike else self
        self._traits = self.start, self._of_preset, info.width
        self._sos, self._kernels = np.empty((0, 6)), []
        self._first._sos = np.vstack([self._first._sos, self.sections(info.fs)])
        self._first._kernels = bind_cascade(self._first._sos, info, self.start)
        return info

    def apply(self, x: Samples, flow: Flow) -> Samples:
        for run in self._kernels:
            run(x)
        return x


class Highpass(Biquads):
    """Butterworth high-pass. Above about 0.7 Hz it flattens P, ST and T."""

    name = "highpass"
    examples = ("highpass:0.5", "highpass:5,order=3,start=zero")
    hz: float = option("the -3 dB corner in Hz", main=True, gt=0)
    order: int = option("the order", 2, ge=1, le=MAX_ORDER)

    def sections(self, fs: float) -> Array:
        return iir.highpass(self.hz, self.order, fs)


class Lowpass(Biquads):
    """Butterworth low-pass."""

    name = "lowpass"
    examples = ("lowpass:40,order=4",)
    hz: float = option("the -3 dB corner in Hz", main=True, gt=0)
    order: int = option("the order", 2, ge=1, le=MAX_ORDER)

    def sections(self, fs: float) -> Array:
        return iir.lowpass(self.hz, self.order, fs)


class Bandpass(Biquads):
    """Butterworth band-pass."""

    name = "bandpass"
    examples = ("bandpass:low=5,high=15",)
    low: float = option("the lower -3 dB corner in Hz", gt=0)
    high: float = option("the upper -3 dB corner in Hz", gt=0)
    order: int = option("the order of each edge, as in SciPy", 2, ge=1, le=MAX_ORDER)

    def sections(self, fs: float) -> Array:
        return iir.bandpass(self.low, self.high, self.order, fs)
