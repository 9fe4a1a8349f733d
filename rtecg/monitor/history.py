"""A bed's past: the signal and events of all its runs, the lines of its History, and its limits."""

import errno
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from rtecg.core.errors import InputError, RunError, describe, warn
from rtecg.engine.sink import Frame, Sink, SinkContext
from rtecg.formats.archive import database
from rtecg.formats.archive.calendar import Calendar
from rtecg.formats.archive.sink import INTERVAL_S, plain_errors
from rtecg.formats.archive.store import Archive
from rtecg.formats.archive.writer import ArchiveWriter, fits, sole_writer
from rtecg.monitor.board import HISTORY_LINES
from rtecg.monitor.naming import archive_names
from rtecg.monitor.scratch import scratch_folder

KEEP_HOURS = 48
_FULL = (errno.ENOSPC, errno.EDQUOT)


def calendar_of(context: SinkContext) -> Calendar:
    return Calendar.of(context, skipped=context._run.feed.first / context.raw.fs)


class History:
    """An archive that outlives the runs. Only its sink's thread and its own ever wait for the disk.

    Without a `path` there is no place for it, and `problem` says why.
    """

    def __init__(
        self, path: Path | None, keep_hours: float | None, lasting: bool = False, problem: str = ""
    ) -> None:
        self.path, self._problem, self._lasting = path, problem, lasting
        self.earlier: list[dict[str, Any]] = []  # the lines that an earlier monitor left
        self.limits: list[float] | None = None
        self._keep_s = keep_hours and 3600 * keep_hours
        self._writer: ArchiveWriter | None = None
        self._lock, self._closed = threading.Lock(), False
        self._notes: deque[dict[str, Any]] = deque(maxlen=HISTORY_LINES)
        self._worker = ThreadPoolExecutor(1, "rtecg history")
        if path and path.exists():
            with database.naming(path):
                with Archive.at(path) as archive:
                    self.earlier = archive.notes(HISTORY_LINES)
                    self.limits = [float(bpm) for bpm in database.fact(archive.db, "limits") or ()] or None
                with database.explained():
                    self._writer = self._open(path)

    def position(self, index: int | None) -> float | None:
        """Where a sample of the present run lies in the archive, in seconds. None is the newest stored."""
        if not (writer := self._writer):
            return None
        return (writer.end if index is None else writer.origin + index) / writer.info.fs

    def note(self, line: dict[str, Any]) -> None:
        self._notes.append(line)
        self._save_soon()

    def keep_limits(self, limits: list[float] | None) -> None:
        self.limits = limits
        self._save_soon()

    def close(self) -> None:
        self._worker.shutdown()
        with self._lock:
            self._closed = True
            if self._writer:
                self._writer.close()

    # What its sink calls.

    def begin(self, context: SinkContext) -> None:
        if self.path is None:
            raise RunError(self._problem)
        with self._lock, plain_errors():
            if self._closed:
                return
            after = self.position(None) or 0.0  # so that no earlier line points into a new archive
            if self._writer and not fits(self._writer.info, context.raw):
                self._set_aside(self.path, self._writer)
            if not self._writer:
                database.create(self.path, context.raw)
                self._writer = self._open(self.path)
            self._writer.begin(context, calendar_of(context), after)
        self._save_soon()

    def write(self, frame: Frame | None) -> None:
        """None ends the run."""
        with self._lock, plain_errors():
            if self._writer and not self._closed:
                self._writer.write(frame) if frame else self._writer.finish()

    def _open(self, path: Path) -> ArchiveWriter:
        return ArchiveWriter(path, keep_s=self._keep_s, durable=self._lasting)

    def _set_aside(self, path: Path, writer: ArchiveWriter) -> None:
        writer.close()
        self._writer = None
        if self._lasting:
            aside = path.with_stem(f"{path.stem}.{datetime.now():%Y%m%d-%H%M%S-%f}")
            for old, new in zip(database.side_files(path), database.side_files(aside), strict=True):
                with suppress(FileNotFoundError):  # they are there only while a reader is
                    old.rename(new)
            path.rename(aside)
            warn(f"{path} held other channels or another rate, and is now {aside.name}")

    def _save_soon(self) -> None:
        with suppress(RuntimeError):  # it is closed
            self._worker.submit(self._save)

    def _save(self) -> None:
        """If this fails, so does the sink, which raises the alarm."""
        with self._lock:
            if self._writer:
                lines = [self._notes.popleft() for _ in range(len(self._notes))]
                self._writer.remember(lines, {"limits": self.limits})


class HistorySink(Sink):
    """Adds one run to a history. If the disk fails, the run still starts, with the alarm `sink_failed`."""

    name = "history"
    interval = INTERVAL_S
    _history: History

    @classmethod
    def into(cls, history: History) -> Self:
        sink = cls()
        sink._history = history
        return sink

    def open(self, context: SinkContext) -> None:
        self._failure: Exception | None = None
        try:
            self._history.begin(context)
        except Exception as error:
            self._failure = error

    def write(self, frame: Frame) -> None:
        if self._failure:
            raise self._failure
        try:
            self._history.write(frame)
        except Exception as error:
            self._failure = error
            raise

    def close(self) -> None:
        if not self._failure:
            self._history.write(None)

    def _is_urgent(self) -> bool:
        return False


@contextmanager
def histories(
    beds: Sequence[str], folder: Path | None = None, keep_hours: float = KEEP_HOURS
) -> Iterator[list[History]]:
    """One for each of these names: in `folder`, or else in a private one that is removed at the end."""
    with ExitStack() as stack:
        paths: list[Path | None] = [None] * len(beds)
        problem = ""
        try:
            if folder is None:
                scratch = stack.enter_context(scratch_folder())
                paths = [scratch / f"{number}.sqlite" for number in range(len(beds))]
            else:
                folder = folder.expanduser().absolute()
                folder.mkdir(0o700, parents=True, exist_ok=True)
                for number, name in enumerate(archive_names(beds)):
                    stack.enter_context(sole_writer(folder / name))
                    paths[number] = folder / name
        except OSError as error:
            problem = describe(error)
            if folder and error.errno not in _FULL:
                raise InputError(f"cannot keep history in {folder} ({problem}); choose another") from error
        opened = []
        for path in paths:
            opened.append(History(path, keep_hours, folder is not None, problem))
            stack.callback(opened[-1].close)
        yield opened
