"""The recent past, in bounded memory. Positions only grow, so each page reads on from where it stopped."""

from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Generic, TypeVar

import numpy as np

from rtecg.core.stream import Array, Samples, StreamInfo

T = TypeVar("T")

MOST_LEADS = 12
_TAPE_S = 90.0  # a minute to scroll back, and the width of a screen...
_TAPE_VALUES = 8_000_000  # ...unless that is more than this


class Tape:
    """The rows `start` to `end` of a signal, in the page's precision."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.width = min(info.width, MOST_LEADS)
        self.capacity = max(min(round(_TAPE_S * info.fs), _TAPE_VALUES // self.width), 1)
        self.start = self.end = 0
        self._rows = np.full((self.capacity, self.width), np.nan, "<f4")

    def write(self, start: int, samples: Samples) -> None:
        end = start + len(samples)
        self.start = max(self.start if start == self.end else start, end - self.capacity)
        self.end = end
        samples = samples[-self.capacity :, : self.width]
        at = (end - len(samples)) % self.capacity
        room = self.capacity - at
        self._rows[at : at + len(samples)] = samples[:room]
        if len(samples) > room:
            self._rows[: len(samples) - room] = samples[room:]

    def read(self, start: int, end: int) -> Array:
        """Rows that the tape holds. They may be a view, which the next `write` can change."""
        at = start % self.capacity
        rows = self._rows[at : at + end - start]
        wrapped = end - start - len(rows)
        return np.concatenate([rows, self._rows[:wrapped]]) if wrapped else rows


class Journal(Generic[T]):
    """The last `capacity` entries of a list that has had `count` in all."""

    def __init__(self, capacity: int) -> None:
        self.count = 0
        self._entries: deque[T] = deque(maxlen=capacity)

    def add(self, entry: T) -> None:
        self._entries.append(entry)
        self.count += 1

    def forget(self, stale: Callable[[T], bool]) -> None:
        """Let go of the oldest entries, as far as they are `stale`."""
        while self._entries and stale(self._entries[0]):
            self._entries.popleft()

    def read(self, position: int, most: int | None = None) -> tuple[list[T], int]:
        """The entries from `position` on that are still held, and the position after them."""
        unread = min(self.count - position, len(self._entries))
        entries = list(islice(reversed(self._entries), unread))[::-1][:most]
        return entries, self.count - unread + len(entries)
