"""Turning runs of missing samples into gap events."""

from collections import defaultdict

import numpy as np

from rtecg.core.events import Gap, stamp
from rtecg.core.stream import Samples, StreamInfo

_NO_GAP = -1
_DEFAULT_REASON = "invalid"


class GapTracker:
    """One event per run of NaN, when it ends. Runs that match on every channel make one event."""

    def __init__(self, info: StreamInfo) -> None:
        self.open = False  # is some channel inside a gap?
        self._info = info
        self._began = np.full(info.width, _NO_GAP)
        self._explained: list[Gap] = []

    def explain(self, gap: Gap) -> None:
        """A source says why these samples are missing, before the gap is over."""
        self._explained = [*self._explained[-255:], gap]

    def track(self, x: Samples, start: int) -> list[Gap]:
        absent = np.vstack([self._began != _NO_GAP, np.isnan(x)])
        ended: dict[tuple[int, int], list[int]] = defaultdict(list)
        rows, columns = np.nonzero(absent[1:] != absent[:-1])
        for index, column in zip((rows + start).tolist(), columns.tolist(), strict=True):
            if self._began[column] == _NO_GAP:
                self._began[column] = index
            else:
                ended[int(self._began[column]), index].append(column)
                self._began[column] = _NO_GAP
        self.open = bool(absent[-1].any())
        return [gap for run, channels in ended.items() for gap in self._events(*run, channels)]

    def finish(self, end: int) -> list[Gap]:
        """Close the gaps that reach the end of the recording."""
        gaps = self.track(np.zeros((1, self._info.width)), end)
        return [Gap(gap.index, gap.t, end - 1, gap.length, gap.reason, gap.channel) for gap in gaps]

    def _events(self, first: int, end: int, columns: list[int]) -> list[Gap]:
        reasons = (
            gap.reason for gap in self._explained if gap.index < end and first < gap.index + gap.length
        )
        reason = next(reasons, _DEFAULT_REASON)
        labels = [None] if len(columns) == self._info.width else [self._info.channels[c] for c in columns]
        return [Gap(*stamp(first, self._info.fs, end), end - first, reason, label) for label in labels]
