"""One segment of a WFDB record, in physical units."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Samples
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.formats.reader import held
from rtecg.formats.wfdb.header import Header
from rtecg.formats.wfdb.storage import SignalFile

_READ_VALUES = 1 << 20  # bounds a read from files that hold far more than is wanted


def signal_path(header: Header, name: str) -> Path:
    """Only the header's own folder is looked in, in any letter case."""
    name = Path(name).name
    spellings = [header.path.parent / each for each in (name, name.lower(), name.upper())]
    return next((path for path in spellings if path.is_file()), spellings[0])


class Segment:
    """The signals of a header at the positions `wanted`; None stands for one that it lacks."""

    def __init__(self, header: Header, wanted: Sequence[int | None], opened: ExitStack) -> None:
        self._header = header
        self._files: dict[tuple[str, int], SignalFile] = {}  # by name and skew
        self._wanted: dict[int, tuple[tuple[str, int], int, int]] = {}  # column: file, place in it, line
        for column, position in enumerate(wanted):
            if position is None or not (line := header.lines[position]).format:
                continue
            together = [i for i, other in enumerate(header.lines) if other.file == line.file]
            if (key := (line.file, line.skew)) not in self._files:
                if not (path := signal_path(header, line.file)).is_file():
                    raise InputError(f"its signal file {line.file} is missing; put it beside the header")
                self._files[key] = SignalFile(path, [header.lines[i] for i in together], opened)
            self._wanted[column] = key, together.index(position), position
        self._width = len(wanted)
        stored = min((file.frames for file in self._files.values()), default=header.frames or 0)
        self.frames = min(stored, header.frames or stored)

    def blocks(self, first: int, per_frame: int, warn: Callable[[str], None]) -> Iterator[Samples]:
        """Its samples from the frame `first`, `per_frame` rows to a frame. It ends early at damage."""
        widest = max((file.width for file in self._files.values()), default=1)
        step = max(min(CHUNK_VALUES // (per_frame * self._width), _READ_VALUES // widest), 1)
        sums = np.zeros(self._width)
        for (_, skew), file in self._files.items():
            for start in range(0, min(first + skew, self.frames), step) if file.in_order else ():
                file.signals(start, min(step, first + skew - start))
        for start in range(first, self.frames, step):
            count = min(step, self.frames - start)
            wanted = {key: max(min(count, self.frames - start - key[1]), 0) for key in self._files}
            stored = {key: file.signals(start + key[1], wanted[key]) for key, file in self._files.items()}
            block, whole = np.full((count * per_frame, self._width), np.nan), count
            for column, (key, place, position) in self._wanted.items():
                line, values = self._header.lines[position], stored[key][place]
                frames = len(values) // line.per_frame
                whole = whole if frames == wanted[key] else min(whole, frames)
                sums[column] += values.sum()
                physical = self._files[key].physical(values, line)
                block[: frames * per_frame, column] = held(physical, frames * per_frame)
            yield block[: whole * per_frame]
            if whole < count:
                warn(f"a signal file is damaged after {start + whole} frames; the rest of it is left out")
                return
        if self.frames == self._header.frames and not first:
            for column, (_, _, position) in self._wanted.items():
                line = self._header.lines[position]
                if line.checksum and not line.skew and (sums[column] - line.checksum) % 65536:
                    warn(f"{line.label} does not match the checksum in its header, so it may be damaged")
