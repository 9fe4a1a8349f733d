"""A recording's own clock, such as the LSL times in an XDF file."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rtecg.core.stream import Array

_MOST_KNOTS = 1 << 18  # the newer half is more than a reader can be ahead of the sinks


class Clock(Protocol):
    """The map from sample index to seconds. Any thread may read it."""

    def times(self, indices: Array) -> Array: ...

    def time(self, index: float) -> float: ...


class Timestamps:
    """The times that a reader has come across so far, joined by straight lines.

    Beyond them it goes on at the sample rate; with none it is index / fs. Only the rows at which the
    line bends are kept. If those are many, the older ones are thinned out, so that memory stays bounded.
    """

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._knots = np.empty((2, 0))  # indices and times; replaced whole, never changed

    def add(self, start: int, times: Array) -> None:
        """The times of the rows from `start` on, which follow those added before. NaN is no time."""
        rows = np.flatnonzero(np.abs(times) < 1e15)
        if not len(rows):
            return
        times, keep = times[rows], np.ones(len(rows), bool)
        slopes = np.diff(times) / np.diff(rows)
        keep[1:-1] = np.abs(np.diff(slopes)) > 4 * np.spacing(np.abs(times).max())
        old = self._knots
        if old.shape[1] > _MOST_KNOTS:
            old = np.hstack([old[:, : -_MOST_KNOTS // 2 : 8], old[:, -_MOST_KNOTS // 2 :]])
        self._knots = np.hstack([old, [start + rows[keep], times[keep]]])

    def times(self, indices: Array) -> Array:
        known, times = self._knots
        if not len(known):
            return np.asarray(indices) / self._fs
        inside = np.clip(indices, known[0], known[-1])
        return np.interp(inside, known, times) + (indices - inside) / self._fs

    def time(self, index: float) -> float:
        return float(self.times(np.array(index)))


@dataclass(frozen=True)
class LaterClock:
    """The same clock, for indices that count from its row `first`."""

    clock: Clock
    first: int

    def times(self, indices: Array) -> Array:
        return self.clock.times(indices + self.first)

    def time(self, index: float) -> float:
        return self.clock.time(index + self.first)
