"""BIOPAC AcqKnowledge files, through bioread."""

import io
import logging
import math
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rtecg.core.errors import InputError, describe
from rtecg.core.events import Marker, stamp
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.formats.reader import FileSource, Signal, check_width
from rtecg.formats.schedule import scheduled

MAX_PACKED_BYTES = 2 << 30  # of the channels that are read from a compressed file, which are held whole
_MAX_PATTERN = 1 << 22  # samples after which the order of channels with different rates repeats
_READ_BYTES = 1 << 16


class _Guarded(io.BufferedReader):
    """A damaged length can make bioread go over one header for ever, or ask for gigabytes."""

    def __init__(self, file: io.FileIO) -> None:
        super().__init__(file)
        self.visits: Counter[int] | None = Counter()
        self._probes = 0  # bioread looks for the types of the channels, which have 4 bytes, byte by byte

    def read(self, size: int | None = -1, /) -> bytes:
        if self.visits is not None:
            self.visits[self.tell()] += 1
            self._probes += size == 4
            if self.visits[self.tell()] > 500 or self._probes > 20_000 or not 0 <= (size or 0) < 1 << 26:
                raise ValueError("a header has an impossible length")
        return super().read(size)


def _opens_segment(mark: Any) -> bool:
    return bool(mark.type_code == "apnd" or (mark.type_code is None and mark.text.startswith("Segment")))


class BiopacFile(FileSource):
    """A BIOPAC AcqKnowledge file. Its event marks become markers."""

    name = "biopac"

    def _open(self) -> StreamInfo:
        self._file = self._opened.enter_context(_Guarded(io.FileIO(self.path)))
        self._reader = self._read_headers()
        graph = self._reader.datafile
        check_width(len(channels := graph.channels))
        dividers = [channel.frequency_divider for channel in channels]
        if min(dividers) < 1 or min(channel.point_count for channel in channels) < 0:
            raise InputError("its header is damaged; get another copy")
        if math.lcm(*dividers) * len(dividers) > _MAX_PATTERN:
            raise InputError("its mixture of rates is over the limit; save it with one rate")
        signals = [
            Signal(c.name.strip() or f"CH{i + 1}", c.units, c.samples_per_second, lead=c.point_count > 0)
            for i, c in enumerate(channels)
        ]
        self._chosen = self._choose(signals)
        self._channels = [channels[i] for i in self._chosen]
        self._divider = math.gcd(*(channel.frequency_divider for channel in self._channels))
        self._rows = max(c.point_count * c.frequency_divider for c in self._channels) // self._divider
        self.rough_length = self._rows
        if graph.is_compressed and sum(channel.data_length for channel in self._channels) > MAX_PACKED_BYTES:
            raise InputError(
                f"unpacked, it is over the limit of {MAX_PACKED_BYTES >> 30} GB; "
                "choose fewer channels with --channel, or save it without compression"
            )
        # A mark stands where each segment begins; since AcqKnowledge 4.4 it has a date.
        marks = graph.event_markers or []
        opening = next((mark for mark in marks if _opens_segment(mark) and not mark.sample_index), None)
        self._marks = [mark for mark in marks if mark is not opening and mark.sample_index >= 0]
        if opening and opening.date_created_utc and opening.date_created_utc.year > 1970:
            self.started = opening.date_created_utc
        return self._understood("BIOPAC", graph.samples_per_second / self._divider, signals, self._chosen)

    def _read_headers(self) -> Any:
        from bioread.reader import Reader

        logging.getLogger("bioread").setLevel(logging.CRITICAL)  # it would print each of its errors
        try:
            reader = Reader.read_headers(self._file)
        except Exception as error:  # a damaged file can raise nearly anything
            raise InputError(f"its header is damaged ({describe(error):.80}); get another copy") from error
        if reader.datafile is None or (reader.is_compressed and not reader.channel_compression_headers):
            raise InputError("not a BIOPAC .acq file, or damaged or cut short; check the file")
        self._file.visits = None
        return reader

    def _chunks(self) -> Iterator[Chunk]:
        marks = [
            Marker(
                *stamp(mark.sample_index // self._divider, self._fs),
                mark.text or (mark.type_code and mark.type) or "mark",
            )
            for mark in self._marks
        ]
        return scheduled(self._blocks(), marks)

    def _stored(self) -> Iterator[Sequence[Array]]:
        """The next values of each chosen channel."""
        if self._reader.is_compressed:
            yield [self._unpacked(i) for i in self._chosen]
            return
        try:
            for buffers in self._reader.stream(set(self._chosen), _READ_BYTES):
                yield [buffers[i].buffer for i in self._chosen]
        except ValueError:  # the file ends before its samples do
            return

    def _unpacked(self, number: int) -> Array:
        graph = self._reader.datafile
        channel, header = graph.channels[number], graph.channel_compression_headers[number]
        self._file.seek(max(header.compressed_data_offset, 0))
        packed = self._file.read(min(header.compressed_data_len, self.path.stat().st_size))
        data = zlib.decompressobj().decompress(packed, channel.data_length or 1)
        return np.frombuffer(data, channel.dtype, len(data) // channel.sample_size)

    def _blocks(self) -> Iterator[Chunk]:
        repeats = [channel.frequency_divider // self._divider for channel in self._channels]
        held, passed = [np.empty(0, channel.dtype) for channel in self._channels], [0] * len(repeats)
        start, step = 0, max(CHUNK_VALUES // len(repeats), 1)
        for stored in self._stored():
            held = [
                np.concatenate(pair) if len(pair[0]) else pair[1] for pair in zip(held, stored, strict=True)
            ]
            # A channel that has ended holds up no other.
            end = min(
                self._rows if before + len(values) >= channel.point_count else (before + len(values)) * repeat
                for channel, values, before, repeat in zip(self._channels, held, passed, repeats, strict=True)
            )
            for first in range(start, end, step):
                rows = np.arange(first, min(first + step, end))
                samples = np.full((len(rows), len(repeats)), np.nan)
                for c, channel in enumerate(self._channels):
                    own = rows // repeats[c] - passed[c]
                    values = held[c][own[own < len(held[c])]].astype(float)
                    samples[: len(values), c] = values * channel.raw_scale_factor + channel.raw_offset
                yield Chunk(first, samples)
            for c, repeat in enumerate(repeats):
                used = min(end // repeat - passed[c], len(held[c]))
                held[c], passed[c] = held[c][used:], passed[c] + used
            start = end
        if not start:
            raise InputError("it holds no samples, or is cut short before them; get another copy")
        if start < self._rows:
            self._warn(f"it is cut short after {start} of {self._rows} samples")
