"""The overview: a row of figures for each second, and for each 8, 64, 512 and 4096 seconds.

Any stretch can so be drawn from a few thousand rows at most. They are stored in tiles of float32, where NaN
means that nothing is known. The first columns combine by their maximum, and the last three by their sum.
"""

import math
import sqlite3
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtecg.core.stream import Array, Samples

LEVELS, FACTOR, TILE = 5, 8, 128
PRIORITIES = ("low", "medium", "high")
RHYTHMS = ("regular", "unknown", "paced", "trigeminy", "bigeminy", "af", "svt", "vtach", "asystole", "vfib")

# The columns. An alarm and a rhythm are given by their place in the lists above, so that the gravest wins.
HIGHEST_RATE, NEGATED_LOWEST_RATE, ALARM, RHYTHM, MARKER = range(5)
SWINGS = slice(5, -3)  # of each channel that is shown: the highest less the lowest value within a second
SUMS = slice(-3, None)
SECONDS, SUPRAVENTRICULAR, VENTRICULAR = -3, -2, -1  # of signal; beats

_LATE_BINS = 600  # how far back an event that is decided late is still drawn


class Bins(NamedTuple):
    first: int
    figures: Array  # (bins, columns)

    def merged(self, factor: int) -> "Bins":
        """With bins that are `factor` times as long."""
        starts = np.maximum(np.arange(-(self.first % factor), len(self.figures), factor), 0)
        figures = np.fmax.reduceat(self.figures, starts)
        figures[:, SUMS] = np.add.reduceat(self.figures[:, SUMS], starts)
        return Bins(self.first // factor, figures)

    def take(self, other: "Bins") -> None:
        """Add what `other` holds of these bins."""
        first = max(self.first, other.first)
        count = min(self.first + len(self.figures), other.first + len(other.figures)) - first
        if count > 0:
            mine, theirs = (each.figures[first - each.first :][:count] for each in (self, other))
            np.fmax(mine[:, : SUMS.start], theirs[:, : SUMS.start], out=mine[:, : SUMS.start])
            mine[:, SUMS] += theirs[:, SUMS]


class Overview:
    def __init__(self, db: sqlite3.Connection, fs: float, shown: Sequence[int]) -> None:
        self._db, self._fs, self._shown = db, fs, list(shown)
        self._rows = max(round(fs), 1)  # in a bin of the lowest level
        self._changed: dict[tuple[int, int], Bins] = {}

    def summary(
        self,
        first: int,
        samples: Samples,
        rates: Sequence[tuple[int, float]],
        labels: Iterable[tuple[int, str]],
    ) -> Bins:
        """Of the rows from `first` on, the rates and labels decided with them, and the episodes there."""
        size, end = self._rows, first + len(samples)
        episodes = self._db.execute(
            "SELECT kind, name, priority, first, last FROM episodes INDEXED BY episodes_by_last "
            "WHERE last >= ? AND first <= ?",
            (first - _LATE_BINS * size, end),
        ).fetchall()
        # What is still open, or began before these rows, may have been decided only now.
        bins = self._blank(max(first // size - _LATE_BINS, 0), end // size + 1)
        figures, newest = bins.figures, len(bins.figures) - 1

        def place(index: int) -> int:
            return min(max(index // size - bins.first, 0), newest)

        for kind, name, priority, begin, last in episodes:
            if mark := _mark(kind, name, priority):
                cells = figures[place(begin) : place(max(last - 1, begin)) + 1, mark[0]]
                np.fmax(cells, mark[1], out=cells)
        if rates:
            indices, bpm = np.array(rates).T
            places = np.clip(indices.astype(np.int64) // size - bins.first, 0, newest)
            figures[places, HIGHEST_RATE], figures[places, NEGATED_LOWEST_RATE] = bpm, -bpm
        for index, label in labels:
            if label in ("S", "V"):
                figures[place(index), SUPRAVENTRICULAR if label == "S" else VENTRICULAR] += 1
        if len(samples):
            starts = np.maximum(np.arange(-(first % size), len(samples), size), 0)
            x, own = samples.T[self._shown], figures[place(first) :][: len(starts)]
            with np.errstate(all="ignore"):
                own[:, SWINGS] = (np.fmax.reduceat(x, starts, 1) - np.fmin.reduceat(x, starts, 1)).T
            own[:, SECONDS] = np.diff(starts, append=len(samples)) / self._fs
            own[np.isnan(own[:, SWINGS]).all(1), SECONDS] = 0
        return bins

    def add(self, bins: Bins) -> None:
        for level in range(LEVELS):
            for number in range(bins.first // TILE, (bins.first + len(bins.figures) - 1) // TILE + 1):
                if (level, number) not in self._changed:
                    self._changed[level, number] = self._load(level, number * TILE, (number + 1) * TILE)
                self._changed[level, number].take(bins)
            bins = bins.merged(FACTOR)

    def save(self) -> None:
        tiles = [(*key, zlib.compress(bins.figures.tobytes(), 1)) for key, bins in self._changed.items()]
        self._db.executemany("REPLACE INTO overview VALUES (?, ?, ?)", tiles)
        self.forget()

    def forget(self) -> None:
        """What was added and not saved."""
        self._changed = {}

    def drop_before(self, index: int) -> None:
        ends = [(level, index // (self._rows * FACTOR**level * TILE)) for level in range(LEVELS)]
        self._db.executemany("DELETE FROM overview WHERE level = ? AND tile < ?", ends)

    def read(self, first: int, end: int, most: int, newest: Bins | None) -> tuple[Bins, int]:
        """Up to about `most` bins that cover these rows, and the rows in each. `newest` is not stored."""
        wanted = max((end - first) / self._rows / most, 1)
        level = min(int(math.log(2 * wanted, FACTOR)), LEVELS - 1)
        factor = math.ceil(wanted / FACTOR**level)
        size = self._rows * FACTOR**level * factor
        bins = self._load(level, first // size * factor, (end // size + 1) * factor)
        if newest:
            bins.take(newest.merged(FACTOR**level))
        return bins.merged(factor), size

    def _blank(self, first: int, end: int) -> Bins:
        figures = np.full((end - first, SWINGS.start + len(self._shown) - SUMS.start), np.nan, "<f4")
        figures[:, SUMS] = 0
        return Bins(first, figures)

    def _load(self, level: int, first: int, end: int) -> Bins:
        bins = self._blank(first, end)
        query = "SELECT tile, bins FROM overview WHERE level = ? AND tile BETWEEN ? AND ?"
        for number, data in self._db.execute(query, (level, first // TILE, (end - 1) // TILE)):
            tile = zlib.decompressobj().decompress(data, TILE * bins.figures[0].nbytes)
            figures = np.frombuffer(tile, "<f4").reshape(TILE, -1)[max(first - number * TILE, 0) :]
            into = bins.figures[max(number * TILE - first, 0) :][: len(figures)]
            into[:] = figures[: len(into)]
        return bins


def _mark(kind: str, name: str, priority: str | None) -> tuple[int, int] | None:
    """The column and the value that stand for an episode."""
    if kind == "alarm" and priority in PRIORITIES:
        return ALARM, PRIORITIES.index(priority)
    if kind == "rhythm":
        return RHYTHM, RHYTHMS.index(name if name in RHYTHMS else "unknown")
    return (MARKER, 0) if kind == "marker" else None
