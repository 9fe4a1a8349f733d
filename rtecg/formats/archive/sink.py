"""The archive as a sink."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from rtecg.core.errors import InputError, RunError
from rtecg.core.options import option
from rtecg.engine.sink import Frame, SinkContext
from rtecg.formats.archive import database
from rtecg.formats.archive.calendar import Calendar
from rtecg.formats.archive.store import Archive
from rtecg.formats.archive.writer import ArchiveWriter, fits, sole_writer
from rtecg.formats.file_sink import FileSink

INTERVAL_S = 0.5  # between two commits of a live run


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        full = getattr(error, "sqlite_errorname", "") == "SQLITE_FULL"
        raise RunError("the disk is full" if full else str(error)) from error


class ArchiveSink(FileSink):
    """The archive: raw samples without loss, and every event. A live run goes on in one that exists."""

    name = "sqlite"
    keep_hours: float | None = option(
        "drop what is older than this, and the oldest part when the disk is nearly full", None, gt=0, le=1e6
    )
    interval = INTERVAL_S

    def check(self, context: SinkContext) -> None:
        self._goes_on = context.live and not context.overwrite and self.path.is_file()
        super().check(replace(context, overwrite=True) if self._goes_on else context)
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"{self.path} is no regular file; an archive needs one")
        if self._goes_on:
            with database.naming(self.path), Archive.at(self.path) as archive:
                if not fits(archive.info, context.raw):
                    raise InputError(
                        "it holds other channels or another rate; choose another name, or --overwrite"
                    )

    def open(self, context: SinkContext) -> None:
        self._context, self._opened = context, ExitStack()
        self._writer: ArchiveWriter | None = None
        self._failed = False
        try:
            self._opened.enter_context(sole_writer(self.path))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # which the first write will report
                raise

    def write(self, frame: Frame) -> None:
        self._failed = True  # unless this returns
        with plain_errors():
            if self._writer is None:  # no file is touched before every sink is open
                if not self._goes_on:
                    database.create(self.path.resolve(), self._context.raw)
                self._writer = ArchiveWriter(self.path, keep_s=self.keep_hours and 3600 * self.keep_hours)
                self._opened.callback(self._writer.close)
                self._writer.begin(self._context, Calendar.of(self._context))
            self._writer.write(frame)
        self._failed = False

    def close(self) -> None:
        with self._opened, plain_errors():
            if self._writer and not self._failed:
                self._writer.finish()
