"""What every recorder shares: syncing, rolling over, and sending each row and event to its file."""

import glob
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, ClassVar

from rtecg.core.events import Alarm, Contact, Event
from rtecg.core.options import option
from rtecg.core.stream import Samples, StreamInfo
from rtecg.core.version import __version__
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, SinkContext
from rtecg.formats.disk import DiskFile
from rtecg.formats.file_sink import FileSink, check_path

FORMAT = 1  # the version of what the recorders write
_SYNC_S = 0.4  # a quiet sink is called every 0.4 s, so no sync is more than a second after the last
_LATE_S = 15.0  # a finished file stays open this long, for events that are decided after their sample


@dataclass(frozen=True)
class Track:
    """One signal of one file."""

    name: str  # raw or clean
    info: StreamInfo
    first: int  # the row of the run that the file starts with


@dataclass(frozen=True)
class Part:
    """One file of a recording."""

    path: Path
    context: SinkContext
    tracks: Sequence[Track]
    first: int  # the input sample of the run that the file starts with
    standing: Sequence[Event]  # alarms and lead-off flags that were raised before it, and still hold

    @property
    def started(self) -> datetime:
        context = self.context
        return (context.recorded or context.started) + timedelta(seconds=self.first / context.raw.fs)

    def seconds(self, event: Event) -> float:
        return (event.index - self.first) / self.context.raw.fs

    def about(self) -> dict[str, Any]:
        context = self.context
        return {
            "rtecg": __version__,
            "format": FORMAT,
            "source": context.source,
            "stages": list(context.stages),
        }


