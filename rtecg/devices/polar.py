"""The ECG of a Polar H10, from its frames to a timeline."""

import logging
from collections.abc import Iterator

from rtecg.core.errors import InputError, warn
from rtecg.core.stream import StreamInfo
from rtecg.devices.bluetooth.strap import Strap
from rtecg.devices.protocols import polar
from rtecg.devices.protocols.base import Channel
from rtecg.devices.reconnect import Unplugged, reconnecting
from rtecg.devices.stamped import StampedFrames, true_rate
from rtecg.devices.timeline import Timeline
from rtecg.engine.clock import now
from rtecg.engine.source import Chunk

log = logging.getLogger(__name__)

_CHANNEL = Channel("ECG", (-polar.RANGE_UV, polar.RANGE_UV), millivolts=0.001)
_MEASURE_S = 1.0  # of stamps: their crystal's 31 us are then 0.003 %
_SLOW_S = 3.0  # without a first frame, before the user is told why nothing happens
_STALL_S = 10.0  # without a further one, before a new connection is tried
_LOW_BATTERY = 20  # %; the strap reports tens


class StrapTimeline:
    """Notifications in, chunks out. It knows nothing of Bluetooth."""

    timeline: Timeline

    def __init__(self) -> None:
        self.corrupt = 0  # frames that could not be read
        self.rows_per_frame = 1
        self._early: list[tuple[float, int, float]] = []  # before `begin`: stamp, samples, arrival
        self._epoch: int | None = None  # the first stamp; a float could not hold the whole of one

    def measure(self, data: bytes, arrived: float) -> float | None:
        """Take a notification from before the run. Returns the strap's true rate, once that is known."""
        if frame := self._decode(data):
            self._early = [*self._early[-100:], (frame[0], len(frame[1]), arrived)]
        return true_rate([each[:2] for each in self._early], polar.NOMINAL_HZ, _MEASURE_S)

    def begin(self, fs: float, rate: float) -> None:
        self.timeline, self._frames = Timeline(fs, [_CHANNEL], 1, complete=True), StampedFrames(fs, rate)
        for stamp, _, arrived in self._early:
            self._frames.overhear(stamp, arrived)

    def overhear(self, data: bytes, arrived: float) -> None:
        if frame := self._decode(data):
            self._frames.overhear(frame[0], arrived)

    def reconnect(self) -> None:
        self._frames.reconnect()

    def take(self, data: bytes, arrived: float, lead_off: bool = False) -> list[Chunk]:
        if (frame := self._decode(data)) is None:
            return []
        run = self._frames.run(*frame, arrived)
        run.lead_off = lead_off
        chunks = self.timeline.place([run], arrived)
        for chunk in chunks:
            chunk.sampled = self._frames.sampled - (self.timeline.end - chunk.end) / self.timeline.info.fs
        return chunks

    def _decode(self, data: bytes) -> tuple[float, list[int]] | None:
        if (frame := polar.frame(data)) is None:
            self.corrupt += not polar.is_other_measurement(data)
            return None
        self._epoch = frame.stamp if self._epoch is None else self._epoch
        self.rows_per_frame = len(frame.microvolts)
        return (frame.stamp - self._epoch) / 1e9, frame.microvolts


class StrapReader:
    def __init__(self, strap: Strap, wait: float) -> None:
        self._strap, self._wait = strap, wait
        self.frames = StrapTimeline()
        self._warned_at = _LOW_BATTERY + 1

    def open(self, fs: float | None) -> StreamInfo:
        self._strap.open()
        until = now() + self._wait
        while (rate := self._measure(until)) is None:
            self._strap.open()
        self._check_battery()
        self.frames.begin(fs or round(rate, 2), rate)
        log.info("%s samples at %.2f Hz", self._strap.name, rate)
        return self.frames.timeline.info

    def _measure(self, until: float) -> float | None:
        """None if the link drops first."""
        strap, slow, heard = self._strap, now() + _SLOW_S, False
        while now() < until:
            try:
                packets = strap.packets()
            except Unplugged:
                return None
            if packets and not heard:
                heard, until = True, max(until, now() + _STALL_S)
            if rates := list(filter(None, [self.frames.measure(*packet) for packet in packets])):
                return rates[-1]
            if not heard and slow and now() > slow:
                log.info("%s is connected; waiting for its first ECG, which can take 30 s", strap.name)
                slow = 0.0
        if heard:
            raise InputError(
                f"{strap.name} sends too few ECG frames that rtecg can read; bring it closer, or update rtecg"
            )
        raise InputError(
            f"{strap.name} sent no ECG in {self._wait:g} s; moisten it and put it on, or give a longer wait="
        )

    def chunks(self) -> Iterator[Chunk]:
        self._first = True
        return reconnecting(self._strap.name, self._connected, self._strap.reopen, self.frames.timeline.idle)

    def _connected(self) -> Iterator[Chunk]:
        strap, frames = self._strap, self.frames
        first, self._first = self._first, False
        if first:
            for packet in strap.packets(0):
                frames.overhear(*packet)
            frames.corrupt = 0
        else:
            frames.reconnect()
        until = now() + (_STALL_S if first else max(self._wait, _STALL_S))
        while True:
            chunks = [chunk for packet in strap.packets() for chunk in frames.take(*packet, strap.lead_off)]
            if chunks:
                until = now() + _STALL_S
            elif now() > until:
                return
            self._check_battery()
            yield from chunks or frames.timeline.idle()

    def _check_battery(self) -> None:
        """Warn once at each lower level."""
        if (battery := self._strap.battery) is not None and battery < self._warned_at:
            warn(f"the battery of {self._strap.name} is at {battery} %; replace it (CR2025) soon")
            self._warned_at = battery

    def close(self) -> None:
        self._strap.close()
