"""From a decoder's runs to chunks: each sample's index, its value in mV, and lead-off events."""

import math
from collections.abc import Sequence

import numpy as np

from rtecg.core.events import Contact, Event, Gap, stamp
from rtecg.core.stream import StreamInfo
from rtecg.devices.protocols.base import Channel, Run
from rtecg.engine.clock import now
from rtecg.engine.slip import JITTER_S, Slip
from rtecg.engine.source import Chunk

UNKNOWN_LOSS = 2**31  # as a run's `skipped`: more than can be true, so the host clock is asked

_SILENCE_S = 0.3  # a counter that jumps after this long may have restarted
_IMPOSSIBLE_S = 5.0  # one that claims samples from this far in the future has
_HOLD_S = 0.6  # the longest that samples wait for the host clock's verdict on what came before them


class Timeline:
    """Trusts the counter as far as it can count, and the host clock beyond that.

    With `complete`, the runs tell of every loss, and the host clock is asked only after a restart of
    the counter, if there is one.
    """

    def __init__(self, fs: float, channels: Sequence[Channel], wrap: int, complete: bool) -> None:
        self.end = 0  # the index after the last sample that was handed on
        self.lost = 0
        self._complete, self._slip = complete, Slip(fs, 2**32 if complete else wrap)
        self._counted = wrap > 1
        self._held: list[tuple[list[Run], float, float]] = []  # per read: runs, arrival, lateness
        self._next = 0  # `end`, with the held samples
        self._arrived = self._hold_until = 0.0
        self._lead_off = 0
        self._blank_since: int | None = None

        scale = np.array([channel.millivolts or 1.0 for channel in channels])
        shift = scale * [channel.zero if channel.millivolts else 0 for channel in channels]
        self._scale, self._shift = None if (scale == 1).all() else scale, shift if shift.any() else None
        self._only = (scale.item(), shift.item()) if len(channels) == 1 else None  # of a lone channel
        codes = np.array([channel.codes or (-math.inf, math.inf) for channel in channels])
        rails = [(low, high) for low, high in np.sort(codes * scale[:, None] - shift[:, None]).tolist()]
        units = ["mV" if channel.millivolts else "counts" for channel in channels]
        labels = [channel.label for channel in channels]
        self.info = StreamInfo.of(fs, labels, units, rails if np.isfinite(codes).all() else None)

    def place(self, runs: list[Run], arrived: float) -> list[Chunk]:
        """The chunks that are ready after a read, which may have brought nothing."""
        if len(runs) == 1 and self.end and not (self._held or runs[0].skipped):
            after = self.end + len(runs[0].rows)
            if self._slip.on_time(after - 1, arrived):
                self._next, self._arrived = after, arrived
                return [self._chunk(runs[0], arrived)]
        if runs:
            self._count(runs, arrived)
        if self._held and arrived < self._hold_until and self._slip.deciding:
            return []
        held, self._held = self._held, []
        return [self._chunk(run, moment) for runs, moment, _ in held for run in runs]

    def idle(self) -> list[Chunk]:
        """What to yield while nothing comes: samples that were held back, or else an empty chunk."""
        return self.place([], now()) or [Chunk(self.end, np.empty((0, self.info.width)))]

    def _count(self, runs: list[Run], arrived: float) -> None:
        slip, jump = self._slip, None
        if not self._next:
            runs[0].skipped = 0
        for run in runs:
            self._next += run.skipped + len(run.rows)
            if run.skipped and (jump is None or run.skipped > jump.skipped):
                jump = run
        broken = False
        if jump and self._counted:
            broken = arrived - self._arrived > _SILENCE_S and not self._complete
            late = slip.lateness(self._next - 1, arrived)
            if late < -(JITTER_S if broken else _IMPOSSIBLE_S) and jump.skipped * slip.period > JITTER_S:
                by_clock = max(jump.skipped + round(late / slip.period), 1)
                self._next += by_clock - jump.skipped
                jump.skipped, jump.reason, broken = by_clock, "restart", False
        if not slip.deciding:
            self._hold_until = arrived + _HOLD_S
        self._held.append((runs, arrived, slip.lateness(self._next - 1, arrived)))
        self._arrived = arrived
        if lost := slip.observe(self._next - 1, arrived, broken):
            # A full buffer is delivered first, and what it had no room for is missing after it.
            after = next(held for held, _, late in self._held if late <= self._held[-1][2] + JITTER_S)
            max(after, key=lambda run: run.skipped).skipped += lost
            self._next += lost

    def _chunk(self, run: Run, arrived: float) -> Chunk:
        if self._only and len(run.rows) == 1:  # for one value, numpy's arithmetic costs more than the rest
            scale, shift = self._only
            samples = np.empty((1, 1))
            samples[0, 0] = float(run.rows[0][0]) * scale - shift
        else:
            samples = np.array(run.rows, np.float64)
            if self._scale is not None:
                samples *= self._scale
            if self._shift is not None:
                samples -= self._shift
        start = self.end + run.skipped
        self.end = start + len(samples)
        self.lost += run.skipped
        events = self._contact(run, start) if run.lead_off != self._lead_off else ()
        return Chunk(start, samples, events, run.reason, None, arrived)

    def _contact(self, run: Run, start: int) -> list[Event]:
        fs, labels = self.info.fs, self.info.channels
        flipped, self._lead_off = run.lead_off ^ self._lead_off, run.lead_off
        changes = [(bool(run.lead_off >> c & 1), label) for c, label in enumerate(labels) if flipped >> c & 1]
        events: list[Event] = [Contact(*stamp(start, fs), off, label) for off, label in changes]
        if len(changes) == len(labels) and len({off for off, _ in changes}) == 1:
            events = [Contact(*stamp(start, fs), changes[0][0])]
        if self._blank_since is not None:  # the board sent no values meanwhile
            events.append(Gap(*stamp(self._blank_since, fs, start), start - self._blank_since, "lead_off"))
        self._blank_since = start if run.lead_off and len(run.rows) and math.isnan(run.rows[0][0]) else None
        return events
