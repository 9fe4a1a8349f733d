"""BrainVision files (Brain Products' Core Data Format 1.0): a header, markers and the samples."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Marker, stamp
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats.reader import FileSource, Signal, beside, check_width, number
from rtecg.formats.schedule import scheduled
from rtecg.formats.timeline import bounded_gap

MAX_TEXT_BYTES = 16 << 20  # of the header, and of the markers
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_SHORTEST_PAUSE_S = 0.5  # the dates of segments come from the computer's clock, and are not exact


class BrainVisionFile(FileSource):
    """A BrainVision recording, named by any of its three files. A pause in it is a gap."""

    name = "brainvision"
    _timestamps: Timestamps

    def _open(self) -> StreamInfo:
        self._header = beside(self.path, ".vhdr") or self.path
        entries = _entries(self._header)
        if "numberofchannels" not in entries:
            raise InputError("not a BrainVision header; check the file")
        for key, usual in {"DataFormat": "BINARY", "DataType": "TIMEDOMAIN"}.items():
            if (stated := entries.get(key.lower(), usual)).upper() != usual:
                raise InputError(f"its {key} is {stated:.40}; export the signal again, in binary form")
        check_width(width := int(number(entries["numberofchannels"], "the number of channels")))
        channels = [(entries.get(f"ch{i + 1}", "") + ",,,").split(",") for i in range(width)]
        signals = [
            Signal(_unescaped(label) or f"CH{i + 1}", unit.strip() or "uV")
            for i, (label, _, _, unit, *_) in enumerate(channels)
        ]
        self._chosen = self._choose(signals)
        self._steps = np.array([number(channels[i][2].strip() or "1", "a resolution") for i in self._chosen])
        self._stored = self._map_samples(entries, width)
        micros = number(entries.get("samplinginterval"), "the sampling interval")
        info = self._understood("BrainVision", 1e6 / micros if micros > 0 else None, signals, self._chosen)
        self._timestamps = Timestamps(info.fs)
        self._read_markers(entries)
        self.length = len(self._stored) + sum(rows for rows, _ in self._pauses.values())
        return info

    def _companion(self, name: str, *suffixes: str) -> Path | None:
        """In the header's own folder. Files are often renamed, with the old names left in the header."""
        stated = self._header.parent / re.split(r"[/\\\0]", name.replace("$b", self._header.stem))[-1]
        choices = [stated, *(beside(self._header, suffix) for suffix in suffixes)]
        found = next((path for path in choices if path and path.is_file()), None)
        self.files += filter(None, [self._header, found])
        return found

    def _map_samples(self, entries: dict[str, str], width: int) -> Array:
        if not (path := self._companion(entries.get("datafile", ""), ".eeg", ".dat")):
            raise InputError(f"its data file {entries.get('datafile', ''):.80} is missing; put it beside it")
        if (kind := entries.get("binaryformat", "INT_16").upper()) not in _TYPES:
            raise InputError(f"its samples are {kind:.40}; export them as one of {', '.join(_TYPES)}")
        dtype = np.dtype(
            (">" if entries.get("usebigendianorder", "").upper() == "YES" else "<") + _TYPES[kind]
        )
        offset = max(int(number(entries.get("dataoffset", "0"), "the offset")), 0)
        rows, rest = divmod(path.stat().st_size - offset, width * dtype.itemsize)
        if rows < 1:
            raise InputError(f"{path.name} holds no samples; get another copy")
        stated = int(number(entries.get("datapoints", "0"), "the number of samples"))
        by_channel = entries.get("dataorientation", "").upper() == "VECTORIZED"
        if by_channel and (rest or stated not in (0, rows)):
            raise InputError(f"{path.name} does not have the size that its header gives; get another copy")
        if rest or rows < stated:
            self._warn(f"it is cut short: reading the {rows} samples that are there")
        return np.memmap(path, dtype, "r", offset, (rows, width), "F" if by_channel else "C")

    def _read_markers(self, entries: dict[str, str]) -> None:
        """Each has a type, a description, a position from 1, a length, a channel and maybe a date."""
        self._marks: list[Marker] = []
        self._pauses: dict[
            int, tuple[int, float]
        ] = {}  # by the row that follows: the gap's rows, its end in s
        path, marks = self._companion(entries.get("markerfile", ""), ".vmrk"), []
        if not path and entries.get("markerfile"):
            self._warn(f"its marker file {entries['markerfile']:.80} is missing")
        for key, value in _entries(path).items() if path else ():
            if stated := re.fullmatch(
                r"(.*?),(.*?), *(\d{1,12})(?:, *(\d{0,12})(?:,[^,]*,? *(.*))?)?", value
            ):
                marks += [(max(int(stated[3]) - 1, 0), stated)] * key.startswith("mk")
        shift, segment = 0, (0, 0.0)  # the rows of the gaps so far; the row and the time of the last segment
        for row, stated in sorted(marks, key=lambda mark: (mark[0], mark[1][1] != "New Segment")):
            date = _date(stated[5] or "") if stated[1] == "New Segment" else None
            if stated[1] == "New Segment" and not row:
                self.started = self.started or date
                continue
            if date and self.started and segment[0] < row < len(self._stored):
                seconds = (date - self.started).total_seconds()
                if (pause := seconds - segment[1] - (row - segment[0]) / self._fs) > _SHORTEST_PAUSE_S:
                    self._pauses[row] = bounded_gap(round(pause * self._fs), self._fs, self._warn), seconds
                    shift, segment = shift + self._pauses[row][0], (row, seconds)
            text = "/".join(filter(None, map(_unescaped, stated.group(1, 2))))
            duration = int(stated[4]) / self._fs if int(stated[4] or 0) > 1 else None
            self._marks.append(Marker(*stamp(row + shift, self._fs), text, duration))

    def _chunks(self) -> Iterator[Chunk]:
        return scheduled(self._blocks(), self._marks)

    def _blocks(self) -> Iterator[Chunk]:
        shift, step, edges = 0, max(CHUNK_VALUES // len(self._chosen), 1), [0, *self._pauses]
        for begin, end in zip(edges, [*edges[1:], len(self._stored)], strict=True):
            gap, seconds = self._pauses.get(begin, (0, 0.0))
            shift += gap
            self._timestamps.add(begin + shift, np.array([seconds]))
            self._timestamps.add(end + shift - 1, np.array([seconds + (end - 1 - begin) / self._fs]))
            for first in range(max(begin, self._wanted_from - shift), end, step):
                stored = np.asarray(self._stored[first : min(first + step, end), self._chosen])
                with np.errstate(invalid="ignore", over="ignore"):
                    samples = np.ascontiguousarray(stored * self._steps, np.float64)
                yield Chunk(first + shift, samples, reason="not recorded")

    def close(self) -> None:
        super().close()
        self._stored = np.empty((0, 0))  # lets go of the file


def _entries(path: Path) -> dict[str, str]:
    """The `key=value` lines, by their key in lower case. The first holds, since later sections reuse keys."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path.name} is over the limit of {MAX_TEXT_BYTES >> 20} MB; check the file")
    data = path.read_bytes()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    pairs = re.findall(r"(?m)^(\w+) *=(.*)", text.partition("\n[Comment]")[0])
    return dict(reversed({key.lower(): value.strip() for key, value in reversed(pairs)}.items()))


def _unescaped(text: str) -> str:
    return text.strip().replace(r"\1", ",")


def _date(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text[:20], "%Y%m%d%H%M%S%f")
    return None
