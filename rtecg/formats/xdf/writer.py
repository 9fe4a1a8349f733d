"""The main recording: XDF 1.0, which is a sequence of chunks and so needs no closing."""

import re
import struct
from collections.abc import Mapping, Sequence
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from rtecg.core.events import Event, moved, to_json
from rtecg.core.stream import Samples, StreamInfo
from rtecg.formats.recorder import Part, Recorder, Writer

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_BOUNDARY_BYTES = 1 << 16  # a reader finds its way back after this much damage at most
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _count(number: int) -> bytes:
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _chunk(tag: int, content: bytes, stream: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream is None else struct.pack("<HI", tag, stream + 1)
    return _count(len(head) + len(content)) + head + content


def _element(name: str, value: Any) -> str:
    if isinstance(value, list):
        return "".join(_element(name, item) for item in value)
    if isinstance(value, Mapping):
        return f"<{name}>{''.join(_element(*pair) for pair in value.items())}</{name}>"
    return f"<{name}>{escape(_NOT_XML.sub(' ', str(value)))}</{name}>"


def _xml(**fields: Any) -> bytes:
    return f'<?xml version="1.0"?>{_element("info", fields)}'.encode()


def _channels(info: StreamInfo) -> list[dict[str, Any]]:
    channels: list[dict[str, Any]] = [
        {"label": label, "unit": unit} for label, unit in zip(info.channels, info.units, strict=True)
    ]
    for channel, (low, high) in zip(channels, info.rails or (), strict=False):
        channel["rails"] = {"low": float(low), "high": float(high)}
    return channels


class _XdfWriter(Writer):
    """The tracks are the first streams, and the events are the last."""

    def begin(self) -> None:
        part = self.part
        headers = [
            self._header(track.name, "ECG", track.info.fs, "double64", _channels(track.info))
            for track in part.tracks
        ]
        headers.append(self._header("events", "Markers", 0, "string", [{"label": "event"}]))
        start = b"XDF:" + _chunk(_FILE_HEADER, _xml(version="1.0", datetime=part.started.isoformat()))
        for stream, header in enumerate(headers):
            start += _chunk(_STREAM_HEADER, header, stream)
        for stream in range(len(headers)):  # all are stamped by one clock
            start += _chunk(
                _CLOCK_OFFSET, struct.pack("<dd", part.context.timestamps.time(part.first), 0), stream
            )
        self._counts = [0] * len(headers)
        self._spans = [(0.0, 0.0)] * len(headers)
        self._boundary = 0
        self._file = self.create(start)
        if part.standing:
            self.events(part.standing)

    def _header(self, role: str, kind: str, fs: float, storage: str, channels: list[dict[str, Any]]) -> bytes:
        about = self.part.about()
        about |= {"stages": {"stage": about["stages"]}, "role": role, "first_index": self.part.first}
        return _xml(
            name=role,
            type=kind,
            channel_count=len(channels),
            nominal_srate=fs,
            channel_format=storage,
            source_id=f"rtecg-{role}",
            created_at=self.part.context.timestamps.time(self.part.first),
            desc={"channels": {"channel": channels}, "recording": about},
        )

    def samples(self, track: int, rows: Samples) -> None:
        context, about = self.part.context, self.part.tracks[track]
        numbers = about.first + self._counts[track] + np.arange(len(rows))
        table = np.empty(len(rows), [("size", "u1"), ("time", "<f8"), ("values", "<f8", rows.shape[1:])])
        table["size"], table["values"] = 8, rows
        table["time"] = times = context.timestamps.times(numbers * (context.raw.fs / about.info.fs))
        self._add(track, times, table.tobytes())

    def events(self, events: Sequence[Event]) -> None:
        part, content = self.part, []
        times = part.context.timestamps.times(np.array([event.index for event in events]))
        for event, time in zip(events, times.tolist(), strict=True):
            text = to_json(moved(event, -part.first, part.context.raw.fs)).encode()
            content += [struct.pack("<Bd", 8, time), _count(len(text)), text]
        self._add(len(part.tracks), times, b"".join(content))

    def _add(self, stream: int, times: Samples, content: bytes) -> None:
        data = _chunk(_SAMPLES, _count(len(times)) + content, stream)
        if self._file.size >= self._boundary:
            data, self._boundary = _chunk(_BOUNDARY, _BOUNDARY_MARK) + data, self._file.size + _BOUNDARY_BYTES
        self._file.append(data)
        self._spans[stream] = (
            self._spans[stream][0] if self._counts[stream] else float(times[0]),
            float(times[-1]),
        )
        self._counts[stream] += len(times)

    def finish(self) -> None:
        footers = (
            _chunk(_FOOTER, _xml(first_timestamp=first, last_timestamp=last, sample_count=count), stream)
            for stream, ((first, last), count) in enumerate(zip(self._spans, self._counts, strict=True))
        )
        self._file.append(b"".join(footers))


class XdfSink(Recorder):
    """The raw and the clean signal and every event, so that the run can be played and analysed again."""

    name = "xdf"

    def _track_names(self) -> Sequence[str]:
        return ["raw"] if self.raw else ["raw", "clean"]

    def _writer(self, part: Part) -> Writer:
        return _XdfWriter(part)
