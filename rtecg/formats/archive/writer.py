"""Writing an archive.

In a live run each write is committed at once, as a loose block. After a minute, one transaction
replaces them by a packed block, so a kill at any moment loses only what had not been handed over.
"""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from rtecg.core.errors import InputError, warn
from rtecg.core.events import Event
from rtecg.core.stream import Samples, StreamInfo
from rtecg.core.version import __version__
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, SinkContext
from rtecg.formats.archive import database, events, samples
from rtecg.formats.archive.calendar import Calendar
from rtecg.formats.archive.index import Index
from rtecg.formats.archive.store import BLOCK_VALUES, Archive

_BLOCK_S = 60.0
_COMMIT_S = 0.5  # of work, in a run that is not live
_LEAST_GAP_S = 1.0  # between two runs, also if the clock says less
_SAME_RATE = 1e-3  # a rate that is measured at each start may differ by this share
_RESERVE_BYTES, _RESERVE_SHARE = 500e6, 0.05  # a disk with less free than both is nearly full
_SPARED_S = 600.0  # of the newest signal are kept even then


def fits(stored: StreamInfo, info: StreamInfo) -> bool:
    """Can a run of `info` go on in an archive of `stored`?"""
    alike = (stored.channels, stored.units) == (info.channels, info.units)
    return alike and abs(stored.fs / info.fs - 1) <= _SAME_RATE


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keeps other writers away. The system lets go of the lock if the process is killed."""
    beside = path.with_name(path.name + "-lock")
    try:
        with FileLock(beside, timeout=0, thread_local=False):
            yield
    except Timeout:
        raise InputError(f"{path} is being written by another run; stop that, or choose another") from None
    beside.unlink(missing_ok=True)


class ArchiveWriter:
    """Adds runs to an archive that exists. For one thread at a time, which is the `sole_writer`."""

    def __init__(self, path: Path, *, keep_s: float | None = None, durable: bool = True) -> None:
        """With `keep_s`, the oldest part makes room. If `durable`, a commit outlives a power cut."""
        self._path, self._keep_s = path, keep_s
        with ExitStack() as undo:
            self._db = database.connect(path, writing=True)
            undo.callback(self._db.close)
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            self._archive = Archive(self._db)
            undo.pop_all()
        self.info, self.end = self._archive.info, self._archive.end
        self.origin = 0  # the archive's index of the present run's sample 0
        self._block_rows = max(min(round(_BLOCK_S * self.info.fs), BLOCK_VALUES // self.info.width), 1)
        self._run: dict[str, Any] | None = None  # until its first row is written
        self._parts: list[Samples] = []  # of the block that is being filled
        self._events: list[Event] = []
        self._first, self._time = self.end, 0.0  # of that block
        self._committed, self._warned = now(), False

    def begin(self, context: SinkContext, calendar: Calendar, earliest: float = 0.0) -> None:
        """Start a run after whatever the last one left, and no sooner than `earliest` s on the index."""
        self._live, self._calendar, self._standing = context.live, calendar, context.alarms
        with self._transaction():
            self._archive = archive = Archive(self._db)
            runs = self._db.execute("SELECT count(*) FROM runs").fetchone()[0]
            if summary := archive.loose_summary():  # the run before was killed
                archive.overview.add(summary)
                self._db.execute("UPDATE blocks INDEXED BY loose_blocks SET loose = 0 WHERE loose")
            pause = max(calendar.start - archive.time(archive.end), _LEAST_GAP_S) if archive.end else 0
            self.origin = max(archive.end + round(pause * self.info.fs), round(earliest * self.info.fs))
            self._index = Index(self._db, self.info.fs, self.origin, runs)
            self._index.end_all(archive.end)
        self._parts, self._events, self.end = [], [], archive.end
        self._run = {"rtecg": __version__, "source": context.source, "stages": context.stages}
        self._run |= {"basis": calendar.basis, "zone": calendar.zone}

    def write(self, frame: Frame) -> None:
        rows, found = frame.raw, frame.events
        if not len(rows) and not found:
            return
        with self._transaction(commit=self._live or now() - self._committed > _COMMIT_S):
            if self._run:
                found = [*self._standing, *found]
                self._enter(self.origin + frame.raw_start, self._run)
            while len(rows) >= (room := self._first + self._block_rows - self.end):
                early = [event for event in found if event.decided < self.end + room - self.origin]
                self._take(rows[:room], early)
                self._pack()
                rows, found = rows[room:], [e for e in found if e.decided >= self.end - self.origin]
            if len(rows) or found:
                first, time = self.end, self._take(rows, found)
                if self._live:
                    self._insert(first, len(rows), time, True, events.packed(found), samples.plain(rows))

    def finish(self) -> None:
        """End the run."""
        if not self._run:
            with self._transaction():
                self._index.end_all(self.end)
                if self._parts:
                    self._pack()

    def remember(self, notes: Iterable[dict[str, Any]], facts: dict[str, Any]) -> None:
        """For the monitor: lines of its history, and its settings."""
        with self._transaction():
            rows = [(self.end, json.dumps(note)) for note in notes]
            self._db.executemany("INSERT INTO notes VALUES (NULL, ?, ?)", rows)
            for name, value in facts.items():
                database.set_fact(self._db, name, value)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _transaction(self, commit: bool = True) -> Iterator[None]:
        if not self._db.in_transaction:
            self._db.execute("BEGIN IMMEDIATE")
        try:
            yield
            if commit:
                self._archive.overview.save()
                self._db.commit()
                self._committed = now()
        except BaseException:
            self._archive.overview.forget()
            self._db.rollback()
            raise

    def _enter(self, first: int, run: dict[str, Any]) -> None:
        if self.end:
            self._index.begin("gap", "restart", self.end, first)
        self._db.execute("REPLACE INTO runs VALUES (?, ?)", (first, json.dumps(run)))
        self._run, self._first, self.end = None, first, first

    def _take(self, rows: Samples, found: list[Event]) -> float:
        """Returns the time of the first row."""
        time = self._calendar.time(self.end - self.origin)
        if self.end == self._first:
            self._time = time
        self._index.add(found)
        self._parts.append(rows)
        self._events += found
        self.end += len(rows)
        return time

    def _pack(self) -> None:
        rows, found, origin = np.concatenate(self._parts), self._events, self.origin
        if self._live:
            self._db.execute("DELETE FROM blocks INDEXED BY loose_blocks WHERE loose")
        data = samples.packed(rows)
        if self._keep_s is not None:
            self._make_room(self._keep_s, len(data))
        self._insert(self._first, len(rows), self._time, False, events.packed(found), data)
        rates = [(origin + event.index, event.bpm) for event in found if event.kind == "rate" and event.bpm]
        labels = [(origin + event.index, event.label) for event in found if event.kind == "beat_class"]
        overview = self._archive.overview
        overview.add(overview.summary(self._first, rows, rates, labels))
        self._parts, self._events, self._first = [], [], self.end

    def _insert(self, first: int, rows: int, time: float, loose: bool, *data: bytes) -> None:
        values = first, rows, self.origin, time, loose, *data
        self._db.execute("INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values)

    def _make_room(self, keep_s: float, needed: int) -> None:
        """The pages that this frees are used again, so the file stops growing."""
        db, fs = self._db, self.info.fs
        query = "DELETE FROM blocks WHERE first < ?1 AND first + rows <= ?1"
        dropped = db.execute(query, (max(self.end - round(keep_s * fs), 0),)).rowcount
        disk = shutil.disk_usage(self._path.parent)
        if disk.free < min(_RESERVE_BYTES, _RESERVE_SHARE * disk.total):
            query = "SELECT id, length(samples) FROM blocks WHERE first < ? ORDER BY first LIMIT 200"
            needed *= 2  # which covers the events too, and leaves some over
            for number, size in db.execute(query, (self._first - round(_SPARED_S * fs),)).fetchall():
                if needed > 0:
                    dropped += db.execute("DELETE FROM blocks WHERE id = ?", (number,)).rowcount
                    needed -= size
                    if not self._warned:
                        self._warned = True
                        warn(f"the disk of {self._path} is nearly full, so the oldest history is dropped")
        if dropped:
            first = db.execute("SELECT coalesce(min(first), ?) FROM blocks", (self._first,)).fetchone()[0]
            for table, column in (("beats", "at"), ("notes", "at")):
                db.execute(f"DELETE FROM {table} WHERE {column} < ?", (first,))
            db.execute("DELETE FROM episodes WHERE last <= ?1 AND first < ?1", (first,))
            self._archive.overview.drop_before(first)
