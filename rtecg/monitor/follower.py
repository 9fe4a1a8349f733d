"""What one page has yet to be told about one bed. static/link.js reads what is written here."""

import struct
from collections.abc import Iterator
from typing import Any

from rtecg.core.events import to_dict
from rtecg.core.leads import ecg_columns
from rtecg.engine.clock import now
from rtecg.monitor.bed import Bed
from rtecg.monitor.memory import Journal, Tape
from rtecg.monitor.run import WatchedRun

# Before each piece of float32 rows: bed, 0 for clean or 1 for raw, leads, rows, first row, time of arrival.
HEADER = struct.Struct("<HBBIdd")

_PIECE_VALUES = 32_768
_ENTRIES_AT_ONCE = 400
_TILE_S = 15.0  # of the first lead, for a bed that is not open
_DETAIL_S = 1.0


class _Reel:
    """Sends the newest rows first and then works backwards, so a page that lagged is live at once."""

    def __init__(self, tape: Tape, columns: range, capacity: int) -> None:
        self.columns = slice(columns.start, columns.stop)
        self._tape, self._leads, self._capacity = tape, len(columns), capacity
        self._start = self._end = -1  # what the page has

    def describe(self) -> dict[str, Any]:
        info = self._tape.info
        leads = ecg_columns(info)
        return {
            "fs": info.fs,
            "labels": info.channels[self.columns],
            "units": info.units[self.columns],
            "ecg": [column in leads for column in range(info.width)[self.columns]],
            "of": info.width,
            "rows": self._capacity,
        }

    def pieces(self, bed: int, kind: int, arrived: float) -> Iterator[bytes]:
        tape, most = self._tape, _PIECE_VALUES // self._leads
        oldest = max(tape.start, tape.end - self._capacity)
        if self._end < (first := max(oldest, tape.end - most)):
            self._start = self._end = first
        spans = [(self._end, tape.end), (max(oldest, self._start - most), self._start)]
        self._start, self._end = spans[1][0], tape.end
        for start, end in spans:
            if start < end:
                yield HEADER.pack(bed, kind, self._leads, end - start, start, arrived)
                yield tape.read(start, end)[:, self.columns].tobytes()


class Follower:
    """Follows the bed's present run: all of it if the bed is `opened`, else what its tile shows."""

    def __init__(self, number: int, bed: Bed, opened: bool) -> None:
        self.bed, self.run, self.opened = bed, bed.run, opened
        self.lead = 0
        self._number = number
        self._reels = [] if self.run is None else self._wind(self.run)
        self._positions: dict[str, int] = {}
        self._status: dict[str, Any] | None = None
        self._usual: list[list[float | None]] = []
        self._detail_due = 0.0

    def _wind(self, run: WatchedRun) -> list[_Reel]:
        if self.opened:
            return [_Reel(tape, range(tape.width), tape.capacity) for tape in (run.clean, run.raw)]
        tape = run.clean
        first = next((column for column in ecg_columns(tape.info) if column < tape.width), 0)
        return [_Reel(tape, range(first, first + 1), min(int(_TILE_S * tape.info.fs) + 1, tape.capacity))]

    def samples(self) -> Iterator[bytes]:
        for kind, reel in enumerate(self._reels):
            yield from reel.pieces(self._number, kind, self.run.arrived if self.run else 0.0)

    def news(self) -> dict[str, Any]:
        """What has changed; nothing if nothing has. With `about`, the page starts this bed afresh."""
        bed, run, news = self.bed, self.run, dict[str, Any]()
        if self._status is None:
            news["about"] = {
                "name": bed.name,
                "source": bed.source,
                "remote": bool(run and run.remote),
                "signals": [reel.describe() for reel in self._reels],
            }
        if (status := bed.status) is not self._status:
            news["status"] = self._status = status
        if run and (marks := self._unread("marks", run.marks)):
            news["marks"] = [to_dict(mark) for mark in marks]
        if run:
            usual = [each.sizes[reel.columns] for each, reel in zip(run.usual, self._reels, strict=False)]
            if usual != self._usual:
                news["usual"] = self._usual = usual
        if self.opened:
            for key, journal in (("trend", bed.trend), ("history", bed.board.history)):
                if entries := self._unread(key, journal):
                    news[key] = entries
            if run and now() >= self._detail_due:
                self._detail_due = now() + _DETAIL_S
                engine = run.session.statistics.latencies.in_ms()["p50"]
                news["detail"] = {"average": run.averager.beat(self.lead), "engine_ms": engine}
        return news and news | {"bed": self._number}

    def _unread(self, key: str, journal: Journal[Any]) -> list[Any]:
        position = self._positions.get(key, 0)
        if position == journal.count:
            return []
        entries, self._positions[key] = journal.read(position, _ENTRIES_AT_ONCE)
        return entries
