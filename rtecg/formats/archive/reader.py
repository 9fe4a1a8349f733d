"""The archive as a source."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np

from rtecg.core.events import BUILT_IN, Event, from_dict
from rtecg.core.stream import StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats.archive.database import explained, fact
from rtecg.formats.archive.store import Archive, StoredBlock
from rtecg.formats.reader import FileSource, Signal
from rtecg.formats.schedule import scheduled

_BLOCKS_AT_ONCE = 200  # more than can be loose, so that each visit gets further
_VALUES_AT_ONCE = 1 << 21
_REPORTED = ("marker", "contact", "gap", "alarm")
_WATCHDOG = ("no_data", "wrong_clock")


class ArchiveFile(FileSource):
    """An archive of rtecg, as far as it is written when it is opened. A restart is a gap."""

    name = "sqlite"

    def _open(self) -> StreamInfo:
        with Archive.at(self.path) as archive:
            info, self._first, self._end = archive.info, archive.first, archive.end
            # Times count from the oldest row, so what refers to them is void once that is dropped.
            self.identity = f"{fact(archive.db, 'identity')}+{archive.first}"
            run = archive.run(archive.first)
            if run["basis"] != "elapsed":
                moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=archive.time(archive.first))
                moment = moment.astimezone(timezone(timedelta(seconds=run["zone"])))
                self.started = moment.replace(tzinfo=None) if run["basis"] == "zoneless" else moment
        self.length, self._width = self._end - self._first, info.width
        rails = info.rails or [None] * info.width
        signals = [
            Signal(label, unit, rails=ends)
            for label, unit, ends in zip(info.channels, info.units, rails, strict=True)
        ]
        self._chosen = self._choose(signals)
        self._labels = [info.channels[c] for c in self._chosen]
        understood = self._understood("archive", info.fs, signals, self._chosen)
        self._timestamps = Timestamps(understood.fs) if run["basis"] == "host" else None
        return understood

    def _chunks(self) -> Iterator[Chunk]:
        return scheduled(self._stored_chunks())

    def _stored_chunks(self) -> Iterator[Chunk]:
        position, step = self._first + self._wanted_from, max(CHUNK_VALUES // self._width, 1)
        heard: dict[tuple[int, str], None] = {}
        while position < self._end:
            # Each visit is short, so that a writer can pack and drop blocks between two.
            with Archive.at(self.path) as archive:
                query = "SELECT min(first) FROM blocks WHERE first > ?"
                following = archive.db.execute(query, (position,)).fetchone()[0] or position
                blocks = archive.blocks(position, following + _VALUES_AT_ONCE // self._width)
            before = position
            for block in blocks:
                if block.first > self._end or (block.rows and block.end <= position):
                    continue
                with explained():
                    rows = block.samples(self._width)[:, self._chosen]
                    events = [*self._reported(block, heard)]
                if self._timestamps and block.rows and block.first >= position:
                    self._timestamps.add(block.first - self._first, np.array([block.time]))
                start, end = max(block.first, position), min(block.end, self._end)
                for first in range(start, max(end, start + 1), step):
                    part = rows[first - block.first : min(first + step, end) - block.first]
                    yield Chunk(first - self._first, part, events, "restart")
                    events = []
                position = max(position, end)
            if position == before:
                return

    def _reported(self, block: StoredBlock, heard: dict[tuple[int, str], None]) -> Iterator[Event]:
        """The events of the source, the watchdog and plug-ins. The stages find the rest again."""
        values: dict[str, Any]
        for values in block.events(lambda kind: kind in _REPORTED or kind not in BUILT_IN):
            kind = values["kind"]
            if kind == "alarm" and values["name"] not in _WATCHDOG:
                continue
            if kind in ("gap", "contact") and values["channel"] not in (None, *self._labels):
                continue
            yield from_dict(values)
