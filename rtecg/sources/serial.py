"""Boards on a serial port."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.devices.grid import Grid, nominal
from rtecg.devices.probe import BAUDS, Probe, measure
from rtecg.devices.protocols import PROTOCOLS
from rtecg.devices.protocols.base import Channel, Decoder, Setup
from rtecg.devices.serial_port import Port, Unplugged, available
from rtecg.devices.timeline import Timeline
from rtecg.engine.clock import now
from rtecg.engine.source import Chunk, Source

log = logging.getLogger(__name__)

Protocol = Literal["native", "ascii", "cyton", "daisy", "bitalino", "olimex", "spikerbox"]

_RESTART_S = 2.0  # after this long without a sample, the board is asked to start again
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 1.0


class SerialSource(Source):
    """A board on a serial port. If it is unplugged, it is waited for, and the gap is counted."""

    name = "serial"
    examples = ("serial:/dev/ttyACM0", "serial:COM3,protocol=cyton", "serial:COM4,bits=10,vref=3.3,gain=1100")
    port: str | None = option("a device, or a URL such as socket://HOST:PORT", None, main=True)
    protocol: Protocol | None = option("found from the bytes, if the board sends unasked", None)
    baud: int | None = option("by default the common rates are tried", None, gt=0, le=20_000_000)
    bits: int | None = option(
        "the converter's resolution, where the protocol does not say", None, ge=2, le=32
    )
    vref: float | None = option("its range in volts; with gain, this turns counts into mV", None, gt=0)
    channels: int | None = option("how many to ask for: BITalino 1-6, Cyton 8 or 16", None, ge=1, le=255)
    differential: bool = option("take a Cyton's ECG channels off its EEG reference", True)
    wait: float = option("seconds to wait for the board's first samples", 2.9, gt=0)

    live = True
    _port: Port | None = None
    _decoder: Decoder | None = None
    _timeline: Timeline | None = None

    @property
    def lost_samples(self) -> int:
        """Samples that never came or were damaged, since `chunks` began."""
        return self._timeline.lost if self._timeline else 0

    def _frame_faults(self) -> tuple[int, int]:
        return self.lost_frames, self.corrupt_frames

    @property
    def lost_frames(self) -> int:
        """The same, in frames."""
        return round(self.lost_samples / self._decoder.rows_per_frame) if self._decoder else 0

    @property
    def corrupt_frames(self) -> int:
        """Stretches of damaged bytes. The samples in them are among the lost."""
        return self._decoder.corrupt if self._decoder else 0

    def open(self) -> StreamInfo:
        if not self.port:
            raise InputError(f"serial needs a port, as in serial:PORT; {available()}")
        setup = Setup(self.fs, self.channels, self.channel, self.gain, self.bits, self.differential)
        chosen = PROTOCOLS[self.protocol](setup) if self.protocol else None
        own = chosen.bauds if chosen else ()
        bauds = (
            [self.baud] if self.baud else list(dict.fromkeys(own if chosen and chosen.hello else own + BAUDS))
        )
        self._decoder, self._port = chosen, Port(self.port, bauds[0])
        if chosen:
            chosen.start()  # so that an impossible setting is refused before the port is touched
        self._port.open()
        try:
            decoder = Probe(self._port, setup, chosen, bauds).find(self.wait)
            if decoder.hello and not chosen:  # it was left running, with settings that we cannot see
                decoder = Probe(self._port, setup, type(decoder)(setup), [self._port.baud]).find(self.wait)
            self._decoder = decoder
            channels = [self._calibrated(channel) for channel in decoder.layout() or []]
            fs = self._rate(self._port, decoder)
        except Unplugged:
            raise InputError(f"{self.port} went away while it was being opened; check the cable") from None
        complete = decoder.wrap >= 2**32 or self._grid is not None
        self._timeline = Timeline(fs, channels, decoder.wrap, complete)
        if not chosen:
            log.info("%s: the %s protocol, %g Hz", self.port, decoder.name, fs)
        return self._timeline.info

    def _calibrated(self, channel: Channel) -> Channel:
        if self.vref is None:
            return channel
        if channel.codes is None:
            raise InputError("vref needs the converter's resolution too; add bits=10 for an Arduino Uno")
        low, high = channel.codes
        return channel._replace(millivolts=1000 * self.vref / (high - low + 1), zero=(low + high + 1) / 2)

    def _rate(self, port: Port, decoder: Decoder) -> float:
        self._grid: Grid | None = None
        if known := self.fs or decoder.fs:
            return known
        rate, byte_rate = measure(port, decoder)
        if decoder.name == "ascii":
            self._grid = Grid.if_needed(rate, byte_rate, port.baud)
        if self._grid:
            warn(f"{port.name} has no sample clock, so it is put on an even grid of {self._grid.fs:g} Hz")
            return self._grid.fs
        return nominal(rate) or float(f"{rate:.4g}")

    def chunks(self) -> Iterator[Chunk]:
        assert self._port and self._decoder and self._timeline
        port, decoder, timeline = self._port, self._decoder, self._timeline
        nothing = np.empty((0, timeline.info.width))
        decoder.corrupt = 0
        while True:
            with suppress(Unplugged):
                for chunks in self._reads(port, decoder, timeline):
                    yield from chunks
                    if not chunks:
                        yield Chunk(timeline.end, nothing)
            port.close()
            warn(f"{port.name} has gone; waiting for it to come back")
            pause, retry = _FIRST_RETRY_S, 0.0
            while now() < retry or not port.reopen():
                if now() >= retry:
                    retry, pause = now() + pause, min(2 * pause, _LONGEST_RETRY_S)
                time.sleep(_FIRST_RETRY_S)
                yield from timeline.place([], now()) or [Chunk(timeline.end, nothing)]
            log.info("%s is back", port.name)

    def _reads(self, port: Port, decoder: Decoder, timeline: Timeline) -> Iterator[list[Chunk]]:
        """What each read brings, until the port goes away."""
        port.discard()
        decoder.resync()
        grid, patience = self._grid, max(_RESTART_S, 10 / timeline.info.fs)
        heard = told = now()
        heard -= patience - 0.3 if timeline.end else 0.0  # a board that was unplugged has probably stopped
        while True:
            data = port.read()
            arrived = now()
            if runs := decoder.feed(data):
                heard = arrived
                runs = grid.regrid(runs, arrived) if grid else runs
            elif arrived - heard > patience:
                port.send(decoder.start(), decoder.pause)
                heard = now()
            chunks = timeline.place(runs, arrived)
            if grid:
                for chunk in chunks:
                    chunk.sampled = grid.origin + (chunk.end - 1) / grid.fs
            if chunks or arrived - told > 0.1:
                told = arrived
                yield chunks

    def close(self) -> None:
        if self._port and self._port.is_open:
            if self._decoder and self._decoder.stop:
                with suppress(Unplugged):
                    self._port.send([self._decoder.stop], 0.0)
            self._port.close()
