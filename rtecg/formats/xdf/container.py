"""The chunks of an XDF 1.0 file, read one at a time."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import IO
from xml.etree import ElementTree

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.formats.reader import number

FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, FOOTER = 1, 2, 3, 4, 6
MAX_CHUNK_BYTES = 256 << 20
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_NUMBERS = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


class Container:
    def __init__(self, file: IO[bytes]) -> None:
        if file.read(4) != b"XDF:":
            raise InputError("not an XDF file; check the file")
        self._file = file
        self.damaged = False  # something in the middle had to be passed over
        self.cut_short = False
        self.oversized = 0  # the stated size of a chunk that is over the limit
        self.started: datetime | None = None  # known once `chunks` has passed the file's header

    def chunks(self) -> Iterator[tuple[int, int, bytes]]:
        """The tag, the stream number and the content of each chunk that belongs to a stream."""
        file = self._file
        file.seek(4)
        while head := file.read(1):
            start, length = file.tell(), 0
            try:
                length = int.from_bytes(file.read(head[0]), "little") if head[0] in (1, 4, 8) else 0
                body = file.read(length) if length <= MAX_CHUNK_BYTES else b""
            except EOFError:  # of a packed file
                self.cut_short = True
                return
            if length > MAX_CHUNK_BYTES:
                self.oversized = length
            tag = int.from_bytes(body[:2], "little")
            if len(body) == length >= 2:
                if tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, FOOTER):
                    yield tag, int.from_bytes(body[2:6], "little"), body[6:]
                elif tag == FILE_HEADER:
                    self.started = _stated_time(body)
            elif self._seek_boundary(start):
                self.damaged = True
            else:
                self.cut_short = True
                return

    def _seek_boundary(self, start: int) -> bool:
        while True:
            self._file.seek(start)
            block = self._file.read(1 << 20)
            if (found := block.find(_BOUNDARY)) >= 0:
                self._file.seek(start + found + len(_BOUNDARY))
                return True
            if len(block) < 1 << 20:
                return False
            start += len(block) - len(_BOUNDARY)


def _stated_time(header: bytes) -> datetime | None:
    stated = re.search(rb"<datetime>\s*([^<]{10,40}?)\s*<", header)
    try:
        return datetime.fromisoformat(stated[1].decode()) if stated else None
    except ValueError:
        return None


def _counted(data: bytes, at: int) -> tuple[int, int]:
    """A number that starts with its own size, and the position after it."""
    end = at + 1 + data[at]
    if data[at] not in (1, 4, 8) or end > len(data):
        raise IndexError("not a length")
    return int.from_bytes(data[at + 1 : end], "little"), end


@dataclass
class Stream:
    """Its methods raise IndexError or struct.error on a damaged chunk."""

    info: ElementTree.Element
    name: str
    type: str
    fs: float
    width: int
    dtype: np.dtype[np.generic] | None  # None: text
    rows: int = 0
    offsets: list[tuple[float, float]] = field(default_factory=list)  # own time, and what to add to it
    last_time: float = 0.0

    @classmethod
    def parse(cls, xml: bytes) -> "Stream":
        try:
            info = ElementTree.fromstring(xml.decode(errors="replace").replace("<!ENTITY", "<!"))
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"the header of a stream is damaged ({error}); get another copy") from None
        kind = _NUMBERS.get(info.findtext("channel_format", "").strip())
        return cls(
            info,
            info.findtext("name", "").strip(),
            info.findtext("type", "").strip(),
            max(number(info.findtext("nominal_srate") or "0", "a rate"), 0),
            max(int(number(info.findtext("channel_count"), "a number of channels")), 0),
            np.dtype(kind) if kind else None,
        )

    def count(self, chunk: bytes) -> int:
        return min(_counted(chunk, 0)[0], len(chunk))

    def numbers(self, chunk: bytes) -> Array:
        """Rows of a time and the values."""
        assert self.dtype is not None
        (count, at), size = _counted(chunk, 0), self.width * self.dtype.itemsize
        if not count * (size + 1) <= len(chunk) - at <= count * (size + 9):
            raise IndexError("the samples do not fill the chunk")
        data, rows = np.frombuffer(chunk, np.uint8, offset=at), np.empty((count, 1 + self.width))
        if len(data) == count * (size + 9):  # each has its time
            table = data.reshape(count, size + 9)
            rows[:, :1], values = table[:, 1:9].copy().view("<f8"), table[:, 9:].copy()
        else:
            values = np.empty((count, size), np.uint8)
            for i in range(count):
                rows[i, 0], at = self._time(chunk, at)
                values[i], at = struct.unpack_from(f"{size}B", chunk, at), at + size
        with np.errstate(invalid="ignore"):
            rows[:, 1:] = values.view(self.dtype)
        self.last_time = rows[-1, 0] if count else self.last_time
        return rows

    def texts(self, chunk: bytes) -> Iterator[tuple[float, str]]:
        """The time and the text of each sample."""
        if self.dtype is not None:
            for time, *values in self.numbers(chunk).tolist():
                yield time, " ".join(f"{value:.10g}" for value in values)
            return
        count, at = _counted(chunk, 0)
        for _ in range(count):
            (time, at), parts = self._time(chunk, at), []
            for _ in range(self.width):
                length, at = _counted(chunk, at)
                parts.append(chunk[at : at + length].decode(errors="replace"))
                at += length
            yield time, " ".join(parts)

    def _time(self, chunk: bytes, at: int) -> tuple[float, int]:
        if chunk[at]:
            (self.last_time,) = struct.unpack_from("<d", chunk, at + 1)
            return self.last_time, at + 9
        self.last_time += 1 / self.fs if self.fs else 0
        return self.last_time, at + 1

    def synchronised(self, times: Array) -> Array:
        """Its times on the recorder's clock, by the nearest measurement, which also follows a reset."""
        if not self.offsets:
            return times
        moments, offsets = np.array(sorted(self.offsets)).T
        return times + offsets[np.searchsorted((moments[1:] + moments[:-1]) / 2, times)]
