"""The analogue front end and the converter: a source in, ADC codes out."""

import math
from collections.abc import Iterator
from importlib import import_module

import numpy as np

from firmware_sim.boards import Hardware
from firmware_sim.fixture import Fixture, Wiring
from firmware_sim.settings import Settings
from rtecg.core.errors import InputError
from rtecg.core.events import Contact
from rtecg.core.stream import Array, Samples
from rtecg.core.units import UNKNOWN_GAIN
from rtecg.engine.feed import Feed
from rtecg.pipeline.pipeline import Pipeline
from rtecg.sources import make_source

_ANALOGUE_HZ = 16_000  # at this rate a digital filter is within 0.2 % of the analogue one up to 400 Hz
_PIECE_S = 0.05
_OFFSET_SIGNS = np.array([0, 1, 0, -1])


class Amplifier:
    """The source is interpolated to a high rate, and sampled with no further filter after these:

    the series resistor into the input's resistance and capacitance; the electrode offset; a first stage that
    may compress; the two corners; and the rails. An offset thus holds the output at a rail until the
    high-pass has let it decay.
    """

    def __init__(self, settings: Settings, hardware: Hardware) -> None:
        self._settings, self._hardware = settings, hardware
        self._fixture = Fixture(settings.fixture) if settings.fixture else None
        self._wiring = Wiring(settings.source, settings.common_mode, settings.series, settings.offset_steps)
        self._feed = self._open()
        info, fs = self._feed.info, hardware.fs
        self.live = self._feed.source.live
        self._width = 1 if settings.reference else info.width
        self.labels = [*info.channels[: self._width], *["input"] * settings.reference]
        # Then each sample passes unchanged.
        ideal = info.fs == fs and not (settings.lowpass or settings.series or settings.fixture)
        self._factor = 1 if ideal else max(math.ceil(max(_ANALOGUE_HZ, 20 * settings.lowpass) / fs), 2)
        self._rate = fs * self._factor
        corners = {"highpass": settings.highpass, "lowpass": settings.lowpass}
        filters = [f"{kind}:{hz},order=1,start=zero" for kind, hz in corners.items() if hz]
        self._interpolate = Pipeline(f"resample:{self._rate},band=0.92", info.fs, self._width)
        self._filter = Pipeline(filters, self._rate, self._width)
        if settings.series or settings.fixture:
            import_module("scipy.signal")  # now, since it would silence a playing board for seconds
        self._wired_at, self._charge = 0.0, np.zeros((1, self._width))
        self._random = np.random.default_rng([settings.seed, 1])
        self.contacts: list[tuple[float, bool]] = []  # (seconds, lead off) from the source, as they are read

    def _open(self) -> Feed:
        spec, channel = self._wiring.source, self._settings.channel or None
        source = make_source(spec, channel=channel)
        if source.name == "synth" and source.fs is None:
            source.fs = self._hardware.fs
        feed = Feed(source)
        if feed.info.units[0] in UNKNOWN_GAIN:
            source.close()
            raise InputError(f"{source.spec} is in {feed.info.units[0]}; add gain=N or unit=mV to its spec")
        return feed

    def codes(self) -> Iterator[Array]:
        """Pieces of (time, channels), with 0 for mid-scale."""
        settings, rest = self._settings, None
        index = -round(self._interpolate.delay * self._rate)
        for x in self._interpolated():
            n, index = np.arange(index, index + len(x)), index + len(x)
            x = np.nan_to_num(x)
            first = self._first_stage(self._loaded(x), n / self._rate)
            if rest is None and len(x):  # the coupling capacitor has long been charged
                rest = first[0] * bool(settings.highpass)
            leak = self._wiring.common_mode * 10 ** (-settings.cmrr / 20)
            tone = leak * np.sin(2 * np.pi * settings.common_mode_hz / self._rate * n)[:, None]
            y = self._filter.process(first + tone - (0 if rest is None else rest)).samples
            taken = (n >= 0) & (n % self._factor == 0)
            yield self._convert(y[taken], x[taken])
            if self._fixture and (wiring := self._fixture.change()):
                self._rewire(wiring, index / self._rate)

    def _rewire(self, wiring: Wiring, now: float) -> None:
        self.close()
        self._wiring, self._wired_at = wiring, now
        self._feed = Feed(make_source(wiring.source, fs=self._feed.info.fs, channels=self._width))

    def _loaded(self, x: Samples) -> Samples:
        """What the divider of the series resistor and the input leaves."""
        if not (self._wiring.series and len(x)):
            return x
        from scipy.signal import lfilter

        series, resistance = 1e3 * self._wiring.series, 1e6 * self._settings.resistance
        share = resistance / (resistance + series)
        if not (k := 2 * self._rate * series * share * 1e-12 * self._settings.capacitance):
            return share * x
        y, self._charge = lfilter([share, share], [1 + k, 1 - k], x, 0, self._charge)  # bilinear
        return y

    def _first_stage(self, x: Samples, t: Array) -> Samples:
        if self._wiring.offset_steps:
            step = (np.maximum(t - self._wired_at, 0) // self._settings.dwell).astype(int)
            x = x + self._wiring.offset_steps * _OFFSET_SIGNS[step % len(_OFFSET_SIGNS), None]
        headroom = self._settings.headroom
        return headroom * np.tanh(x / headroom) if headroom else x

    def _convert(self, y: Samples, x: Samples) -> Array:
        settings, hardware = self._settings, self._hardware
        y = y + settings.offset + settings.noise * self._random.standard_normal(y.shape)
        swing = 1000 * (settings.rails or math.inf)
        codes = np.clip(hardware.gain * y, -swing, swing) / hardware.step
        codes = np.clip(np.rint(codes), -hardware.half, hardware.half - 1)
        if settings.reference:
            step, half = hardware.reference
            codes = np.hstack([codes, np.clip(np.rint(x / step), -half, half - 1)])
        return codes.astype(np.int64)

    def _interpolated(self) -> Iterator[Samples]:
        played = 0
        while True:
            feed, end = self._feed, 0
            for piece in self._pieces(played):
                yield self._interpolate.process(piece).samples
                end += len(piece)
                if feed is not self._feed:
                    break
            played += end
            if feed is not self._feed:  # it was rewired
                continue
            if not (self._settings.loop and end):
                break
            self.close()
            self._feed = self._open()
        yield self._interpolate.flush().samples

    def _pieces(self, played: int) -> Iterator[Samples]:
        fs = self._feed.info.fs
        rows = math.ceil(_PIECE_S * fs)
        for samples, events in self._feed.unbroken():
            changes = [event for event in events if isinstance(event, Contact)]
            self.contacts += [((played + event.index) / fs, event.lead_off) for event in changes]
            for first in range(0, len(samples) or 1, rows):
                yield samples[first : first + rows, : self._width]

    def close(self) -> None:
        self._feed.source.close()
