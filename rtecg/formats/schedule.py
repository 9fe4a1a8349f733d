"""Handing on a file's events together with the samples that they belong to."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from rtecg.core.events import Alarm, Event, Gap
from rtecg.engine.source import Chunk

_MOST = 128  # events in one chunk; a pipeline remembers the reasons of only so many gaps that lie ahead


def scheduled(chunks: Iterable[Chunk], events: Iterable[Event] = ()) -> Iterator[Chunk]:
    """The chunks, with `events` and their own moved to where a live source would have reported them."""
    waiting: list[tuple[int, int, Event]] = []
    order = count()

    def expect(events: Iterable[Event]) -> None:
        for event in events:
            # The reason for a gap must be known before the gap is over.
            due = event.index if isinstance(event, Gap) else event.decided
            heapq.heappush(waiting, (due, next(order), event))

    expect(events)
    last = None
    for last in chunks:
        expect(last.events)
        start, batch = last.start, []
        while waiting and waiting[0][0] < last.end:
            due, _, event = heapq.heappop(waiting)
            between = isinstance(event, Alarm)  # the engine raises its alarms between two blocks
            if not between:
                batch.append(event)
            if between or len(batch) == _MOST:
                end = max(due + 1, start)
                yield Chunk(start, last.samples[start - last.start : end - last.start], batch, last.reason)
                start, batch = end, [event] if between else []
                if between:
                    yield Chunk(start, last.samples[:0], batch)
                    batch = []
        yield Chunk(start, last.samples[start - last.start :], batch, last.reason)
    if last is not None and waiting:
        beyond = [replace(event, decided=max(last.end - 1, 0)) for _, _, event in sorted(waiting)]
        yield Chunk(last.end, last.samples[:0], beyond)
