"""Reading an archive, which may be being written."""

import json
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rtecg.core.stream import Samples, StreamInfo
from rtecg.formats.archive import events, samples
from rtecg.formats.archive.database import MOST_SHOWN, connect, explained, fact
from rtecg.formats.archive.overview import Bins, Overview

BLOCK_VALUES = 1 << 19  # the most in one block


class StoredBlock(NamedTuple):
    id: int
    first: int
    rows: int
    origin: int
    time: float
    loose: int
    packed_events: bytes
    packed_samples: bytes

    @property
    def end(self) -> int:
        return self.first + self.rows

    def samples(self, width: int) -> Samples:
        if not 0 <= self.rows * width <= BLOCK_VALUES:
            raise ValueError(f"a block of {self.rows} rows")
        return samples.unpacked(self.packed_samples, self.rows, width)

    def events(self, wanted: Callable[[str], bool]) -> Iterator[dict[str, Any]]:
        """The fields of each, with `index` and `decided` as the archive counts them."""
        for event in events.unpacked(self.packed_events, wanted):
            yield event | {key: event[key] + self.origin for key in ("index", "decided")}


class Episode(NamedTuple):
    id: int
    kind: str
    name: str
    priority: str | None
    first: int
    last: int


class Archive:
    """It holds the rows from `first` to `end`. Use it under `explained`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        layout = fact(db, "layout")
        rails = layout["rails"] and [tuple(pair) for pair in layout["rails"]]
        self.info = StreamInfo.of(layout["fs"], layout["channels"], layout["units"], rails).checked()
        self.shown: list[int] = [range(self.info.width)[c] for c in fact(db, "shown")[:MOST_SHOWN]]
        self.overview = Overview(db, self.info.fs, self.shown)
        self.first: int = db.execute("SELECT min(first) FROM blocks").fetchone()[0] or 0
        newest = db.execute("SELECT first + rows FROM blocks ORDER BY id DESC LIMIT 1").fetchone()
        self.end: int = newest[0] if newest else 0

    @classmethod
    @contextmanager
    def at(cls, path: Path) -> Iterator[Self]:
        """The archive as it is at this moment. Keep it briefly: a writer's log grows meanwhile."""
        with explained(), closing(connect(path)) as db:
            db.execute("BEGIN")
            yield cls(db)

    def run(self, index: int) -> dict[str, Any]:
        """What is known of the run that wrote this row: its source, stages and calendar."""
        query = "SELECT json FROM runs WHERE first <= ? ORDER BY first DESC LIMIT 1"
        row = self.db.execute(query, (max(index, self.first),)).fetchone()
        return json.loads(row[0]) if row else {"source": "", "stages": [], "basis": "elapsed", "zone": 0}

    def time(self, index: int) -> float:
        """Of a row, in seconds since 1970."""
        query = "SELECT first, time FROM blocks WHERE first <= ? ORDER BY first DESC LIMIT 1"
        first, time = self.db.execute(query, (max(index, self.first),)).fetchone() or (0, 0.0)
        return time + (index - first) / self.info.fs

    def blocks(self, first: int, end: int) -> list[StoredBlock]:
        """Those with any of these rows."""
        before = self.db.execute("SELECT max(first) FROM blocks WHERE first <= ?", (first,)).fetchone()[0]
        query = "SELECT * FROM blocks WHERE first BETWEEN ? AND ? ORDER BY first, id"
        return [StoredBlock(*row) for row in self.db.execute(query, (before or 0, end))]

    def rows(self, blocks: list[StoredBlock], first: int, end: int) -> Samples:
        """NaN where none of the blocks has a sample."""
        rows = np.full((end - first, self.info.width), np.nan)
        for block in blocks:
            if (low := max(block.first, first)) < (high := min(block.end, end)):
                own = block.samples(self.info.width)
                rows[low - first : high - first] = own[low - block.first : high - block.first]
        return rows

    def loose(self) -> list[StoredBlock]:
        query = "SELECT * FROM blocks INDEXED BY loose_blocks WHERE loose ORDER BY first, id"
        return [StoredBlock(*row) for row in self.db.execute(query)]

    def loose_summary(self) -> Bins | None:
        """The part of the overview that is not stored yet."""
        if not (blocks := self.loose()):
            return None
        first, end = blocks[0].first, blocks[-1].end
        if (end - first) * self.info.width > BLOCK_VALUES:
            raise ValueError("too many loose rows")
        found = [event for block in blocks for event in block.events({"rate", "beat_class"}.__contains__)]
        rates = [(event["index"], event["bpm"]) for event in found if event.get("bpm")]
        labels = [(event["index"], event["label"]) for event in found if "label" in event]
        return self.overview.summary(first, self.rows(blocks, first, end), rates, labels)

    def episodes(self, condition: str, *values: Any) -> list[Episode]:
        """`condition` is SQL from the code, never from a user. One that is still open ends at `end`."""
        rows = self.db.execute(f"SELECT * FROM episodes {condition}", values)
        return [Episode._make((*row[:-1], max(min(row[-1], self.end), row[-2]))) for row in rows]

    def notes(self, most: int) -> list[dict[str, Any]]:
        """The newest, in their order."""
        rows = self.db.execute("SELECT json FROM notes ORDER BY id DESC LIMIT ?", (most,)).fetchall()
        return [dict(json.loads(text)) for (text,) in reversed(rows)]
