"""The archive as a source."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone
from itertools import chain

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

_BYTES_AT_ONCE = 1 << 20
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
            self._loose = archive.loose()  # now, since a writer will replace them
            newest = archive.db.execute("SELECT id FROM blocks WHERE NOT loose ORDER BY id DESC").fetchone()
            self._last_packed = newest[0] if newest else 0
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
        wanted, step = self._first + self._wanted_from, max(CHUNK_VALUES // self._width, 1)
        for block in chain(self._packed_blocks(wanted), self._loose):
            with explained():
                events = [*self._reported(block)]
                rows = block.samples(self._width) if block.end > wanted else np.empty((0, self._width))
            start = block.first - self._first
            if self._timestamps and len(rows):
                self._timestamps.add(start, np.array([block.time]))
            for row in range(0, max(len(rows), 1), step):
                yield Chunk(start + row, rows[row : row + step, self._chosen], events, "restart")
                events = []

    def _packed_blocks(self, wanted: int) -> Iterator[StoredBlock]:
        """Those before the row `wanted` come without their samples: a lead may be off since then."""
        query = (
            "SELECT id, first, rows, origin, time, loose, events, iif(first + rows > ?, samples, NULL) "
            "FROM blocks WHERE id > ? AND id <= ? ORDER BY id"
        )
        done = 0
        while done < self._last_packed:
            blocks, size = [], 0
            with Archive.at(self.path) as archive:  # briefly, so that a writer can keep its log short
                for row in archive.db.execute(query, (wanted, done, self._last_packed)):
                    blocks.append(StoredBlock(*row))
                    if (size := size + len(row[-2]) + len(row[-1] or b"")) > _BYTES_AT_ONCE:
                        break
            done = blocks[-1].id if blocks else self._last_packed
            yield from blocks

    def _reported(self, block: StoredBlock) -> Iterator[Event]:
        """The events of the source, the watchdog and plug-ins. The stages find the rest again."""
        for values in block.events(lambda kind: kind in _REPORTED or kind not in BUILT_IN):
            kind = values["kind"]
            if kind == "alarm" and values["name"] not in _WATCHDOG:
                continue
            if kind in ("gap", "contact") and values["channel"] not in (None, *self._labels):
                continue
            index, decided = (max(values[key] - self._first, 0) for key in ("index", "decided"))
            if kind == "gap":  # whose start may have been dropped
                values["length"] += min(values["index"] - self._first, 0)
            if kind != "gap" or values["length"] > 0:
                yield from_dict(values | {"index": index, "t": index / self._fs, "decided": decided})
