"""Markers from outside a run, which come with a time and must be given a sample."""

import heapq
from itertools import count
from typing import Protocol

from rtecg.core.events import Event, Marker, stamp
from rtecg.engine.clock import SampleClock

Cue = tuple[float, str]  # when, by the host clock, and what


class CueSource(Protocol):
    def open(self) -> None:
        """Start listening. Raises InputError with the cause and the remedy."""

    def take(self) -> list[Cue]:
        """What has come since the last call. It never blocks."""

    def close(self) -> None:
        """Stop listening. What was still held back can then be taken."""


class CuePlacer:
    """A cue waits for its sample, since the clock is final only for the samples that it has seen."""

    def __init__(self, clock: SampleClock, fs: float) -> None:
        self._clock, self._fs = clock, fs
        self._waiting: list[tuple[float, int, str]] = []
        self._order = count()

    def place(self, cues: list[Cue], samples: int, last: bool = False) -> list[Event]:
        """The markers for the `samples` so far. One from outside the run goes on its nearest sample."""
        for moment, text in cues:
            heapq.heappush(self._waiting, (moment, next(self._order), text))
        markers: list[Event] = []
        while self._waiting and samples and (last or self._waiting[0][0] <= self._clock.time(samples - 1)):
            moment, _, text = heapq.heappop(self._waiting)
            index = min(max(round(self._clock.index_at(moment)), 0), samples - 1)
            markers.append(Marker(*stamp(index, self._fs, samples - 1), text))
        return markers
