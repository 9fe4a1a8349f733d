"""EDF+ and BDF+ (Kemp and Olivan 2003), in records of about a second."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.events import Beat, Event, Gap, Marker
from rtecg.core.stream import Array, Samples
from rtecg.core.version import __version__
from rtecg.engine.sink import SinkContext
from rtecg.formats.edf import annotations
from rtecg.formats.edf.annotations import decimal
from rtecg.formats.edf.labels import WHOLE_LABEL, field, short_labels
from rtecg.formats.integers import RANGE, Scale, unpacked
from rtecg.formats.recorder import FORMAT, Part, Recorder, Writer

_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_COUNT_AT = 236  # where the header has the number of records
# The room for annotations in a record: for 300 beats a minute with their classes, or a mouse's 900.
_NOTE_BYTES, _RODENT_NOTE_BYTES = 600, 1800
_REWRITE_BYTES = 1 << 20


def _eight_characters(value: float, outwards: int) -> str:
    """The nearest figure that fits a field, on the side `outwards`."""
    for places in range(7, -1, -1):
        rounded = outwards * math.ceil(outwards * value * 10**places - 1e-6) / 10**places
        if len(text := decimal(rounded, places)) <= 8:
            return text
    return f"{value + outwards * 0.1 * abs(value):.1e}"


def _record_size(fs: float) -> tuple[int, int]:
    """Samples and microseconds: the record of half a second to a second that gives the rate best."""
    rows = np.arange(max(math.floor(fs), 1), max(math.ceil(fs / 2), math.floor(fs) - 100_000, 1) - 1, -1)
    micros = np.rint(rows / fs * 1e6) if fs > 0.1 else np.rint(rows / fs * 1e3) * 1e3
    best = np.abs(rows / micros * 1e6 / fs - 1).round(12).argmin()
    return int(rows[best]), int(micros[best])


class _EdfWriter(Writer):
    """Readers refuse a file with no record, so a blank one stands in until the first is full."""

    def __init__(self, part: Part, bits: int, reach: float | None) -> None:
        super().__init__(part)
        self._info, self._bits = part.tracks[0].info, bits
        self._scale = Scale(self._info, bits, reach)
        self._rows, self._micros = _record_size(self._info.fs)
        rodent = any("rodent" in spec for spec in part.context.stages)
        self._room = (_RODENT_NOTE_BYTES if rodent else _NOTE_BYTES) + 24 * self._info.width
        self._record_bytes = self._rows * self._info.width * bits // 8 + self._room
        self._pending = np.empty((0, self._info.width))
        self._records = 0
        self._length: int | None = None  # rows in all, once the last record has had to be padded
        self._notes: deque[bytes] = deque()
        # The header has whole seconds, and every time in the file counts from there.
        self._lag = part.started.microsecond / 1e6 if part.context.recorded else 0.0
        stages = " ".join(part.context.stages)
        self._filters = stages if part.tracks[0].name == "clean" else ""
        if len(self._filters) > 80 or self._filters != stages:
            self._notes += annotations.of_text(annotations.STAGES + stages, self._lag)

    def begin(self) -> None:
        self._state_scale()
        blank = self._encode(np.full((self._rows, self._info.width), np.nan), [self._opening(0, 0)])
        self._file = self.create(self._header(1) + blank)
        self._first_byte = self._file.size - self._record_bytes
        self.events(self.part.standing)

    def _state_scale(self) -> None:
        scale = self._scale
        lowest = -scale.highest - 1
        self._lows = [_eight_characters(value, -1) for value in (lowest + scale.offset) * scale.step]
        self._highs = [_eight_characters(value, 1) for value in (scale.highest + scale.offset) * scale.step]
        # Readers take the scale from the header's text, so that is the one to use.
        low, high = np.array([self._lows, self._highs], float)
        scale.step = (high - low) / (scale.highest - lowest)
        scale.offset = high / scale.step - scale.highest

    def _rescaled(self, decode: Callable[[Array], Samples]) -> Iterator[bytes]:
        """The file so far, in the new scale."""
        yield self._header(self._records)
        size = self._record_bytes * max(_REWRITE_BYTES // self._record_bytes, 1)
        for at in range(self._first_byte, self._file.size, size):
            records = np.frombuffer(self._file.read(at, size), np.uint8).reshape(-1, self._record_bytes)
            stored = unpacked(records[:, : -self._room], self._bits).reshape(len(records), -1, self._rows)
            notes = [record[-self._room :].tobytes() for record in records]
            yield self._encode(decode(stored.transpose(0, 2, 1).reshape(-1, self._info.width)), notes)

    def _header(self, records: int) -> bytes:
        info, at, highest = self._info, self.part.started, self._scale.highest
        kind, width = "BDF" if self._bits == 24 else "EDF", info.width
        day = f"{at.day:02}-{_MONTHS[3 * at.month - 3 :][:3]}-{at.year}"
        general = [
            ("X X X X", 80),
            (f"Startdate {day} X X rtecg_{__version__} format_{FORMAT}", 80),
            (f"{at:%d.%m.%y%H.%M.%S}", 16),
            (256 * (width + 2), 8),
            (f"{kind}+C", 44),
            (records, 8),
            (decimal(self._micros / 1e6), 8),
            (width + 1, 4),
        ]
        labels = short_labels(info.channels)
        whole = [each if each != short else "" for each, short in zip(info.channels, labels, strict=True)]
        each: list[tuple[Sequence[object], object, int]] = [  # the signals, the annotations, the width
            (labels, f"{kind} Annotations", 16),
            ([f"{WHOLE_LABEL}{label}" if label and label.isascii() else "" for label in whole], "", 80),
            (info.units, "", 8),
            (self._lows, -1, 8),
            (self._highs, 1, 8),
            ([-highest - 1] * width, -highest - 1, 8),
            ([highest] * width, highest, 8),
            ([self._filters] * width, "", 80),
            ([self._rows] * width, self._room * 8 // self._bits, 8),
            ([""] * width, "", 32),
        ]
        general += [(value, size) for values, last, size in each for value in [*values, last]]
        return (b"\xffBIOSEMI" if kind == "BDF" else field(0, 8)) + b"".join(field(*pair) for pair in general)

    def _opening(self, record: int, length: int | None) -> bytes:
        """What a record's annotations start with: its time, and where the samples end if it is padded."""
        opening = annotations.packed(self._lag + record * self._micros / 1e6, None, "")
        if length is None:
            return opening
        end = self._lag + length / self._rows * self._micros / 1e6
        return opening + annotations.packed(end, None, annotations.END)

    def _filled(self, notes: bytes) -> bytes:
        while self._notes and len(notes) + len(self._notes[0]) <= self._room:
            notes += self._notes.popleft()
        return notes

    def _encode(self, rows: Samples, notes: Sequence[bytes]) -> bytes:
        stored = self._scale.stored(rows, self.part.path).reshape(len(notes), self._rows, -1)
        records = self._scale.packed(stored.transpose(0, 2, 1))
        return b"".join(
            record.tobytes() + text.ljust(self._room, b"\0")
            for record, text in zip(records, notes, strict=True)
        )

    def samples(self, track: int, rows: Samples) -> None:
        self._pending = np.concatenate([self._pending, rows])
        if count := len(self._pending) // self._rows:
            self._append(count)

    def _append(self, count: int) -> None:
        rows, self._pending = np.split(self._pending, [count * self._rows])
        if decode := self._scale.fit(rows):
            self._state_scale()
            if self._records:
                self._file.rewrite(self._rescaled(decode))
        notes = [self._filled(self._opening(self._records + i, self._length)) for i in range(count)]
        data = self._encode(rows, notes)
        if self._records:
            self._file.append(data)
        else:
            self._file.append(self._header(1) + data, over=self._file.size)
        self._records += count
        self._file.patch(_COUNT_AT, field(self._records, 8))
        self._place_late(1)

    def events(self, events: Sequence[Event]) -> None:
        for event in events:
            if (onset := self.part.seconds(event)) >= 0 or not isinstance(event, Beat):
                lasts = event.duration if isinstance(event, Marker) else None
                if isinstance(event, Gap):
                    lasts = event.length / self.part.context.raw.fs
                lasts = lasts and max(lasts + min(onset, 0), 0)
                self._notes += annotations.of_event(event, self._lag + max(onset, 0), lasts)
        self._place_late(1)  # at once, for a device may fall silent and fill no further record

    def _place_late(self, depth: int) -> None:
        """An annotation carries its own time, so it can use the spare room of any of the last records."""
        for record in range(self._records, max(self._records - depth, 0), -1):
            if not self._notes:
                return
            at = self._first_byte + record * self._record_bytes - self._room
            self._file.patch(at, self._filled(self._file.read(at, self._room).rstrip(b"\0") + b"\0"))

    def end(self) -> None:
        if rest := len(self._pending):
            self._length = self._records * self._rows + rest
            # Holding the last value draws no artefact in a viewer that knows nothing of the annotation.
            self._pending = np.pad(self._pending, [(0, self._rows - rest), (0, 0)], "edge")
            self._append(1)

    def finish(self) -> None:
        self._place_late(self._records)
        if self._notes and self._records:
            warn(f"{self.part.path}: its annotations need more room than it has, so blank records are added")
        while self._notes:
            self._length = self._records * self._rows if self._length is None else self._length
            self._pending = np.full((self._rows, self._info.width), np.nan)
            self._append(1)
        self._scale.report(self.part.path)


class EdfSink(Recorder):
    """EDF+, with 16-bit samples and every event as an annotation."""

    name = "edf"
    range: float | None = RANGE
    _bits: ClassVar[int] = 16

    def check(self, context: SinkContext) -> None:
        info = context.raw if self.raw else context.clean
        if info.fs >= 1e8:
            raise InputError(f"{self.path}: the format cannot hold {info.fs:g} Hz; record to XDF")
        super().check(context)

    def _writer(self, part: Part) -> Writer:
        return _EdfWriter(part, self._bits, self.range)


class BdfSink(EdfSink):
    """BDF+, with 24-bit samples and every event as an annotation."""

    name = "bdf"
    _bits = 24
