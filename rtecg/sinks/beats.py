"""The beats of a run as plain tables, written while it lasts."""

from collections import deque
from typing import ClassVar

from rtecg.core.errors import InputError
from rtecg.core.events import Beat, BeatClass
from rtecg.core.spec import Spec
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, SinkContext
from rtecg.formats.disk import DiskFile
from rtecg.formats.file_sink import FileSink

_LABEL_S = 2.0  # a beat's class comes within 1.5 s of it, if it comes at all
_SYNC_S = 1.0


class BeatFile(FileSink):
    """A text file that gets a line for each beat."""

    suffixes: ClassVar[tuple[str, ...]]
    title: ClassVar[str] = ""

    @property
    def spec(self) -> str:
        return f"{self.name}:{super().spec}"

    def check(self, context: SinkContext) -> None:
        if self.path.suffix.lower() not in self.suffixes:
            raise InputError(
                f"{self.name} is saved as text; write {self.name}:{self.path.stem}{self.suffixes[0]}"
            )
        if not any(Spec.parse(spec).name == "beats" for spec in context.stages):
            raise InputError(f"{self.spec} needs beats; add the stage beats, or use a preset such as monitor")
        super().check(context)

    def open(self, context: SinkContext) -> None:
        self._context, self._synced = context, now()
        self._file: DiskFile | None = None  # made by the first write, so that a full disk raises its alarm

    def _append(self, lines: list[str]) -> None:
        self._file = self._file or DiskFile(self.path, self.title.encode(), self._context.overwrite)
        self._file.append("".join(lines).encode())
        if self._context.live and now() - self._synced > _SYNC_S:
            self._file.sync()
            self._synced = now()

    def close(self) -> None:
        if self._file:
            self._file.close()


class RrSink(BeatFile):
    """Each interval between two beats in ms, one to a line, as Kubios reads them."""

    name = "rr"
    examples = ("rr:rr.txt",)
    suffixes = (".txt", ".csv", ".dat")

    def write(self, frame: Frame) -> None:
        self._append(
            [f"{1000 * event.rr:.3f}\n" for event in frame.events if isinstance(event, Beat) and event.rr]
        )


class BeatsSink(BeatFile):
    """A CSV row for each beat: its time and the interval before it in s, its label, amplitude and clock."""

    name = "beats"
    examples = ("beats:beats.csv",)
    suffixes = (".csv",)
    title = "t,rr,label,amplitude,clock\n"

    def open(self, context: SinkContext) -> None:
        super().open(context)
        self._waiting: deque[Beat] = deque()  # for their labels
        self._labels: dict[int, str] = {}

    def write(self, frame: Frame) -> None:
        for event in frame.events:
            if isinstance(event, Beat):
                self._waiting.append(event)
            elif isinstance(event, BeatClass) and any(beat.index == event.index for beat in self._waiting):
                self._labels[event.index] = event.label
        overdue, rows = frame.raw_start + len(frame.raw) - _LABEL_S * self._context.raw.fs, []
        while self._waiting and (
            self._waiting[0].index in self._labels or self._waiting[0].decided < overdue
        ):
            rows.append(self._row(self._waiting.popleft()))
        self._append(rows)

    def close(self) -> None:
        try:
            if self._file:
                self._append([self._row(beat) for beat in self._waiting])
        finally:
            super().close()

    def _row(self, beat: Beat) -> str:
        t = beat.t if beat.peak is None else beat.peak
        rr, clock = (
            f"{beat.rr:.6f}" if beat.rr else "",
            self._context.timestamps.time(t * self._context.raw.fs),
        )
        return f"{t:.6f},{rr},{self._labels.pop(beat.index, 'Q')},{beat.amplitude:.6g},{clock:.6f}\n"
