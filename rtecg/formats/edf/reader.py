"""EDF, EDF+, BDF and BDF+ files (Kemp et al. 1992; Kemp and Olivan 2003)."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Event, Marker, stamp
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.formats.edf import annotations
from rtecg.formats.edf.annotations import Annotation, decoded
from rtecg.formats.edf.labels import WHOLE_LABEL
from rtecg.formats.integers import unpacked
from rtecg.formats.reader import FileSource, Signal, check_width, held, number
from rtecg.formats.schedule import scheduled
from rtecg.formats.timeline import bounded_gap

MAX_RECORD_BYTES = 256 << 20
_READ_BYTES = 1 << 20
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_DATE_AND_TIME = rb"((\d\d\D){2}\d\d){2}"


class _EdfSignal(NamedTuple):
    label: str
    unit: str
    limits: tuple[bytes, ...]  # physical minimum and maximum, digital minimum and maximum
    rows: int  # its samples in a record
    place: slice  # its bytes in a record


class EdfFile(FileSource):
    """An EDF, EDF+ or BDF file. Annotations and BioSemi triggers become markers."""

    name = "edf"

    def _open(self) -> StreamInfo:
        self._file = self._opened.enter_context(self.path.open("rb"))
        head = self._file.read(256)
        if not head.startswith((b"0", b"\xffBIOSEMI")) and re.fullmatch(_DATE_AND_TIME, head[168:184]):
            self._warn(f"its version field is {decoded(head[:8])!r}, not '0'; it is read as EDF all the same")
        elif len(head) < 256 or not head.startswith((b"0", b"\xffBIOSEMI")):
            raise InputError("not an EDF or BDF file, or only the start of one; check the file")
        self._size = 3 if head[0] == 0xFF else 2
        self._ours = b" rtecg_" in head[88:168]
        self._first_release = b" rtecg_0.1.0 " in head[88:168]
        self._interrupted = head[192:197] in (b"EDF+D", b"BDF+D")
        self._duration = number(head[244:252], "the length of a record")
        channels = self._read_channels(int(number(head[252:], "the number of signals")))
        self._check_header_size(head)
        self._notes = [channel for channel in channels if channel.label in _ANNOTATIONS]
        channels = [channel for channel in channels if channel.label not in _ANNOTATIONS and channel.rows]
        if not channels:
            raise InputError("it holds no signal, only annotations; give the recording that they belong to")
        if self._duration <= 0:
            raise InputError("its header is damaged: a record lasts no time; get another copy")
        self._status = next((c for c in channels if c.label == "Status" and self._size == 3), None)
        self._trigger, self._cut_stages = 0, False
        signals = [
            Signal(c.label, c.unit, c.rows / self._duration, lead=c is not self._status) for c in channels
        ]
        chosen = self._choose(signals)
        self._channels = [channels[i] for i in chosen]
        self._scales = [_scale(channel) for channel in self._channels]
        self._rows = max(channel.rows for channel in self._channels)
        self._count_records(int(number(head[236:244], "the number of records")))
        self.started = _started(head, self._origin)
        kind = ("BDF" if self._size == 3 else "EDF") + "+" * bool(self._notes)
        return self._understood(kind, self._rows / self._duration, signals, chosen)

    def _read_channels(self, count: int) -> list[_EdfSignal]:
        check_width(count)
        fields = [[self._file.read(width) for _ in range(count)] for width in _FIELD_WIDTHS]
        if len(fields[-1][-1]) < _FIELD_WIDTHS[-1]:
            raise InputError("it is cut short inside its header; get another copy")
        channels, self._record_bytes, self._first_byte = [], 0, self._file.tell()
        if self._ours:
            self._made_by = decoded(fields[7][0]).split()
        for i, (label, sensor, unit, *limits, _, samples, _) in enumerate(zip(*fields, strict=True)):
            if self._ours and sensor.startswith(WHOLE_LABEL.encode()) and sensor.endswith(b" "):
                label = sensor[len(WHOLE_LABEL) :]
            size = int(number(samples, "the number of samples in a record"))
            place = slice(self._record_bytes, self._record_bytes + size * self._size)
            if size < 0 or place.stop > MAX_RECORD_BYTES:
                raise InputError(
                    f"its records are not within the limit of {MAX_RECORD_BYTES >> 20} MB; check the file"
                )
            channels.append(
                _EdfSignal(decoded(label) or f"ECG{i + 1}", decoded(unit), tuple(limits), size, place)
            )
            self._record_bytes = place.stop
        return channels

    def _check_header_size(self, head: bytes) -> None:
        """If the stated size is wrong, only the size of the file can tell where the samples begin."""
        stated, records = decoded(head[184:192]), decoded(head[236:244])
        if not stated.isdecimal() or int(stated) == self._first_byte:
            return
        if not records.isdecimal() or (
            self.path.stat().st_size != self._first_byte + int(records) * self._record_bytes
        ):
            raise InputError(
                f"its header says that it has {stated} bytes, but its signals need {self._first_byte}, "
                "so it is not known where the samples begin; export it again"
            )

    def _count_records(self, stated: int) -> None:
        self._records, rest = divmod(self.path.stat().st_size - self._first_byte, self._record_bytes)
        if not self._records:
            raise InputError("it holds no samples, only a header; get another copy")
        if self._records < stated or (rest and self._records != stated):
            self._warn(f"it is cut short: reading the {self._records} whole records that are there")
        elif 0 <= stated < self._records:
            self._warn(f"its header counts {stated} records; reading all {self._records} that are there")
        self._origin = self._onset(self._read(0, 1)[0]) or 0.0
        self.length = None if self._interrupted else self._records * self._rows
        if self._ours:
            last = next(self._annotations(self._read(self._records - 1, 1)), None)
            if last and last.texts == [annotations.END] and last.duration is None:
                self.length = min(self._index(last.onset), self._records * self._rows)
            if not self.length:
                raise InputError("it holds no samples; the recording ended before the first was written")

    def _read(self, first: int, count: int) -> Array:
        self._file.seek(self._first_byte + first * self._record_bytes)
        data = np.frombuffer(self._file.read(count * self._record_bytes), np.uint8)
        return data[: len(data) - len(data) % self._record_bytes].reshape(-1, self._record_bytes)

    def _onset(self, record: Array) -> float | None:
        data = record[self._notes[0].place].tobytes() if self._notes else b""
        first = next(annotations.parsed(data), None) if data.startswith((b"+", b"-")) else None
        return first.onset if first else None

    def _annotations(self, records: Array) -> Iterator[Annotation]:
        parts = (record[channel.place].tobytes() for record in records for channel in self._notes)
        found = annotations.parsed(b"\0".join(part.rstrip(b"\0") for part in parts))
        return (each for each in found if each.texts)

    def _is_marker(self, note: Annotation) -> bool:
        """Of what rtecg wrote, a replay finds all but the markers again."""
        if not self._ours:
            return True
        if note.texts[0] == annotations.END:
            return note.duration is not None or self._index(note.onset) != self.length
        if not self._first_release:
            return not note.is_own
        # Release 0.1 did not mark the later pieces of a long list of stages.
        goes_on = self._cut_stages and not note.onset
        self._cut_stages = (goes_on or note.texts[0].startswith(annotations.STAGES)) and (
            len(note.texts[0]) >= annotations.TEXT_CHARACTERS - 1
        )
        return not (goes_on or note.is_own)

    def _index(self, onset: float) -> int:
        return max(round((onset - self._origin) * self._rows / self._duration), 0)

    def _chunks(self) -> Iterator[Chunk]:
        return scheduled(self._blocks())

    def _blocks(self) -> Iterator[Chunk]:
        step = min(CHUNK_VALUES // (self._rows * len(self._channels)), _READ_BYTES // self._record_bytes)
        step = 1 if self._interrupted else max(step, 1)
        skipped = 0 if self._notes or self._status else self._wanted_from // self._rows
        start = skipped * self._rows
        for first in range(skipped, self._records, step):
            if not len(records := self._read(first, min(step, self._records - first))):
                return
            if self._interrupted and (onset := self._onset(records[0])) is not None:
                jump = max(self._index(onset) - start, 0)
                gap = bounded_gap(jump, self._rows / self._duration, self._warn)
                self._origin += (jump - gap) * self._duration / self._rows
                start += gap
            if (end := start + len(records) * self._rows) <= self._wanted_from:
                # An annotation may stand in any record, so those before the start are still looked at.
                yield Chunk(end, np.empty((0, len(self._channels))), self._markers(records, start))
                start = end
                continue
            samples = self._samples(records)[: None if self.length is None else max(self.length - start, 0)]
            yield Chunk(start, samples, self._markers(records, start), "not recorded")
            start += len(samples)

    def _digital(self, records: Array, channel: _EdfSignal) -> Array:
        return unpacked(records[:, channel.place], 8 * self._size)

    def _samples(self, records: Array) -> Samples:
        samples = np.empty((len(records) * self._rows, len(self._channels)))
        for column, (channel, (gain, offset)) in enumerate(zip(self._channels, self._scales, strict=True)):
            digital = held(self._digital(records, channel), len(samples))
            samples[:, column] = (digital + offset) * gain
            if self._ours:  # our recorder keeps the lowest value for missing samples
                samples[digital == -(1 << (8 * self._size - 1)), column] = np.nan
        return samples

    def _markers(self, records: Array, start: int) -> list[Event]:
        notes = filter(self._is_marker, self._annotations(records))
        marks = [(self._index(onset), text, lasts or None) for onset, lasts, texts in notes for text in texts]
        if self._status:
            codes = self._digital(records, self._status) & 0xFFFF  # the higher bits tell the system's state
            for i in np.flatnonzero((np.diff(codes, prepend=self._trigger) != 0) & (codes != 0)).tolist():
                marks.append((start + i * self._rows // self._status.rows, f"trigger {codes[i]}", None))
            self._trigger = codes[-1]
        return [Marker(*stamp(i, self._fs, max(i, start)), text, lasts) for i, text, lasts in marks]


def _started(head: bytes, fraction: float) -> datetime | None:
    """EDF+ has the whole year in its recording field, or an X for a date that is withheld."""
    fields = re.findall(rb"\d\d|yy", head[168:184])
    stated = re.match(rb"Startdate (?:X|\d\d-\w{3}-(\d{4}))\s", head[88:168])
    try:
        if stated and not stated[1] and head[168:176] == b"01.01.85":
            return None
        day, month, _, hour, minute, second = (0 if field == b"yy" else int(field) for field in fields)
        year = int(stated[1]) if stated and stated[1] else 1985 + (int(fields[2]) - 85) % 100
        return datetime(year, month, day, hour, minute, second) + timedelta(seconds=fraction)
    except (ValueError, OverflowError):
        return None


def _scale(channel: _EdfSignal) -> tuple[float, float]:
    """Gain and offset: physical = (digital + offset) * gain."""
    low, high, lowest, highest = (number(text, f"the range of {channel.label}") for text in channel.limits)
    if lowest == highest or not (gain := (high - low) / (highest - lowest)):
        raise InputError(f"its header gives {channel.label} an empty range; choose others with --channel")
    return gain, high / gain - highest
