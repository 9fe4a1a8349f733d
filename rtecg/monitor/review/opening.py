"""Opening a recording for review. It is analysed once, into an archive in the user's cache."""

import hashlib
import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Unpack

from platformdirs import user_cache_path

from rtecg.api import SourceOptions, make_session
from rtecg.core.errors import InputError, RunError
from rtecg.core.options import as_text
from rtecg.core.spec import Spec
from rtecg.core.version import __version__
from rtecg.engine.feed import Feed
from rtecg.formats.archive import database
from rtecg.formats.archive.reader import ArchiveFile
from rtecg.formats.archive.sink import plain_errors
from rtecg.formats.archive.store import Archive
from rtecg.monitor.history import History, HistorySink
from rtecg.monitor.naming import bed_name
from rtecg.monitor.review.subject import Subject
from rtecg.monitor.scratch import scratch_folder
from rtecg.sources import make_source
from rtecg.study.corrections import Corrections

_CACHE_BYTES = 4e9
_CACHE_DAYS = 30


class Opening:
    """Making one checks the recording and its corrections. If `subject` then has no path, call `analyse`.

    With no `stages`, an archive is shown with its own events, and all else gets the preset `monitor`.
    What is put in `kept` must last as long as the review.
    """

    def __init__(
        self, spec: str, stages: Sequence[str] | None, kept: ExitStack, **options: Unpack[SourceOptions]
    ) -> None:
        source, parsed = make_source(spec, **options), Spec.parse_path(spec)
        path = Path(parsed.value or "").expanduser()
        if not source.files and not path.is_file():
            raise InputError(f"{spec} is no file; 'rtecg monitor' shows it, and its page has a Review button")
        given = {key: value for key, value in options.items() if value is not None}
        flags = _flags(given | {"stage": stages or (), "start": ()})
        self.subject = Subject(bed_name(spec), reported=[*flags, "--", spec])
        asked = sorted((parsed.options | given).items())
        key = repr((__version__, database.FORMAT, str(path.resolve()), asked, stages or ["monitor"]))
        name = hashlib.sha256(key.encode(errors="replace")).hexdigest()[:32]
        self._cached = user_cache_path("rtecg", appauthor=False) / "review" / f"{name}.sqlite"
        if isinstance(source, ArchiveFile) and not stages and not asked and self._take_archive(source):
            return
        if not self._take_cached():
            self._draft = self._folder(kept) / self._cached.name
            self._history = History(self._draft, keep_hours=None)
            kept.callback(self._history.close)
            self._session = make_session(source, stages or "monitor", HistorySink.into(self._history))
            feed = self._session.feed
            kept.callback(source.close)
            self.subject.corrections = made = Corrections.of(source, feed.info.fs)
            self.subject.shift = feed.first / feed.info.fs
            logs = database.side_files(path)[:1] if isinstance(source, ArchiveFile) else []
            self._origin = {
                "files": _states([str(each.absolute()) for each in (*source.files, *logs)]),
                "corrections": made.path and [str(made.path.absolute()), made.recording],
                "shift": self.subject.shift,
            }

    def analyse(self) -> None:
        session = self._session.start()
        try:
            while not session.wait(0.1):
                if length := session.feed.rough_length:
                    self.subject.progress = min(session.statistics.samples / length, 1.0)
        finally:
            summary = session.finish()
        self._history.close()
        if summary.failures:
            raise RunError(f"{self.subject.name} cannot be prepared; make room in {self._draft.parents[1]}")
        with plain_errors(), closing(database.connect(self._draft, writing=True)) as db:
            database.set_fact(db, "origin", self._origin)  # which also brings the whole file to the disk
        self.subject.path = self._draft
        if self._draft.parents[1] == self._cached.parent:
            with suppress(OSError):  # on Windows, while another review has the old one open
                database.remove(self._cached)
                self.subject.path = self._draft.replace(self._cached)

    def _take_archive(self, source: ArchiveFile) -> bool:
        with database.naming(source.path), Archive.at(source.path) as archive:
            if not archive.db.execute("SELECT 1 FROM beats").fetchone():
                return False
        with Feed(source) as feed:
            self.subject.corrections = Corrections.of(source, feed.info.fs)
        self.subject.path, self.subject.shift = source.path, -archive.first / archive.info.fs
        return True

    def _take_cached(self) -> bool:
        """The recording itself is not opened: some formats would have to be read through."""
        try:
            with Archive.at(self._cached) as archive:
                origin = database.fact(archive.db, "origin")
                if origin["files"] != _states([name for name, *_ in origin["files"]]):
                    return False
            os.utime(self._cached)
        except (InputError, OSError):  # there is none, or it is damaged and will be replaced
            return False
        if beside := origin["corrections"]:
            self.subject.corrections = Corrections.load(Path(beside[0]), beside[1])
        self.subject.path, self.subject.shift = self._cached, origin["shift"]
        return True

    def _folder(self, kept: ExitStack) -> Path:
        """In the cache, if that can be written."""
        try:
            self._cached.parent.mkdir(0o700, parents=True, exist_ok=True)
            _prune(self._cached.parent)
            return kept.enter_context(scratch_folder(self._cached.parent))
        except OSError:
            return kept.enter_context(scratch_folder())


def _states(names: list[str]) -> list[list[object]]:
    """What shows whether these files have changed."""
    stats = [Path(name).stat() if Path(name).exists() else None for name in names]
    return [[name, *((s.st_size, s.st_mtime_ns) if s else ())] for name, s in zip(names, stats, strict=True)]


def _flags(options: dict[str, object]) -> list[str]:
    listed = {key: value if isinstance(value, list | tuple) else [value] for key, value in options.items()}
    return [f"--{key}={as_text(item)}" for key, items in listed.items() for item in items]


def _prune(cache: Path) -> None:
    """Remove what was opened longest ago."""
    size = 0
    for path in sorted(cache.glob("*.sqlite"), key=lambda path: -path.stat().st_mtime):
        size += path.stat().st_size
        if size > _CACHE_BYTES or time.time() - path.stat().st_mtime > _CACHE_DAYS * 86400:
            with suppress(OSError):
                database.remove(path)
