"""A board that speaks one of the wire protocols, on any transport."""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress

from rtecg.core.errors import InputError, warn
from rtecg.core.stream import StreamInfo
from rtecg.devices.gather import Gatherer
from rtecg.devices.grid import Grid, nominal
from rtecg.devices.probe import Probe, measure
from rtecg.devices.protocols.base import Channel, Decoder, Setup
from rtecg.devices.reconnect import Unplugged, reconnecting
from rtecg.devices.timeline import Timeline
from rtecg.devices.transport import Transport
from rtecg.engine.clock import now
from rtecg.engine.source import Chunk

log = logging.getLogger(__name__)

_RESTART_S = 2.0  # after this long without a sample, the board is asked to start again
_LONGEST_ANSWER = 8192  # bytes after that request in which its answer is looked for
_BURST_S, _BURSTS = 0.3, 4  # this many such silences in a row are the adapter's doing
_SLOWEST_BURSTY_HZ = 20


class BoardReader:
    """Finds out what the board speaks, and then reads it through every reset and reconnection."""

    timeline: Timeline | None = None
    _grid: Grid | None = None
    _opened = False

    def __init__(self, transport: Transport, setup: Setup, chosen: Decoder | None) -> None:
        self._transport, self._setup, self.decoder = transport, setup, chosen

    def open(self, bauds: list[int], wait: float, vref: float | None) -> StreamInfo:
        transport, setup, chosen = self._transport, self._setup, self.decoder
        if chosen:
            chosen.start()  # so that an impossible setting is refused before the board is touched
        transport.open()
        self._opened = True
        try:
            decoder = Probe(transport, setup, chosen, bauds).find(wait)
            if decoder.hello and not chosen:  # it was left running, with settings that we cannot see
                decoder = Probe(transport, setup, type(decoder)(setup), [transport.baud]).find(wait)
            self.decoder = decoder
            channels = [_calibrated(channel, vref) for channel in decoder.layout() or []]
            fs = setup.fs or decoder.fs or self._measured_rate(decoder)
        except Unplugged as error:
            cause = str(error) or "went away while it was being opened"
            raise InputError(f"{transport.name} {cause}; check the board's power and its link") from None
        complete = decoder.wrap >= 2**32 or self._grid is not None
        self.timeline = Timeline(fs, channels, decoder.wrap, complete)
        if not chosen:
            log.info("%s: the %s protocol, %g Hz", transport.name, decoder.name, fs)
        return self.timeline.info

    def _measured_rate(self, decoder: Decoder) -> float:
        transport = self._transport
        rate, byte_rate = measure(transport, decoder)
        if decoder.name == "ascii":
            self._grid = Grid.if_needed(rate, byte_rate, transport.baud)
        if grid := self._grid:
            warn(f"{transport.name} has no sample clock, so it is put on an even grid of {grid.fs:g} Hz")
            return grid.fs
        return nominal(rate, decoder.timer_rates) or float(f"{rate:.4g}")

    def chunks(self, patience: Callable[[], float]) -> Iterator[Chunk]:
        """`patience()` is how long samples may wait before they are read."""
        assert self.decoder and self.timeline
        transport, decoder, timeline = self._transport, self.decoder, self.timeline
        decoder.corrupt = 0
        bursts = _Bursts(transport, timeline.info.fs)
        # A grid needs the arrival time of every line.
        gatherer = Gatherer(transport, (lambda: 0.0) if self._grid else patience)
        return reconnecting(
            transport.name,
            lambda: self._connected(decoder, timeline, gatherer, bursts),
            transport.reopen,
            timeline.idle,
        )

    def _connected(
        self, decoder: Decoder, timeline: Timeline, gatherer: Gatherer, bursts: "_Bursts"
    ) -> Iterator[Chunk]:
        transport, grid = self._transport, self._grid
        transport.discard()
        decoder.resync()
        patience = max(_RESTART_S, 10 / timeline.info.fs)
        heard = told = now()
        heard -= patience - 0.3 if timeline.end else 0.0  # a board that was unplugged has probably stopped
        answer, complained = None, False
        while True:
            data, arrived = gatherer.read()
            bursts.watch(bool(data), arrived)
            if data and answer is not None and len(answer) < _LONGEST_ANSWER:
                answer += data
                if (complaint := decoder.complaint(answer)) and not complained:
                    warn(f"{transport.name}: {complaint}")
                    complained = True
            if runs := decoder.feed(data):
                heard = arrived
                runs = grid.regrid(runs, arrived) if grid else runs
            elif arrived - heard > patience:
                transport.send(decoder.start(), decoder.pause)
                heard, answer = now(), b""
            chunks = timeline.place(runs, arrived)
            if grid:
                for chunk in chunks:
                    chunk.sampled = grid.origin + (chunk.end - 1) / grid.fs
            if chunks or arrived - told > 0.1:
                told = arrived
                yield from chunks or timeline.idle()

    def close(self) -> None:
        opened, self._opened = self._opened, False
        if opened and self.decoder and self.decoder.stop:
            with suppress(Unplugged):
                self._transport.send([self.decoder.stop], 0.0)
        self._transport.close()


class _Bursts:
    """Says once that an adapter holds bytes back. Nothing is lost, but every beat and alarm is late."""

    def __init__(self, transport: Transport, fs: float) -> None:
        self._transport = transport
        self._watching = bool(transport.burst_remedy) and fs >= _SLOWEST_BURSTY_HZ
        self._last = self._began = now()  # of the latest bytes, and of their burst
        self._silent, self._count = False, 0

    def watch(self, heard: bool, moment: float) -> None:
        if not self._watching:
            return
        if not heard:
            self._silent = moment - self._last > _BURST_S
            return
        if self._silent:
            period, self._began = moment - self._began, moment
            self._count = self._count + 1 if period < 4 * _BURST_S else 0
            if self._count == _BURSTS:
                name, remedy = self._transport.name, self._transport.burst_remedy
                warn(f"{name} delivers its samples in bursts, {period:.1f} s apart; {remedy}")
                self._watching = False
        self._last, self._silent = moment, False


def _calibrated(channel: Channel, vref: float | None) -> Channel:
    if vref is None:
        return channel
    if channel.codes is None:
        raise InputError("vref needs the converter's resolution too; add bits=10 for an Arduino Uno")
    low, high = channel.codes
    codes = 2 ** (high - low).bit_length()  # an amplifier's rails may lie inside the converter's range
    return channel._replace(millivolts=1000 * vref / codes, zero=(low + high + 1) / 2)
