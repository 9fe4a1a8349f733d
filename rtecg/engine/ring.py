"""A bounded queue of blocks with one writer and a cursor per reader."""

import threading
from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import Generic, Protocol, TypeVar

from rtecg.core.events import Event

_MOST_MISSED_EVENTS = 100_000


class HasEvents(Protocol):
    @property
    def events(self) -> Sequence[Event]: ...


T = TypeVar("T", bound=HasEvents)


class Ring(Generic[T]):
    """Holds references to blocks, until every reader has had them.

    Blocks are numbered by a counter that only grows. At `capacity` rows, a `patient` writer waits. Any other
    drops the oldest block, if that leaves as many: a reader that had not come to it loses its samples, which
    shows as a jump in their index, but is still given its events.
    """

    def __init__(self, capacity: int, patient: bool) -> None:
        self._capacity, self._patient = capacity, patient
        self._blocks: deque[tuple[T, int]] = deque()
        self._oldest = 0  # the number of _blocks[0]
        self._rows = 0
        self._cursors: list[Cursor[T]] = []
        self._closed = False
        self._changed = threading.Condition(threading.Lock())

    def reader(self) -> "Cursor[T]":
        """A cursor at the next block to be written."""
        with self._changed:
            self._cursors.append(Cursor(self, self._oldest + len(self._blocks)))
            return self._cursors[-1]

    @property
    def empty(self) -> bool:
        """Has every reader had every block?"""
        return not self._blocks

    def put(self, block: T, rows: int) -> None:
        if not self._cursors:
            return
        with self._changed:
            while self._patient and self._rows >= self._capacity and not self._closed:
                self._changed.wait()
            if self._closed or not self._cursors:
                return
            rows = max(rows, 1)
            self._blocks.append((block, rows))
            self._rows += rows
            while not self._patient and self._rows - self._blocks[0][1] >= self._capacity:
                self._drop_oldest()
            self._changed.notify_all()

    def rouse(self) -> None:
        """End the wait of every reader, though nothing has come."""
        with self._changed:
            self._changed.notify_all()

    def close(self) -> None:
        """No more is written. Readers still get what the ring holds."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _drop_oldest(self) -> None:
        block, rows = self._blocks.popleft()
        self._rows -= rows
        for cursor in self._cursors:
            if cursor.position == self._oldest:
                cursor.position += 1
                cursor.overrun = True
                cursor.missed.extend(block.events)
        self._oldest += 1

    def _release(self) -> None:
        """Let go of the blocks that every reader has had."""
        slowest = min((cursor.position for cursor in self._cursors), default=self._oldest + len(self._blocks))
        while self._oldest < slowest:
            self._drop_oldest()
        if self._patient:
            self._changed.notify_all()


class Cursor(Generic[T]):
    """One reader's place in a ring."""

    def __init__(self, ring: Ring[T], position: int) -> None:
        self._ring = ring
        self.position = position
        self.overrun = False
        self.missed: deque[Event] = deque(maxlen=_MOST_MISSED_EVENTS)
        self._stop_at: int | None = None

    def wait(self, timeout: float) -> None:
        """Until there is a block to read, or the end."""
        with self._ring._changed:
            if not self._waiting() and not self._ended():
                self._ring._changed.wait(timeout)

    def read(self, timeout: float = 0.0) -> tuple[list[T], list[Event] | None] | None:
        """All new blocks (none after `timeout`), and the events of any that were dropped. None at the end."""
        ring = self._ring
        if timeout:
            self.wait(timeout)
        with ring._changed:
            if not (count := self._waiting()) and not self.overrun and self._ended():
                return None
            skip = self.position - ring._oldest
            blocks = [block for block, _ in islice(ring._blocks, skip, skip + count)]
            self.position += count
            missed = None
            if self.overrun:
                missed, self.overrun = list(self.missed), False
                self.missed.clear()
            ring._release()
            return blocks, missed

    def finish(self) -> None:
        """End this reader's stream after what has been written so far."""
        with self._ring._changed:
            self._stop_at = self._ring._oldest + len(self._ring._blocks)
            self._ring._changed.notify_all()

    def leave(self) -> None:
        """Stop reading, so that the ring keeps nothing for this reader."""
        with self._ring._changed:
            if self in self._ring._cursors:
                self._ring._cursors.remove(self)
                self._stop_at = self.position
                self._ring._release()

    def _waiting(self) -> int:
        end = self._ring._oldest + len(self._ring._blocks) if self._stop_at is None else self._stop_at
        return max(end - self.position, 0)

    def _ended(self) -> bool:
        return self._ring._closed or self._stop_at is not None
