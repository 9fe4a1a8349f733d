"""XDF files, from LabRecorder or from our own recorder."""

import json
import re
import struct
from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import BUILT_IN, Contact, Event, Gap, Marker, from_dict, stamp
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.core.units import POWERS_OF_TEN
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats.names import is_ecg
from rtecg.formats.reader import SAME_RATE, FileSource, Signal, check_width, number, open_bytes
from rtecg.formats.schedule import scheduled
from rtecg.formats.timeline import StampedRows, consecutive, first_rows
from rtecg.formats.xdf.container import (
    CLOCK_OFFSET,
    MAX_CHUNK_BYTES,
    SAMPLES,
    STREAM_HEADER,
    Container,
    Stream,
)

_FORMAT = 1  # the newest version of our own recordings
# What the source and the engine reported. The stages find the rest again.
_WATCHDOG = re.compile('"name": "(no_data|wrong_clock)"')
_FOUND_AGAIN = re.compile('"kind": "({})"'.format("|".join(BUILT_IN.keys() - {"marker", "contact", "gap"})))
_PUBLISHED = re.compile(r'\{"kind": "([^"]+)", "index": -?\d+, "t": ')  # by our LSL sink
_SAME_MARK_S = 0.05  # one that was passed on is moved to a sample, which is by less than this


def _role(stream: Stream) -> str | None:
    """In a file of ours: raw, clean or events."""
    return stream.info.findtext("desc/recording/role")


def _stages(stream: Stream) -> list[str] | None:
    """What the samples went through, if the stream is the output of a run or of its LSL sink."""
    place = "desc/recording/stages" if _role(stream) == "clean" else "desc/rtecg"
    found = stream.info.find(place)
    return None if found is None else [stage.text or "" for stage in found.iterfind("stage")]


def _marks(stream: Stream) -> bool:
    return stream.dtype is None or (not stream.fs and bool(re.search("(?i)mark|event|trig", stream.type)))


