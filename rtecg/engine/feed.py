"""An open source, brought to the form that the engine works in."""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from rtecg.core import units
from rtecg.core.errors import InputError, warn
from rtecg.core.events import Contact, Event, Gap, stamp
from rtecg.core.stream import Samples, StreamInfo, missing
from rtecg.engine.clock import now
from rtecg.engine.skip import beyond_the_end, from_row
from rtecg.engine.source import Chunk, Source
from rtecg.engine.timestamps import Clock, LaterClock, Timestamps

CHUNK_VALUES = 16_384  # a chunk of about this size is cheap to pass on, and quick to finish on Ctrl-C
_PACE_S = 0.01
_GIVE_UP_S = 3.0


class Feed:
    """Opens a source; selects its channels, scales them to mV, and takes `duration` seconds from `start`."""

    def __init__(self, source: Source, duration: float | None = None) -> None:
        if duration is not None and not (isinstance(duration, int | float) and 0 < duration < math.inf):
            raise InputError(f"a duration of {duration!r} is impossible; give a positive number of seconds")
        self.source = source
        try:
            self._describe(source.open())
            self._find_start()
        except BaseException:
            source.close()
            raise
        self._limit = None if duration is None else max(round(duration * self.info.fs), 1)
        rest = None if source.length is None else source.length - self.first
        self.length = min((length for length in (rest, self._limit) if length is not None), default=None)
        guess = source.rough_length and max(source.rough_length - self.first, 1)
        self.rough_length = min(filter(None, (self.length, guess)), default=None)
        self.endless = (source.endless or source.live) and duration is None

    def _describe(self, info: StreamInfo) -> None:
        source = self.source
        gain = None if source.applies_gain else source.gain
        if gain == 0:
            raise InputError("a gain of 0 is impossible; give the factor that the signal was amplified by")
        if source.unit is not None and units.canonical(source.unit) not in units.KNOWN:
            warn(f"the unit {source.unit!r} is none of {', '.join(units.KNOWN)}, so it is taken for no ECG")
        columns = [info.position(name) for name in source.channel] or list(range(info.width))
        names = [info.units[c] if source.unit is None else units.canonical(source.unit) for c in columns]
        if gain is not None:
            names = ["mV" if name in units.UNKNOWN_GAIN else name for name in names]
        scale = np.array([units.millivolts(name) or 1.0 for name in names]) / (gain or 1.0)
        rails = None
        if info.rails:
            ends = np.sort(np.array(info.rails)[columns] * scale[:, None])
            rails = [(low, high) for low, high in ends.tolist()]
        names = ["mV" if units.millivolts(name) else name for name in names]
        self.info = StreamInfo.of(info.fs, [info.channels[c] for c in columns], names, rails)
        self.info = replace(self.info, _chosen=len(source.channel) == 1)
        self._columns = None if columns == list(range(info.width)) else columns
        self._scale = None if (scale == 1).all() else scale

    def _find_start(self) -> None:
        source, fs = self.source, self.info.fs
        # A plug-in may have an option `start` or an attribute `started` of its own, with another meaning.
        seconds = source.start_ if isinstance(source.start_, float) else 0.0
        if seconds and source.live:
            raise InputError(f"{source.label} is live, so it cannot start at {seconds:g} s; leave start out")
        self.first = source._wanted_from = round(seconds * fs)  # the source's row that is index 0 here
        if self.first and source.length is not None and self.first >= source.length:
            raise beyond_the_end(self.first, source.length, fs)
        self.started: datetime | None = None  # of index 0, if the source says
        if isinstance(source.started, datetime):
            with suppress(OverflowError):
                self.started = source.started + timedelta(seconds=self.first / fs)
        own = source._timestamps if isinstance(source._timestamps, Timestamps) else None
        self.timestamps: Clock | None = own  # None: no more than index / fs is known
        if self.first:
            self.timestamps = LaterClock(own or Timestamps(fs), self.first)

    def __iter__(self) -> Iterator[Chunk]:
        limit, heard = self._limit, now()
        overdue = heard + limit / self.info.fs if limit and self.source.live else math.inf
        chunks = self.source.chunks()
        for chunk in from_row(chunks, self.first, self.info.fs) if self.first else chunks:
            chunk.arrived = chunk.arrived or now()
            if len(chunk.samples):
                heard = chunk.arrived
            elif chunk.arrived > max(overdue, heard + _GIVE_UP_S):
                return  # the duration counts samples, but a silent device must not hold up its reader
            if self._columns is not None:
                chunk.samples = chunk.samples[:, self._columns]
                chunk.events = [event for event in chunk.events if self._concerns(event)]
            if self._scale is not None:
                with np.errstate(over="ignore"):
                    chunk.samples = chunk.samples * self._scale
            if limit is not None and chunk.end >= limit:
                yield self._cut(chunk, limit)
                return
            yield chunk

    def unbroken(self) -> Iterator[tuple[Samples, Sequence[Event]]]:
        """The samples and events of each chunk, with NaN and a gap event for what was lost between two."""
        end = 0
        for chunk in self:
            yield from filling(end, chunk.start, self.info, chunk.reason)
            yield chunk.samples, chunk.events
            end = max(end, chunk.end)

    def _concerns(self, event: Event) -> bool:
        return not isinstance(event, Contact) or event.channel in (None, *self.info.channels)

    def _cut(self, chunk: Chunk, limit: int) -> Chunk:
        return replace(
            chunk,
            start=min(chunk.start, limit),
            samples=chunk.samples[: max(limit - chunk.start, 0)],
            events=[event for event in chunk.events if event.index < limit],
            sampled=(chunk.sampled or chunk.arrived) - (chunk.end - limit) / self.info.fs,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.source.close()


def paced(chunks: Iterable[Chunk], fs: float) -> Iterator[Chunk]:
    """Hand on recorded samples at the moments at which a device would have taken them."""
    origin, released = None, 0
    for chunk in chunks:
        origin = origin or now()
        events, start = sorted(chunk.events, key=lambda event: event.decided), chunk.start
        while True:
            if (due := int((now() - origin) * fs) + 1) < chunk.end:
                time.sleep(_PACE_S)
                due = int((now() - origin) * fs) + 1
            end = min(due, chunk.end)
            if end <= start < chunk.end:  # not yet, or inside a recorded gap
                yield Chunk(released, chunk.samples[:0], arrived=now())
                continue
            count = len(events) if end == chunk.end else sum(event.decided < end for event in events)
            samples = chunk.samples[start - chunk.start : end - chunk.start]
            yield Chunk(start, samples, events[:count], chunk.reason, origin + (end - 1) / fs, now())
            events, start, released = events[count:], end, end
            if end == chunk.end:
                break


def filling(start: int, end: int, info: StreamInfo, reason: str) -> Iterator[tuple[Samples, list[Event]]]:
    """NaN rows for the lost samples from `start` to `end`, in bounded pieces; the first says why."""
    rows = max(CHUNK_VALUES // info.width, 1)
    for first in range(start, end, rows):
        why: list[Event] = [Gap(*stamp(start, info.fs, end), end - start, reason)] if first == start else []
        yield missing(min(rows, end - first), info.width), why
