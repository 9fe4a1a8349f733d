"""Numbering the samples of an LSL stream by their stamps, so that losses show."""

from bisect import bisect_left
from collections import deque

import numpy as np

from rtecg.core.stream import Array
from rtecg.devices.lsl.link import BUFFER_S
from rtecg.engine.slip import Slip

_OFF_GRID = 0.02  # of a sample period
_DRIFT = 0.001  # of the sender's rate
_EVEN_AFTER_S = 0.6  # stamps that have kept to a grid for this long show the loss of a single sample
_CERTAIN_S = 0.25  # a jump that is a loss however uneven the stamps are
_ANCHOR_S, _ANCHORS = 0.25, 1200


class Numbering:
    """Some senders stamp by their sample count; others stamp "now", with all the jitter of their loop."""

    def __init__(self, fs: float) -> None:
        self.end = 0  # the index after the newest sample
        self.newest = -np.inf  # its stamp
        self._fs = fs
        self._arrived = 0.0
        self._uneven_at = -np.inf  # the last sample whose stamp was off the grid
        self._roughness = 0.0  # seconds: the widest recent step that was no loss
        self._slip, self._owed = Slip(fs), 0
        self._anchors: deque[tuple[float, int]] = deque(maxlen=_ANCHORS)

    def place(self, stamps: Array, arrived: float) -> list[tuple[int, int, int]]:
        """The unbroken runs in a delivery, as (first row, row after the last, index of the first)."""
        skips = {0: self._owed}
        if not self.end:
            self.newest = stamps[0] - 1 / self._fs
        elif not -BUFFER_S < stamps[0] - self.newest < arrived - self._arrived + BUFFER_S:
            # The sender's clock has been set anew, so only ours can tell how much is missing.
            skips[0] = max(round((arrived - self._arrived) * self._fs) - len(stamps), 0)
            self.newest, self._slip = stamps[0] - 1 / self._fs, Slip(self._fs)
            self._anchors.clear()
        steps = np.diff(stamps, prepend=self.newest) * self._fs
        for row in np.flatnonzero(np.abs(steps - 1) > _OFF_GRID).tolist():
            if lost := self._lost(float(steps[row]), self.end + row):
                skips[row] = skips.get(row, 0) + lost
        runs = []
        for first, after in zip(skips, [*list(skips)[1:], len(stamps)], strict=True):
            start = self.end + skips[first]
            if skips[first] or not self._anchors or stamps[first] > self._anchors[-1][0] + _ANCHOR_S:
                self._anchors.append((float(stamps[first]), start))
            runs.append((first, after, start))
            self.end = start + after - first
        self.newest, self._arrived = float(stamps[-1]), arrived
        self._owed = self._slip.observe(self.end - 1, self.newest)
        return runs

    def _lost(self, step: float, index: int) -> int:
        """How many samples a step of this many periods leaves out."""
        whole, seconds = round(step), step / self._fs
        even = index - self._uneven_at > _EVEN_AFTER_S * self._fs
        on_grid = even and abs(step - whole) < _OFF_GRID + _DRIFT * whole
        # A sender that pushes its bursts sample by sample has wide steps all the time.
        certain = index > _EVEN_AFTER_S * self._fs and seconds > max(_CERTAIN_S, 2 * self._roughness)
        if whole > 1 and (on_grid or certain):
            return whole - 1
        self._roughness, self._uneven_at = max(0.999 * self._roughness, seconds), index
        return 0

    def index_at(self, stamp: float) -> int:
        """The sample that has this stamp, or would have."""
        anchors = self._anchors
        position = bisect_left(anchors, (stamp + 0.5 / self._fs, 0))
        known, index = anchors[max(position - 1, 0)] if anchors else (stamp, 0)
        return index + round((stamp - known) * self._fs)
