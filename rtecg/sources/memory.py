"""Samples that are already in memory, as a source."""

from collections.abc import Iterator, Sequence
from typing import Any

from rtecg.core.events import Event
from rtecg.core.stream import Array, StreamInfo, as_floats
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk, Source


class InMemory(Source):
    """`samples` has the shape (time, channels), and is never changed."""

    name = "array"

    def __init__(
        self, samples: Array, info: StreamInfo, events: Sequence[Event] = (), **options: Any
    ) -> None:
        super().__init__(**options)
        self._samples, self._info, self.length = samples, info, len(samples)
        self._events = sorted(events, key=lambda event: event.index)

    def open(self) -> StreamInfo:
        return self._info

    def chunks(self) -> Iterator[Chunk]:
        rows, total = max(CHUNK_VALUES // self._info.width, 1), len(self._samples)
        due: dict[int, list[Event]] = {}
        for event in self._events:
            due.setdefault(min(max(event.index, 0), total - 1) // rows, []).append(event)
        for k, start in enumerate(range(0, total, rows)):
            yield Chunk(start, as_floats(self._samples[start : start + rows]), due.get(k, ()))
