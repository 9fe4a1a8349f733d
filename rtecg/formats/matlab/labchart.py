"""LabChart's MATLAB export, as ADInstruments describes it ("How does MATLAB open exported data?").

`data` holds every channel of every block, end to end. Each of `datastart`, `dataend`, `samplerate` and
`unittextmap` has a row for each channel and a column for each block. An empty one starts at -1.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count, takewhile

import numpy as np

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.core.events import Event, Marker, stamp
from rtecg.core.stream import Array
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats.reader import Signal, check_width
from rtecg.formats.timeline import bounded_gap

_DAY_OF_1970 = 719_529  # MATLAB counts days from the year 0


@dataclass
class Piece:
    """One channel in one block: value = (stored + offset) * scale."""

    stored: Array
    fs: float
    unit: str
    offset: float = 0.0
    scale: float = 1.0


@dataclass
class Take:
    """What LabChart calls a block: the signal from one start of sampling to the next stop."""

    pieces: dict[int, Piece]  # by channel
    day: float  # when it began, or NaN
    comments: list[tuple[float, str]]  # seconds into it, and the text


class LabChartExport:
    def __init__(self, variables: Mapping[str, Array], block: int | None) -> None:
        """`block` is the one to read, from 1; None is all."""
        try:
            titles, takes = (_joined if "datastart" in variables else _by_block)(variables)
        except (LookupError, ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"it is a LabChart export with parts missing ({error}); export it again"
            ) from None
        if block is not None and block > len(takes):
            raise InputError(f"it has {len(takes)} block(s), so there is no block {block}; give another")
        self._takes = takes if block is None else [takes[block - 1]]
        check_width(len(titles))
        self.signals = []
        for channel, title in enumerate(titles):
            first = next((take.pieces[channel] for take in self._takes if channel in take.pieces), None)
            unit, fs = (first.unit, first.fs) if first else ("", 0)
            self.signals.append(Signal(title or f"Channel {channel + 1}", unit, fs, lead=bool(first)))

    @staticmethod
    def holds(variables: Mapping[str, Array]) -> bool:
        forms = [{"data", "datastart", "dataend"}, {"data_block1", "ticktimes_block1"}]
        return any(names <= variables.keys() for names in forms)

    def choose(self, channels: Sequence[int]) -> float:
        """Returns the rate."""
        self._channels = channels
        self._takes = [take for take in self._takes if take.pieces.keys() & channels]
        if not self._takes:
            raise InputError("those channels are empty; choose others with --channel")
        for channel in channels:
            signal, pieces = self.signals[channel], [take.pieces.get(channel) for take in self._takes]
            for piece in filter(None, pieces):
                ours, own = units.millivolts(signal.unit), units.millivolts(piece.unit)
                if piece.fs != signal.fs or (piece.unit != signal.unit and not (ours and own)):
                    raise InputError(
                        f"{signal.label} changes its rate or unit between blocks; add ,block=N to the path"
                    )
                piece.scale, piece.unit = piece.scale * (own or 1) / (ours or 1), signal.unit
        self._fs = max(self.signals[channel].fs for channel in channels)
        return self._fs

    @property
    def started(self) -> datetime | None:
        with suppress(ValueError, OverflowError):
            milliseconds = round((self._takes[0].day - _DAY_OF_1970) * 86_400_000)
            return datetime(1970, 1, 1) + timedelta(milliseconds=milliseconds) if milliseconds > 0 else None
        return None

    def chunks(self, fs: float, clock: Timestamps, warn: Callable[[str], None]) -> Iterator[Chunk]:
        """The time between two blocks is a gap. `fs` is the rate that it is read at."""
        end, step = 0, max(CHUNK_VALUES // len(self._channels), 1)
        for take in self._takes:
            pieces = [take.pieces.get(channel) for channel in self._channels]
            rows = max(round(len(piece.stored) * self._fs / piece.fs) for piece in filter(None, pieces))
            began = (take.day - self._takes[0].day) * 86_400
            pause = began - clock.time(end) if abs(began) < 1e10 else 0.0
            start = end + bounded_gap(max(round(pause * fs), 0), fs, warn)
            clock.add(start, clock.time(end) + max(pause, 0) + np.arange(min(rows, 2)) / fs)
            clock.add(start + rows, np.array([clock.time(start + rows)]) if rows > 1 else np.empty(0))
            marks: list[Event] = [
                Marker(*stamp(start + min(round(t * self._fs), rows - 1), fs), text)
                for t, text in take.comments
                if 0 <= t < 1e10
            ]
            for first in range(0, rows, step):
                numbers = np.arange(first, min(first + step, rows))
                samples = np.column_stack([self._values(piece, numbers) for piece in pieces])
                yield Chunk(start + first, samples, () if first else marks, "not recorded")
            end = start + rows

    def _values(self, piece: Piece | None, rows: Array) -> Array:
        values = np.full(len(rows), np.nan)
        if piece:
            own = (rows * piece.fs / self._fs + 1e-6).astype(int)
            own = own[own < len(piece.stored)]
            values[: len(own)] = (piece.stored[own].astype(float) + piece.offset) * piece.scale
        return values


def _texts(variables: Mapping[str, Array], name: str) -> list[str]:
    return [str(text).strip(" \0") for text in variables.get(name, np.empty(0)).flat]


def _joined(variables: Mapping[str, Array]) -> tuple[list[str], list[Take]]:
    data, starts = variables["data"].ravel(), np.atleast_2d(variables["datastart"])
    if data.dtype.kind not in "iuf":
        raise ValueError("data")

    def table(name: str, default: float | None = None) -> Array:
        stated = variables[name] if default is None else variables.get(name, np.array(default))
        return np.broadcast_to(stated, starts.shape).astype(float)

    ends, rates, unit_numbers = table("dataend"), table("samplerate"), table("unittextmap", 0)
    offsets, scales = table("scaleoffset", 0), table("scaleunits", 1)  # only 16-bit exports have these
    unit_texts, comments = dict(enumerate(_texts(variables, "unittext"), 1)), _texts(variables, "comtext")
    days = variables.get("blocktimes", np.full(starts.shape[1], np.nan)).ravel()
    takes = [Take({}, float(days[block]), []) for block in range(starts.shape[1])]
    for channel, block in np.argwhere((starts >= 1) & (ends >= starts)).tolist():
        at = channel, block
        if ends[at] > len(data) or not 1e-3 < rates[at] < 1e7:
            raise ValueError(f"channel {channel + 1}")
        stored, unit = data[int(starts[at]) - 1 : int(ends[at])], unit_texts.get(int(unit_numbers[at]), "")
        takes[block].pieces[channel] = Piece(stored, float(rates[at]), unit, offsets[at], scales[at])
    # A comment is its channel, block, position in ticks of the fastest channel, type and text.
    ticks = np.broadcast_to(variables.get("tickrate", rates.max(axis=0)).ravel(), len(takes))
    for _, block, tick, _, text in variables.get("com", np.empty(0)).reshape(-1, 5).tolist():
        if (rate := ticks[int(block) - 1]) > 0:
            takes[int(block) - 1].comments.append((tick / rate, comments[int(text) - 1]))
    return (_texts(variables, "titles") + [""] * len(starts))[: len(starts)], takes


def _by_block(variables: Mapping[str, Array]) -> tuple[list[str], list[Take]]:
    """The older form, which has variables of its own for each block. Slower channels are padded with NaN."""
    titles, takes = list[str](), []
    for n in takewhile(lambda n: f"data_block{n}" in variables, count(1)):
        data, times = variables[f"data_block{n}"], variables[f"ticktimes_block{n}"].astype(float)
        named, unit_texts = _texts(variables, f"titles_block{n}"), _texts(variables, f"units_block{n}")
        takes.append(Take({}, np.nan, []))
        for row, title in enumerate(named or [f"Channel {i + 1}" for i in range(len(data))]):
            own = times[min(row, len(times) - 1)]
            own = own[np.isfinite(own)]
            titles += [title] * (title not in titles)
            if len(own) > 1 and own[-1] > own[0]:
                fs = float(f"{(len(own) - 1) / (own[-1] - own[0]):.6g}")
                unit = unit_texts[row] if unit_texts else ""
                takes[-1].pieces[titles.index(title)] = Piece(data[row, : len(own)].astype(float), fs, unit)
        fastest = max((piece.fs for piece in takes[-1].pieces.values()), default=1.0)
        ticks = variables.get(f"comtick_block{n}", np.empty(0)).ravel() / fastest
        takes[-1].comments = list(zip(ticks.tolist(), _texts(variables, f"comtext_block{n}"), strict=False))
    return titles, takes