class XdfFile(FileSource):
    """One stream of an XDF file; of an rtecg recording, the raw one. Text streams become markers."""

    name = "xdf"
    stream: str | None = option("the name or type of the stream, or its 0-based number", None)
    _timestamps: Timestamps
    _unpacks = True

    def _open(self) -> StreamInfo:
        self._container = Container(self._opened.enter_context(open_bytes(self.path)))
        self._survey()
        self._number, self._stream = self._pick()
        stream = self._stream
        check_width(stream.width)
        self._judged = bool(_role(stream))
        self._made_by = _stages(stream) or ()
        if number(stream.info.findtext("desc/recording/format", "0"), "the version") > _FORMAT:
            self._warn("a later rtecg wrote it, so some of what it holds may be passed over")
        signals = _signals(stream)
        self._chosen, self._passed = self._choose(signals), 0  # and the rows that were not decoded
        self._labels = [signals[i].label for i in self._chosen]
        self._blocks, self._timeline, fs = self._read_blocks(), None, stream.fs
        if _role(stream) and not self._container.damaged:  # it has a row for every sample, lost or not
            self.length = stream.rows
        elif (timeline := self._fit()).period:
            self._timeline, measured = timeline, timeline.rate(1)
            if fs and not self.fs and abs(measured / fs - 1) > max(SAME_RATE, timeline.doubt):
                self._warn(
                    f"it declares {fs:g} Hz, but its times give {measured:g} Hz; to use that, give --fs"
                )
            fs = fs or measured
        origin = "" if stream.fs else "from its times"
        info = self._understood(f"XDF stream {stream.name!r}", fs, signals, self._chosen, origin)
        self.started, self._timestamps = self._container.started, Timestamps(info.fs)
        return info

    def _survey(self) -> None:
        """One pass, for the streams, their sizes and clock offsets, and the markers."""
        self._streams: dict[int, Stream] = {}
        self._texts: dict[int, list[tuple[float, str]]] = defaultdict(list)
        for tag, key, content in self._container.chunks():
            try:
                if tag == STREAM_HEADER:
                    self._streams[key] = Stream.parse(content)
                elif tag == CLOCK_OFFSET:
                    self._streams[key].offsets.append(struct.unpack("<dd", content))
                elif tag == SAMPLES:
                    stream = self._streams[key]
                    stream.rows += stream.count(content)
                    if _marks(stream):
                        wanted = _is_reported if _role(stream) else _is_users
                        self._texts[key] += (pair for pair in stream.texts(content) if wanted(pair[1]))
            except (LookupError, struct.error):
                self._container.damaged = True
        if any(stream.rows for stream in self._streams.values()):
            if self._container.oversized:
                self._warn(f"a chunk is damaged or over the limit of {MAX_CHUNK_BYTES >> 20} MB")
            if self._container.damaged:
                self._warn("part of it is damaged, and is passed over")
            if self._container.cut_short:
                self._warn("it is cut short or damaged at its end: reading what comes before")

    def _pick(self) -> tuple[int, Stream]:
        usable = [(key, each) for key, each in self._streams.items() if each.rows and not _marks(each)]
        if not usable and (size := self._container.oversized):
            raise InputError(
                f"a chunk of {size >> 20} MB is over the limit of {MAX_CHUNK_BYTES >> 20} MB; "
                "write the samples in smaller chunks"
            )
        if not usable:
            raise InputError("it holds no signal: none of its streams has samples that are numbers")
        if (wanted := self.stream) is None:
            choices = [
                usable,
                [pair for pair in usable if _role(pair[1]) == "raw"],
                [pair for pair in usable if _stages(pair[1]) == []],  # what our LSL sink published as raw
                [pair for pair in usable if is_ecg(pair[1].type) and not _stages(pair[1])],
                [pair for pair in usable if is_ecg(pair[1].type) or is_ecg(pair[1].name)],
            ]
            problem = "it holds several signals"
        else:
            choices = [
                [pair for pair in usable if pair[1].name == wanted],
                [pair for pair in usable if pair[1].name.casefold() == wanted.casefold()],
                [pair for pair in usable if pair[1].type.casefold() == wanted.casefold()],
                [pair for pair in usable if _role(pair[1]) == "raw" and wanted.casefold() == "ecg"],
                [pair for i, pair in enumerate(usable) if str(i) == wanted],
            ]
            problem = f"{wanted!r} does not name one stream with a signal"
        for choice in choices:
            if len(choice) == 1:
                return choice[0]
        listed = ", ".join(f"{each.name!r} ({each.type})" for _, each in usable)
        raise InputError(f"{problem}; add ,stream=NAME to the path, with one of {listed:.400}")

    def _read_blocks(self) -> Iterator[Array]:
        parts, values, passing = [], 0, self.length is not None
        for tag, key, content in self._container.chunks():
            if tag == SAMPLES and key == self._number:
                try:
                    if passing := passing and self._passed + self._stream.count(content) <= self._wanted_from:
                        self._passed += self._stream.count(content)
                        continue
                    parts.append(self._stream.numbers(content))
                except (IndexError, struct.error):
                    self._warn("a chunk of samples is damaged, and is passed over")
                    continue
                if (values := values + parts[-1].size) >= CHUNK_VALUES:
                    yield np.concatenate(parts)
                    parts, values = [], 0
        if values:
            yield np.concatenate(parts)

    def _fit(self) -> StampedRows:
        head, self._blocks = first_rows(self._blocks)
        return StampedRows(head[:, 0])

    def _chunks(self) -> Iterator[Chunk]:
        return scheduled(self._marked_chunks(), self._reported())

    def _runs(self) -> Iterator[tuple[int, Array]]:
        if self._timeline:
            return self._timeline.place(self._blocks, 0, self._fs, self._warn)
        return ((self._passed + start, rows) for start, rows in consecutive(self._blocks))

    def _marked_chunks(self) -> Iterator[Chunk]:
        marks: list[tuple[float, str]] = []
        for key, texts in self._texts.items():
            if texts and not _role(self._streams[key]):
                times = self._streams[key].synchronised(np.array([time for time, _ in texts])).tolist()
                marks += [(t, text) for t, (_, text) in zip(times, texts, strict=True) if abs(t) < 1e15]
        waiting, columns = deque(_once_each(marks)), [i + 1 for i in self._chosen]
        end, last_time = 0, 0.0

        def marker(index: int, seconds_later: float, mark: _Mark) -> Event:
            later = round(seconds_later * self._fs) if abs(seconds_later) < 1e9 else 0
            return Marker(*stamp(max(index + later, 0), self._fs), mark.text, mark.duration)

        for start, rows in self._runs():
            events = []
            times = self._stream.synchronised(rows[:, 0])
            self._timestamps.add(start, times)
            if waiting and len(rows):
                end, last_time = start + len(rows), times[-1]
                while waiting and waiting[0].time <= last_time:
                    mark = waiting.popleft()
                    nearest = int(np.abs(times - mark.time).argmin())
                    # Before these rows, it lies in a gap.
                    events.append(marker(start + nearest, 0 if nearest else mark.time - times[0], mark))
            yield Chunk(start, rows[:, columns], events)
        if waiting:
            late = [marker(end - 1, mark.time - last_time, mark) for mark in waiting]
            yield Chunk(end, np.empty((0, len(columns))), late)

    def _reported(self) -> Iterator[Event]:
        """The events of our own recording that a replay cannot find again."""
        raw = next((each for each in self._streams.values() if _role(each) == "raw"), self._stream)
        ratio = self._stream.fs / raw.fs if raw.fs else 1
        for key, texts in self._texts.items():
            for _, text in texts if _role(self._streams[key]) else ():
                try:
                    event = from_dict(json.loads(text))
                except (ValueError, AttributeError):
                    self._warn("a damaged event is passed over")
                    continue
                if isinstance(event, Gap | Contact) and event.channel not in (None, *self._labels):
                    continue
                # What began before the file did still holds at its start.
                index, decided = (max(round(i * ratio), 0) for i in (event.index, event.decided))
                if isinstance(event, Gap):
                    event = replace(event, length=round((event.index + event.length) * ratio) - index)
                    if event.length <= 0:
                        continue
                yield replace(event, index=index, t=index / self._fs, decided=decided)


