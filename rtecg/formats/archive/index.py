"""Keeping the tables of beats and episodes in step with the events."""

import sqlite3
from collections.abc import Iterable

from rtecg.core.events import Event
from rtecg.formats.archive.database import STILL_OPEN

_LONGEST_NAME = 500  # characters of a marker; its event keeps them all
_SHORTEST_GAP_S = 1.0  # a lossy link would fill the list with shorter ones
_SHAPES_IN_A_RUN = 1 << 24


class Index:
    """For one run, whose sample 0 is the archive's `origin`. It is the archive's run number `run`."""

    def __init__(self, db: sqlite3.Connection, fs: float, origin: int, run: int) -> None:
        self._db, self._fs, self._origin = db, fs, origin
        self._first_shape = run * _SHAPES_IN_A_RUN  # each run numbers its shapes anew

    def add(self, events: Iterable[Event]) -> None:
        beats: dict[int, tuple[int, str | None, int | None]] = {}
        for event in events:
            kind, at = event.kind, self._origin + int(event.index)
            if kind == "beat":
                beats.setdefault(at, (at, None, None))
            elif kind == "beat_class":
                shape = None if event.shape is None else self._first_shape + int(event.shape)
                beats[at] = at, event.label, shape
            elif kind == "alarm":
                self._end("kind = 'alarm' AND name = ?2", at, _text(event.name))
                if event.active:
                    self.begin(kind, event.name, at, priority=event.priority)
            elif kind == "rhythm":
                self._end("kind = 'rhythm'", at)
                self.begin(kind, event.name, at)
            elif kind == "marker":
                self.begin(kind, event.text, at, at + round((event.duration or 0) * self._fs))
            elif kind == "gap" and event.channel is None and event.length >= _SHORTEST_GAP_S * self._fs:
                self.begin(kind, event.reason, at, at + int(event.length))
        self._db.executemany("REPLACE INTO beats VALUES (?, ?, ?)", beats.values())

    def begin(
        self, kind: str, name: str, first: int, last: int = STILL_OPEN, priority: str | None = None
    ) -> None:
        values = kind, _text(name), priority, first, min(last, STILL_OPEN)
        self._db.execute("INSERT INTO episodes VALUES (NULL, ?, ?, ?, ?, ?)", values)

    def end_all(self, at: int) -> None:
        self._end("1", at)

    def _end(self, condition: str, at: int, *values: str) -> None:
        self._db.execute(
            "UPDATE episodes INDEXED BY episodes_by_last SET last = max(first, ?1) "
            f"WHERE last = {STILL_OPEN} AND {condition}",
            (at, *values),
        )


def _text(name: str) -> str:
    return name[:_LONGEST_NAME].encode(errors="replace").decode()
