"""How large each channel usually is. A page scales by it, so that noise is not magnified into a rhythm."""

import math
from collections import deque

import numpy as np

from rtecg.core.stream import Array
from rtecg.monitor.memory import Tape

_WINDOW_S = 2.0  # holds a beat, down to 30 bpm
_WINDOWS = 150  # five minutes, so that a signal that fades away does not take its scale with it


class UsualSizes:
    """The median height, from lowest to highest value, of the stretches that it was told to `learn`."""

    def __init__(self, tape: Tape) -> None:
        self.sizes: list[float | None] = [None] * tape.width  # replaced, never changed in place
        self._tape, self._window = tape, math.ceil(_WINDOW_S * tape.info.fs)
        self._heights: deque[Array] = deque(maxlen=_WINDOWS)
        self._next = 0  # the row at which the next window may start

    def learn(self, t: float) -> None:
        """Take in the stretch that ends at `t` seconds, unless it overlaps the last one."""
        tape = self._tape
        end = min(round(t * tape.info.fs), tape.end)
        if end - self._window < max(self._next, tape.start):
            return
        rows, self._next = tape.read(end - self._window, end), end
        with np.errstate(invalid="ignore", over="ignore"):
            self._heights.append(np.fmax.reduce(rows) - np.fmin.reduce(rows))
        known = (heights[np.isfinite(heights)] for heights in np.transpose(self._heights))
        self.sizes = [float(f"{np.median(heights):.2g}") if len(heights) else None for heights in known]
