"""Live sessions and the devices that feed them."""

import os
from contextlib import contextmanager
from unittest import mock

import numpy as np

from firmware_sim import Simulator
from firmware_sim.amplifier import Amplifier
from firmware_sim.device import Device
from firmware_sim.settings import Settings
from rtecg.api import make_session
from rtecg.devices.protocols import PROTOCOLS
from rtecg.devices.protocols.base import Setup
from rtecg.devices.timeline import Timeline
from tests.helpers import need_program


@contextmanager
def running(*arguments, **options):
    session = make_session(*arguments, **options).start()
    try:
        yield session
    finally:
        session.finish()


@contextmanager
def on_the_air(*arguments, **settings):
    """A simulated Bluetooth device, on a private bus that bleak then takes for the system's."""
    need_program("dbus-daemon")
    with (
        Simulator(*arguments, **settings) as board,
        mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=board.port),
    ):
        yield board


IDEAL = {"highpass": 0, "lowpass": 0, "noise": 0}


class Bench:
    """A simulated board wired straight to its decoder, in simulated time."""

    def __init__(self, protocol, source="synth:flat,noise=1", **settings):
        self.settings = Settings(source, protocol=protocol, **IDEAL | settings)
        self.device = Device(self.settings)
        self.decoder = PROTOCOLS[protocol](Setup(bits=self.device.hardware.bits))
        self.device.hear(b"".join(self.decoder.start()))
        self.ticks_per_row = 2 if protocol == "daisy" else 1

    def reads(self, seconds, burst_s, jitter_s=0.001):
        """(bytes, arrival time), for a link that delivers on a timer, late by a random amount."""
        random, arrived = np.random.default_rng(0), 0.0
        rate = self.device.hardware.fs * (1 + 1e-6 * self.settings.ppm)
        for moment in np.arange(burst_s, seconds, burst_s).tolist():
            arrived = max(arrived, moment + random.exponential(jitter_s))
            yield self.device.advance(int(moment * rate) + 1), 1000 + arrived

    def chunks(self, seconds, burst_s=0.016, jitter_s=0.001):
        """Chunks of ADC codes, with 0 for mid-scale."""
        decoder, self.timeline = self.decoder, None
        for data, arrived in self.reads(seconds, burst_s, jitter_s):
            runs = decoder.feed(data)
            if runs and not self.timeline:
                channels = [channel._replace(millivolts=1.0) for channel in decoder.layout()]
                fs = self.device.hardware.fs / self.ticks_per_row
                self.timeline = Timeline(fs, channels, decoder.wrap, complete=decoder.wrap == 2**32)
            if self.timeline:
                yield from self.timeline.place(runs, arrived)

    def received(self, *arguments, **options):
        """The first channel, with NaN for what was lost; and what was sent, row for row."""
        chunks = list(self.chunks(*arguments, **options))
        got = np.full(chunks[-1].end, np.nan)
        for chunk in chunks:
            got[chunk.start : chunk.end] = chunk.samples[:, 0]
        pieces, rows = [], 0
        for piece in Amplifier(self.settings, self.device.hardware).codes():
            pieces.append(piece[:, 0])
            if (rows := rows + len(piece)) >= self.device.index:
                break
        step = self.ticks_per_row
        return got, np.concatenate(pieces)[step - 1 : self.device.index - step + 1 : step]
