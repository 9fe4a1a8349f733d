"""Columns of numbers, from text or from arrays: which are leads, and what is the rate?"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.core.events import Contact, Event, Gap, Marker, stamp
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats import names
from rtecg.formats.plausible import check_channels, check_share, reads_across
from rtecg.formats.reader import SAME_RATE, FileSource, Signal, check_width
from rtecg.formats.schedule import scheduled
from rtecg.formats.timeline import StampedRows, consecutive, first_rows, runs_like_time

PLAUSIBLE_HZ = (45.0, 11_000.0)  # narrower than a factor of 1000, so that at most one unit of time fits
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SMALLEST_PACKET = 4
_UNIX_TIMES = (1e9, 2.2e9)  # 2001 to 2039; a device that counts from its start or from 2000 stays below
_TIMES_LOOKED_AT = 33  # in each block
_OFF_S = 0.02  # the clock of a table is a straight line, until its times are this far from it


@dataclass
class Column:
    label: str = ""
    unit: str = ""
    role: str = ""  # lead, time, counter, lead_off or other; found from the title and the values if empty
    rails: tuple[float, float] | None = None
    default_unit: str = ""  # its unit if it turns out to be a lead


class TableSource(FileSource):
    """A reader whose `_open` ends in `_open_table`."""

    _time: tuple[int, StampedRows] | None = None  # the column that is the clock
    _time_unit = 1.0  # in seconds
    _first_time = 0.0  # of a table with no such column
    _remarks: Sequence[str] = ()  # the markers of the rows whose lead-off column holds 2, 3 and so on
    _last_row: Array | None = None  # if it is at hand

    def _open_table(
        self,
        kind: str,
        columns: Sequence[Column],
        blocks: Iterable[Array],
        stated_fs: float | None,
        packets: bool = False,
        share: float = 1.0,
    ) -> StreamInfo:
        """With `packets`, a row may be a time and several samples of one signal, as a radio sends them.

        `share` is the part of the file's numbers that the table accounts for.
        """
        check_width(len(columns))
        head, self._blocks = first_rows(blocks)
        check_share(len(head), share, "save the signal alone, with one column for each channel")
        _assign_roles(columns, head)
        leads = [i for i, column in enumerate(columns) if column.role == "lead"]
        timed = any(column.role in ("time", "counter") for column in columns)
        if packets and timed and len(leads) >= _SMALLEST_PACKET and reads_across(head[:, leads]):
            columns[leads[0]].label = ""
            kept = [column for i, column in enumerate(columns) if i not in leads[1:]]
            blocks = (_unpacked(block, leads) for block in self._blocks)
            return self._open_table(f"{kind} with {len(leads)} samples to a row", kept, blocks, stated_fs)
        if not (self._judged or self._asked):
            self._judged, last = True, None if self._last_row is None else self._last_row[leads]
            check_channels(head[:, leads], last, "add ,layout=wrapped or ,layout=columns to the path")
        self._lead_off = next((i for i, column in enumerate(columns) if column.role == "lead_off"), None)

        # Leads come first, so that --channel 0 is the first lead wherever the time stands.
        order = [i for i, column in enumerate(columns) if column.role == "lead"]
        numbered = ["ECG"] if len(order) == 1 else [f"ECG{n + 1}" for n in range(len(order))]
        defaults = dict(zip(order, numbered, strict=True))
        order += [i for i, column in enumerate(columns) if column.role not in ("lead", "lead_off")]
        signals = [
            Signal(
                columns[i].label or defaults.get(i, f"column {i + 1}"),
                columns[i].unit or (i in defaults and columns[i].default_unit) or _unknown_unit(head[:, i]),
                rails=columns[i].rails,
                lead=i in defaults,
            )
            for i in order
        ]
        chosen = self._choose(signals)
        self._columns = [order[i] for i in chosen]
        if np.isnan(head[:, self._columns]).all():
            self._warn(f"every sample in its first {len(head)} rows is missing")
        fs, origin = self._find_rate(columns, head, stated_fs)
        self._check_counters(columns, head)
        info = self._understood(kind, fs, signals, chosen, origin)
        if self._time or self._first_time:
            self._timestamps = Timestamps(info.fs)
            first = head[0, self._time[0]] * self._time_unit if self._time else self._first_time
            self._timestamps.add(0, np.array([first]))
        self.started = self.started or _unix_start(columns, head, info.fs)
        return info

    def _find_rate(
        self, columns: Sequence[Column], head: Array, stated: float | None
    ) -> tuple[float | None, str]:
        timelines = {i: StampedRows(head[:, i]) for i, column in enumerate(columns) if column.role == "time"}
        refusal = None
        # Of several clocks, the steadiest is the device's own.
        for i in sorted(timelines, key=lambda i: (not timelines[i].regular, timelines[i].doubt)):
            timeline, column = timelines[i], columns[i]
            if runs_like_time(-head[:, i]):
                raise InputError("its time runs backwards; sort the rows from the oldest to the newest")
            if not timeline.period:
                continue
            name = f"the time column {column.label!r}" if column.label else f"the time in column {i + 1}"
            if (unit := names.seconds(column.unit)) is None:
                if _counts(head[:, i]) and (stated or self.fs):
                    continue
                low, high = PLAUSIBLE_HZ
                fitting = [
                    key for key, size in _TIME_UNITS.items() if low <= 1 / (timeline.period * size) <= high
                ]
                if not fitting:
                    refusal = f"steps of {timeline.period:.4g} in {name} give no ECG rate in s, ms, us or ns"
                    continue
                unit, name = _TIME_UNITS[fitting[0]], f"{name}, taken as {fitting[0]}"
                if _counts(head[:, i]):
                    self._warn(f"{name}, may only count the samples; if so, give the rate with --fs")
            self._time, self._time_unit, fs = (i, timeline), unit, timeline.rate(unit)
            if stated and abs(fs / stated - 1) <= max(SAME_RATE, timeline.doubt):
                break
            if timeline.doubt > 0.1 and not (timeline.regular or self.fs):
                refusal, self._time = f"{name} is too coarse or uneven to give the rate", None
                continue
            if stated and not self.fs:
                self._warn(f"its header says {stated:g} Hz, but its times give {fs:g} Hz, which is used")
            return fs, f"from {name}"
        if refusal and not (stated or self.fs):
            raise InputError(f"{refusal}; give it with --fs")
        return stated, "from the header"

    def _check_counters(self, columns: Sequence[Column], head: Array) -> None:
        for i, column in enumerate(columns):
            if column.role == "counter" and self._time is None and _counts(head[:, i]):
                if skips := int((np.diff(head[:, i]) > 1).sum()):
                    self._warn(f"its counter skips in {skips} or more place(s), so samples may be lost there")
                return

    def _runs(self) -> Iterator[tuple[int, Array]]:
        if self._time is None:
            return consecutive(self._blocks)
        return self._time[1].place(self._blocks, self._time[0], self._fs, self._warn)

    def _follow_times(self, start: int, rows: Array) -> None:
        """Keep the clock near the time column, without its jitter and wraps."""
        if not (self._time and self._timestamps and start and len(rows) > 1):
            return
        some = np.linspace(0, len(rows) - 1, _TIMES_LOOKED_AT).astype(int)
        line = self._timestamps.times(start + some)
        late = rows[some, self._time[0]] * self._time_unit - line
        off = float(np.median(late[known])) if (known := np.isfinite(late)).any() else 0.0
        if off > _OFF_S or -len(rows) / self._fs / 2 < off < -_OFF_S:
            jump = off if off > 1 else 0  # as after a gap that was shortened
            self._timestamps.add(start - 1, self._timestamps.times(np.array([start - 1])))
            self._timestamps.add(start, np.linspace(line[0] + jump, line[-1] + off, len(rows)))

    def _chunks(self) -> Iterator[Chunk]:
        return scheduled(self._pieces())

    def _pieces(self) -> Iterator[Chunk]:
        step, was_off = max(CHUNK_VALUES // len(self._columns), 1), False
        for start, rows in self._runs():
            self._follow_times(start, rows)
            events: list[Event] = []
            if self._lead_off is not None and len(rows) and (was_off or rows[:, self._lead_off].any()):
                off = rows[:, self._lead_off] == 1
                for i in np.flatnonzero(np.diff(off, prepend=was_off)).tolist():
                    events.append(Contact(*stamp(start + i, self._fs), bool(off[i])))
                edges = np.flatnonzero(np.diff(off, prepend=False, append=False)).reshape(-1, 2).tolist()
                events += [Gap(*stamp(start + a, self._fs, start + b), b - a, "lead_off") for a, b in edges]
                was_off, flags = off[-1], rows[:, self._lead_off]
                for i in np.flatnonzero(flags > 1).tolist():
                    events.append(Marker(*stamp(start + i, self._fs), self._remarks[int(flags[i]) - 2]))
            for done in range(0, len(rows), step):
                samples = rows[done : done + step, self._columns]
                if (infinite := np.isinf(samples)).any():
                    samples[infinite] = np.nan
                yield Chunk(start + done, samples, () if done else events)


def _unix_start(columns: Sequence[Column], head: Array, fs: float) -> datetime | None:
    """The first time of a column that counts from 1970, in any unit in which it keeps pace with the rows."""
    for column, times in zip(columns, head.T, strict=True):
        if column.role == "time" and len(rows := np.flatnonzero(np.isfinite(times))) > 1:
            for unit in _TIME_UNITS.values():
                first, last = (float(times[row]) * unit - row / fs for row in (rows[0], rows[-1]))
                if _UNIX_TIMES[0] < first < _UNIX_TIMES[1] and abs(last - first) < 1 + len(times) / fs:
                    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first)
    return None


def _unpacked(block: Array, leads: list[int]) -> Array:
    """A row for each sample of a packet, in the first of its columns. Only the first row has a time."""
    rows = np.full((len(block), len(leads), block.shape[1]), np.nan)
    rows[:, 0], rows[:, :, leads[0]] = block, block[:, leads]
    return np.delete(rows.reshape(-1, block.shape[1]), leads[1:], axis=1)


def _unknown_unit(values: Array) -> str:
    known = values[np.isfinite(values)]
    return "counts" if len(known) and (known == np.rint(known)).all() else "a.u."


def _counts(values: Array) -> bool:
    """Does it go up by one from row to row, but for wraps and a few losses?"""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and (steps == 1).mean() > 0.85 and (steps == 0).mean() < 0.005


def _sparse(values: Array) -> bool:
    """Has it a value only here and there, as a column of results has? A lead has them in runs."""
    present = ~np.isnan(values)
    return bool(present.mean() < 0.1 and 2 * (present[1:] & present[:-1]).sum() <= present.sum())


def _climbs(values: Array) -> bool:
    """Does it rise in stairs and never fall, as the number or the time of a packet does?"""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).sum() >= 3 and not (steps < 0).any() and (steps == 0).mean() > 0.5)


def _flags(values: Array, titled: bool) -> bool:
    """Is it a pin's state? With no title, a column of zeros may as well be a flat lead."""
    seen = set(np.unique(values[~np.isnan(values)]).tolist())
    return seen <= {0, 1} and (titled or len(seen) == 2)