class _Mark(NamedTuple):
    time: float
    text: str
    duration: float | None = None


def _is_users(text: str) -> bool:
    """In another program's recording of our LSL streams, only markers are not found again."""
    published = _PUBLISHED.match(text)
    return not published or published[1] == "marker"


def _once_each(marks: list[tuple[float, str]]) -> list[_Mark]:
    """In order of time. A marker that rtecg passed on may also be there in the stream that it came from."""
    found = [_Mark(time, text) for time, text in marks if not _PUBLISHED.match(text)]
    plain = sorted(found)
    for time, text in marks:
        with suppress(ValueError):
            if _PUBLISHED.match(text):
                event = from_dict(json.loads(text))
                near = slice(*(bisect(plain, (time + side,)) for side in (-_SAME_MARK_S, _SAME_MARK_S)))
                if all(mark.text != event.text for mark in plain[near]):
                    found.append(_Mark(time, event.text, event.duration))
    return sorted(found, key=lambda mark: mark.time)


def _is_reported(text: str) -> bool:
    """Is it an event of the source, the watchdog or a plug-in? The rest is found again in a replay."""
    return bool(_WATCHDOG.search(text) or not _FOUND_AGAIN.search(text))


def _signals(stream: Stream) -> list[Signal]:
    whole = stream.dtype is not None and stream.dtype.kind == "i"
    labels = StreamInfo.of(1, stream.width).channels
    signals = [Signal(label, "counts" if whole else "a.u.") for label in labels]
    for signal, channel in zip(signals, stream.info.iterfind("desc/channels/channel"), strict=False):
        signal.label = channel.findtext("label") or channel.findtext("name") or signal.label
        unit = channel.findtext("unit", "").strip()
        signal.unit = POWERS_OF_TEN.get(unit, unit) or signal.unit
        if not _role(stream):
            signal.lead = not re.match("(?i)acc|gyr|stim|trig|mark|count|time", channel.findtext("type", ""))
        with suppress(ValueError):
            signal.rails = float(channel.findtext("rails/low", "")), float(channel.findtext("rails/high", ""))
    return signals
