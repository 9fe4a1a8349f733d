"""A stretch of any source, held in memory, with what went wrong while it was taken."""

import logging
import math
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rtecg.bench.result import Result
from rtecg.core.errors import InputError, RunError
from rtecg.core.events import Contact, Gap
from rtecg.core.stream import LARGEST, Array, Samples, StreamInfo
from rtecg.engine.feed import Feed
from rtecg.engine.source import Source

log = logging.getLogger(__name__)

_MOST_ROWS, _MOST_VALUES = 2**22, 2**25  # taken of a file, unless a duration asks for more
_WORKING_BYTES, _BYTES_PER_VALUE = 400, 24  # that a measurement needs for each row, and for each value
_FEWEST_SAMPLES = 64
_INPUT_LABELS = ("input", "in", "reference", "ref", "stimulus", "stim", "vin", "generator", "drive")


class CaptureFeed(Feed):
    """A feed that tells its scale."""

    def scale(self) -> Array:
        """What each channel's values were multiplied by."""
        return np.ones(self.info.width) if self._scale is None else self._scale


@dataclass(eq=False)
class Capture:
    samples: Samples  # missing ones are NaN
    info: StreamInfo
    source: str = "array"
    live: bool = False
    scale: Array | None = None
    arrivals: list[tuple[int, int, float]] = field(default_factory=list)  # start, end, host time
    breaks: dict[int, str] = field(default_factory=dict)  # why samples are missing from an index on
    lost_frames: int | None = None
    corrupt_frames: int | None = None
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False  # by Ctrl-C

    @classmethod
    def take(
        cls, source: Source, duration: float | None, usual_s: float, most_rows: int = _MOST_ROWS
    ) -> Self:
        """All of a file, or `usual_s` seconds of a source with no end, unless `duration` is given."""
        with open_tap(source, duration, usual_s) as tap:
            return cls.of(tap, duration is not None, most_rows)

    @classmethod
    def of(cls, tap: CaptureFeed, whole: bool = True, most_rows: int = _MOST_ROWS) -> Self:
        """Ctrl-C ends a live capture early, and what has come is kept."""
        info, source = tap.info, tap.source
        self = cls(np.empty((0, info.width)), info, source.spec, source.live, tap.scale())
        most = math.inf if whole or source.live else min(most_rows, _MOST_VALUES // info.width)
        if source.live:
            log.info("capturing %g s from %s", (tap.length or 0) / info.fs, source.spec)
        room = _memory() / (_WORKING_BYTES + _BYTES_PER_VALUE * info.width)  # in rows
        parts, end, lead_off = [], 0, False
        try:
            for chunk in tap:
                if chunk.start > end:
                    self.breaks[end] = chunk.reason
                self.breaks |= {e.index: e.reason for e in chunk.events if isinstance(e, Gap)}
                lead_off |= any(isinstance(e, Contact) and e.lead_off for e in chunk.events)
                if len(chunk.samples):
                    parts.append((chunk.start, chunk.samples))
                    self.arrivals.append((chunk.start, chunk.end, chunk.arrived))
                if (end := max(end, chunk.end)) > most:
                    end = int(most)
                    self.notes.append(f"only the first {end / info.fs:.4g} s are used; --duration takes more")
                    break
                if end > room:
                    raise InputError(
                        f"{source.spec} is too long to measure in this computer's memory; "
                        f"give a --duration under {0.9 * room / info.fs:.0f}"
                    )
        except KeyboardInterrupt:
            if not (source.live and parts):
                raise
            self.interrupted = True
        if source.live and not parts:
            raise RunError(f"{source.spec} sent nothing; check the device and its cable")
        self.samples = np.full((end, info.width), np.nan)
        for start, samples in parts:
            self.samples[start : start + len(samples)] = samples[: max(end - start, 0)]
        self.samples[np.abs(self.samples) > LARGEST] = np.nan
        self.lost_frames, self.corrupt_frames = source._frame_faults() or (None, None)
        if lead_off:
            self.flags.append("the device reported a lead off during the capture")
        if source.live and end < (tap.length or 0):
            self.flags.append(
                f"the capture ended after {self.seconds:.3g} of {(tap.length or 0) / info.fs:g} s"
            )
        return self

    @property
    def fs(self) -> float:
        return self.info.fs

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.fs

    def referred(self, gain: float, unit: str) -> Self:
        """In mV at the input of an amplifier that gives `gain` of `unit` for each."""
        factors = np.where(np.array(self.info.units) == unit, 1 / gain, 1.0)
        rails = self.info.rails and (np.array(self.info.rails) * factors[:, None]).tolist()
        units = ["mV" if each == unit else each for each in self.info.units]
        info = StreamInfo.of(self.fs, self.info.channels, units, rails)
        note = f"sizes are referred to the input by the measured gain, {gain:.5g}"
        return replace(self, samples=self.samples * factors, info=info, scale=None, notes=[*self.notes, note])

    def step(self, column: int) -> float:
        """The converter's step, as far as the values show it."""
        return float(np.diff(np.unique(self._valid(column))).min())

    def reference(self, name: str | None) -> int | None:
        """The column that carries the amplifier's input: the one named, or one whose label says so."""
        if name is None:
            found = [c for c, label in enumerate(self.info.channels) if label.lower() in _INPUT_LABELS]
            return found[0] if found and self.info.width > 1 else None
        if self.info.width < 2:
            raise InputError("--reference needs a second channel, and there is only one; capture both")
        return self.info.position(name)

    def signal(self, column: int, shortest_s: float = 0.0) -> Array:
        """A channel, if there is enough of it to measure."""
        x, label = self.samples[:, column], self.info.channels[column]
        valid, needed = x[~np.isnan(x)], max(_FEWEST_SAMPLES, math.floor(shortest_s * self.fs))
        if 2 * len(valid) < len(x):
            raise InputError(f"gaps take up {1 - len(valid) / len(x):.0%} of {label!r}; capture it again")
        if len(valid) < needed:
            raise InputError(
                f"the capture is too short: {len(valid)} samples ({len(valid) / self.fs:.3g} s); "
                f"give at least {needed / self.fs:.3g} s"
            )
        if np.ptp(valid) < 1 / LARGEST**2:
            raise InputError(
                f"{label!r} is flat at {valid[0]:g} {self.info.units[column]}, with no tone or noise; "
                "check the wiring, and that the amplifier is not clipped at a rail"
            )
        return x

    def live_columns(self, without: int | None = None) -> list[int]:
        """The channels that vary; if none does, the first, so that `signal` can say what is wrong."""
        columns = [c for c in range(self.info.width) if c != without]
        return [c for c in columns if len(np.unique(self._valid(c))) > 1] or columns[:1]

    def _valid(self, column: int) -> Array:
        x = self.samples[:, column]
        return x[~np.isnan(x)]

    def clipped(self, column: int) -> float:
        """The share of samples that pile up on the highest or the lowest value."""
        x = self._valid(column)
        if not len(x) or not (grain := 1e-9 * np.ptp(x)):  # values that differ by rounding are one level
            return 0.0
        levels, counts = np.unique(np.round(x / grain), return_counts=True)
        levels *= grain
        rails = self.info.rails[column] if self.info.rails else (-math.inf, math.inf)
        total, slack = 0, 0.5 * np.diff(levels).min()
        for end, inner, rail in ((0, counts[1:4], rails[0]), (-1, counts[-4:-1], rails[1])):
            # The top code of a sine that just fits holds up to 2.4 times as many samples as the next.
            piled = counts[end] >= 8 and counts[end] > 4 * inner.max()
            resting = levels[end] == 0 and self.info.units[column] != "counts"  # a drawn baseline
            railed = abs(levels[end] - rail) <= slack and counts[end] > 2.5 * inner.max()
            if railed or (piled and len(levels) > 12 and not resting):
                total += int(counts[end])
        return total / len(x)

    def result(self, test: str, title: str, labels: Mapping[str, str], method: str, column: int) -> Result:
        setup = {
            "source": self.source,
            "channel": self.info.channels[column],
            "unit": self.info.units[column],
            "fs": self.fs,
            "samples": len(self.samples),
            "seconds": self.seconds,
        }
        return Result(test, title, labels, method, setup, flags=[*self.flags], notes=[*self.notes])

    def gap_flags(self, column: int) -> list[str]:
        holes = runs(np.isnan(self.samples[:, column]))
        if not len(holes):
            return []
        return [
            f"{len(holes)} gap(s) in {self.info.channels[column]!r}, "
            f"the first at {holes[0, 0] / self.fs:.4g} s: "
            f"{np.diff(holes).sum()} missing samples are left out"
        ]

    def clip_flags(self, column: int) -> list[str]:
        if not (share := self.clipped(column)):
            return []
        return [
            f"{self.info.channels[column]!r} is clipped in {100 * share:.2g} % of its samples; "
            "lower the input or the gain"
        ]


def _memory() -> float:
    """In bytes. Windows refuses what it cannot give; other systems would end the process without a word."""
    if sys.platform == "win32":
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def open_tap(source: Source, duration: float | None, usual_s: float) -> CaptureFeed:
    return CaptureFeed(source, usual_s if duration is None and (source.live or source.endless) else duration)


def runs(mask: Array) -> Array:
    """The start and end of each stretch that is true, shape (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def bridged(x: Array) -> Array:
    """With a straight line across each gap."""
    known = np.flatnonzero(~np.isnan(x))
    return x if len(known) == len(x) else np.interp(np.arange(len(x)), known, x[known])