def _role_by_title(column: Column) -> str:
    label, unit = column.label, units.canonical(column.unit)
    if units.millivolts(unit):
        return "lead"
    if names.is_time(label) and names.is_ecg(label):
        return ""  # `ecgTimestamps` or `ECG over time`
    if names.is_time(label) and (not names.is_counter(label) or "stamp" in label.lower()):
        return "time"
    if names.is_auxiliary(label) or unit.casefold() in ("g", "mg", "bpm") or unit.startswith(("m/s", "m/(s")):
        return "other"
    if names.is_counter(label) and not names.is_ecg(label):
        return "counter"
    if names.is_other_signal(label) and unit in units.UNKNOWN_GAIN:
        return "other"
    # A small `i` is as often an index as it is lead I.
    return "lead" if names.is_ecg(label) and label != "i" else ""


def _assign_roles(columns: Sequence[Column], head: Array) -> None:
    axes = [column for column in columns if column.label.lower() in ("x", "y", "z") and not column.unit]
    for column in axes if len(axes) == 3 and any(names.is_ecg(column.label) for column in columns) else ():
        column.role = "other"  # an accelerometer
    for column, values in zip(columns, np.where(np.isinf(head), np.nan, head).T, strict=True):
        column.role = column.role or _role_by_title(column)
        if column.role == "counter" and 2 * (np.diff(values) < 0).sum() > (np.diff(values) > 0).sum():
            column.role = ""  # such as `Channel #1`
    for i in [i for i, column in enumerate(columns) if not column.role]:
        column, values = columns[i], head[:, i]
        alone = not any(other.role in ("", "lead") for other in columns if other is not column)
        if names.seconds(column.unit):
            column.role = "time" if runs_like_time(values) else "other"
        elif (alone and not (len(columns) > 1 and np.isnan(values).all())) or column.unit:
            column.role = "lead"
        elif _counts(values):
            column.role = "counter"
        elif runs_like_time(values):
            column.role = "time"
        elif _sparse(values) or _climbs(values) or _flags(values, bool(column.label)):
            column.role = "other"
        else:
            column.role = "lead"
