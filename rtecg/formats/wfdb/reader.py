"""WFDB records."""

import re
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.core.stream import StreamInfo
from rtecg.engine.source import Chunk
from rtecg.formats.reader import FileSource, Signal, beside
from rtecg.formats.schedule import scheduled
from rtecg.formats.wfdb.header import Header, find_header, read_header
from rtecg.formats.wfdb.markers import stated_markers
from rtecg.formats.wfdb.record import Segment, signal_path

_NOTHING = "~"  # the name of a segment in which nothing was recorded


class WfdbFile(FileSource):
    """A PhysioNet (WFDB) record, named by any of its files or by none."""

    name = "wfdb"

    def _open(self) -> StreamInfo:
        if (path := find_header(self.path)) is None:
            raise InputError("there is no such WFDB record; check the path")
        header = read_header(path)
        self.started, self._own_text = header.started, header.own_text
        if stages := re.search(r"(?m)^# stages: (.*)\n# signal: clean$", header.own_text):
            self._made_by = stages[1].split()
        self._segments = [(self._segment(header, name), frames) for name, frames in header.segments]
        recorded = [each for each, _ in self._segments if each] if header.segments else [header]
        if not recorded:
            raise InputError("it holds no signal; give a recording that has one")
        self.files += [path, *(each.path for each in recorded)]
        self.files += {signal_path(each, line.file) for each in recorded for line in each.lines}

        # A first segment of no length lists the signals, of which each later one has some.
        self._by_label = bool(self._segments) and self._segments[0][1] == 0
        self._lines = lines = recorded[0].lines
        if self._by_label:  # its units are mere defaults
            stated = {line.label: line.unit for each in reversed(recorded[1:]) for line in each.lines}
        else:
            stated = {}
        signals = [
            Signal(line.label, stated.get(line.label, line.unit), (header.fs or 1) * line.per_frame)
            for line in lines
        ]
        self._chosen = self._choose(signals)
        rough = [lines[i].label for i in self._chosen if not lines[i].calibrated]
        if rough and not (self._by_label or self.gain or self.unit):
            self._warn(
                f"{', '.join(rough):.200} is not calibrated: the format's default of 200 steps to the unit "
                "is used, so amplitudes may be wrong"
            )
        self._units = [signals[i].unit for i in self._chosen]
        self._per_frame = max(lines[i].per_frame for i in self._chosen)
        if not header.segments:
            self._segments = [(header, self._stored_frames(header))]
        self.length = sum(frames for _, frames in self._segments) * self._per_frame
        if not self.length:
            raise InputError("it holds no samples; get another copy")
        self._stated_fs = (header.fs or 0) * self._per_frame
        return self._understood("WFDB", self._stated_fs, signals, self._chosen)

    def _segment(self, parent: Header, name: str) -> Header | None:
        if name == _NOTHING:
            return None
        if (path := beside(signal_path(parent, f"{name}.hea"), ".hea")) is None:
            raise InputError(f"its segment {name}.hea is missing; put it beside the header")
        if (header := read_header(path)).segments:
            raise InputError(f"its segment {name} has segments of its own; check the header")
        return header

    def _stored_frames(self, header: Header) -> int:
        with ExitStack() as opened:
            frames = Segment(header, self._chosen, opened).frames
        if 0 < frames < (header.frames or 0):
            self._warn(f"it is cut short: reading the {frames} frames that are there, of {header.frames}")
        return frames

    def _positions(self, header: Header) -> list[int | None]:
        if not self._by_label:
            return [i if i < len(header.lines) else None for i in self._chosen]
        places = {line.label: i for i, line in reversed(list(enumerate(header.lines)))}
        return [places.get(self._lines[i].label) for i in self._chosen]

    def _chunks(self) -> Iterator[Chunk]:
        markers = list(stated_markers(self._own_text, self._stated_fs, self._fs))
        return scheduled(self._blocks(), markers) if markers else self._blocks()

    def _blocks(self) -> Iterator[Chunk]:
        start = 0
        for header, frames in self._segments:
            end = start + frames * self._per_frame
            if header and frames and end > self._wanted_from:
                yield from self._play(header, start, end)
            if len(self._segments) > 1:
                yield Chunk(end, np.empty((0, len(self._chosen))), reason="not recorded")
            start = end

    def _play(self, header: Header, start: int, end: int) -> Iterator[Chunk]:
        positions = self._positions(header)
        # Segments can differ in their unit of voltage.
        sizes = [None if i is None else units.millivolts(header.lines[i].unit) for i in positions]
        scale = [(a or 1) / (units.millivolts(b) or a or 1) for a, b in zip(sizes, self._units, strict=True)]
        with ExitStack() as opened:
            segment = Segment(header, positions, opened)
            if segment.frames * self._per_frame < end - start:
                self._warn(f"the segment {header.path.stem} is cut short; the rest of it is a gap")
            skipped = max(self._wanted_from - start, 0) // self._per_frame
            start += skipped * self._per_frame
            for block in segment.blocks(skipped, self._per_frame, self._warn):
                chunk = Chunk(start, block[: end - start] * scale)
                start = chunk.end
                yield chunk