class Writer:
    """Writes one part in one format. Its files are valid from its making on, and after every call."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.files: list[DiskFile] = []

    def create(self, start: bytes, suffix: str | None = None) -> DiskFile:
        path = self.part.path.with_suffix(suffix) if suffix else self.part.path
        self.files.append(DiskFile(path, start, self.part.context.overwrite))
        return self.files[-1]

    def begin(self) -> None:
        """Create the files."""
        raise NotImplementedError

    def samples(self, track: int, rows: Samples) -> None:
        """The next rows of a track."""

    def events(self, events: Sequence[Event]) -> None:
        """Events, as the run counts them. They can come after `end`."""

    def end(self) -> None:
        """No more samples will come."""

    def finish(self) -> None:
        """Nothing more will come."""


class Recorder(FileSink):
    """A recorder gives `_writer`. It touches no file before its first frame, when every sink is open."""

    raw: bool = option("record the input instead of the output of the stages", False)
    roll: float | None = option("start a new file after this many seconds of signal", None, ge=1, le=1e9)

    interval: ClassVar[float] = 0.2

    def _writer(self, part: Part) -> Writer:
        raise NotImplementedError

    def _track_names(self) -> Sequence[str]:
        return ["raw" if self.raw else "clean"]

    def _longest(self, info: StreamInfo) -> float:
        """The most seconds that one file can hold."""
        return math.inf

    def _companions(self, path: Path) -> list[Path]:
        """The files of the part that is named `path`."""
        return [path]

    def paths(self) -> list[Path]:
        stem, suffix = glob.escape(self.path.stem), glob.escape(self.path.suffix)
        later = self.path.parent.glob(f"{stem}_[0-9][0-9][0-9][0-9]*{suffix}") if self.roll else []
        return [path for part in [self.path, *sorted(later)] for path in self._companions(part)]

    def open(self, context: SinkContext) -> None:
        self._context = context
        self._infos = {name: getattr(context, name) for name in self._track_names()}
        self._span = min(self.roll or math.inf, *map(self._longest, self._infos.values()))
        self._standing: dict[object, Event] = {alarm.name: alarm for alarm in context.alarms}
        self._writers: dict[int, Writer] = {}  # the open parts, by their number from 0
        self._made = self._ended = 0
        self._origin: dict[str, int] = {}
        self._synced = -math.inf
        self._failed = False

    def write(self, frame: Frame) -> None:
        try:
            self._write(frame)
        except Exception:
            self._failed = True  # anything written from here on would follow a hole
            raise

    def _write(self, frame: Frame) -> None:
        pieces = {"raw": (frame.raw_start, frame.raw), "clean": (frame.start, frame.samples)}
        if not self._origin:
            self._origin = {name: start for name, (start, _) in pieces.items()}
            self._part(0)
        if frame.events:
            self._send(frame.events, frame.raw_start + len(frame.raw) - 1)
        for track, name in enumerate(self._infos):
            for number, rows in self._cut(name, *pieces[name]):
                self._part(number).samples(track, rows)
        if self._made > 1:
            self._retire({name: start + len(rows) for name, (start, rows) in pieces.items()})
        if now() - self._synced > _SYNC_S:
            self._synced = now()
            for writer in self._writers.values():
                for file in writer.files:
                    file.sync()

    def close(self) -> None:
        with ExitStack() as each:  # a failure in one file must not leave the others open
            for number in list(self._writers):
                each.callback(self._close, number)

    def _first(self, name: str, number: int) -> float:
        """The row of the run at which a part starts."""
        if not number:
            return self._origin[name]
        rows = number * self._span * getattr(self._context, name).fs
        return self._origin[name] + round(rows) if rows < math.inf else rows

    def _number(self, name: str, row: int) -> int:
        number = max(int((row - self._origin[name]) / getattr(self._context, name).fs / self._span) - 1, 0)
        while row >= self._first(name, number + 1):
            number += 1
        return number

    def _cut(self, name: str, start: int, rows: Samples) -> Iterator[tuple[int, Samples]]:
        while len(rows):
            number = self._number(name, start)
            count = int(min(self._first(name, number + 1) - start, len(rows)))
            yield number, rows[:count]
            start, rows = start + count, rows[count:]

    def _send(self, events: Sequence[Event], newest: int) -> None:
        """Each event goes to the file that has its sample, or else to the oldest that is open."""
        batches: dict[int, list[Event]] = {}
        for event in events:
            number = max(self._number("raw", min(event.index, newest)), min(self._writers))
            self._part(self._number("raw", min(event.decided, newest)))
            batches.setdefault(number, []).append(event)
            if isinstance(event, Alarm | Contact):
                key, holds = (
                    (event.name, event.active)
                    if isinstance(event, Alarm)
                    else ((event.channel,), event.lead_off)
                )
                self._standing.pop(key, None)
                self._standing |= {key: event} if holds else {}
        for number, batch in batches.items():
            self._part(number).events(batch)

    def _part(self, number: int) -> Writer:
        while self._made <= number:
            new, path = self._made, self.path
            if new:
                path = path.with_stem(f"{path.stem}_{new + 1:04d}")
                check_path(path, self._context)
            tracks = [Track(name, info, int(self._first(name, new))) for name, info in self._infos.items()]
            part = Part(
                path, self._context, tracks, int(self._first("raw", new)), list(self._standing.values())
            )
            self._writers[new], self._made = self._writer(part), new + 1
            self._writers[new].begin()
        return self._writers[max(number, min(self._writers))]

    def _retire(self, ends: dict[str, int]) -> None:
        while self._ended < self._made - 1 and all(ends[n] >= self._first(n, self._ended + 1) for n in ends):
            self._ended += 1
            self._writers[self._ended - 1].end()
        late = _LATE_S * self._context.raw.fs
        while (oldest := min(self._writers)) < self._ended and ends["raw"] > self._first(
            "raw", oldest + 1
        ) + late:
            self._close(oldest)

    def _close(self, number: int) -> None:
        writer = self._writers.pop(number)
        with ExitStack() as each:
            for file in writer.files:
                each.callback(file.close)
            if not self._failed:
                if number >= self._ended:
                    writer.end()
                writer.finish()
