"""The analogue front end and the converter: a source in, ADC codes out."""

import math
from collections.abc import Iterator

import numpy as np

from firmware_sim.boards import Hardware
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


class Amplifier:
    """The source is interpolated to a high rate, filtered there, and sampled with no further filter."""

    def __init__(self, settings: Settings, hardware: Hardware) -> None:
        self._settings, self._hardware = settings, hardware
        self._feed = self._open()
        info, fs = self._feed.info, hardware.fs
        self.live = self._feed.source.live
        self._width = 1 if settings.reference else info.width
        self.labels = [*info.channels[: self._width], *["input"] * settings.reference]
        ideal = info.fs == fs and not settings.lowpass  # then each sample passes unchanged
        self._factor = 1 if ideal else max(math.ceil(max(_ANALOGUE_HZ, 20 * settings.lowpass) / fs), 2)
        self._rate = fs * self._factor
        corners = {"highpass": settings.highpass, "lowpass": settings.lowpass}
        filters = [f"{kind}:{hz},order=1,start=zero" for kind, hz in corners.items() if hz]
        self._interpolate = Pipeline(f"resample:{self._rate},band=0.92", info.fs, self._width)
        self._filter = Pipeline(filters, self._rate, self._width)
        self._random = np.random.default_rng([settings.seed, 1])
        self.contacts: list[tuple[float, bool]] = []  # (seconds, lead off) from the source, as they are read

    def _open(self) -> Feed:
        spec, channel = self._settings.source, self._settings.channel or None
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
        leak = settings.common_mode * 10 ** (-settings.cmrr / 20)
        for x in self._interpolated():
            n, index = np.arange(index, index + len(x)), index + len(x)
            x = np.nan_to_num(x)
            if rest is None and len(x):  # the coupling capacitor has long been charged
                rest = x[0] * bool(settings.highpass)
            tone = leak * np.sin(2 * np.pi * settings.common_mode_hz / self._rate * n)[:, None]
            y = self._filter.process(x + tone - (0 if rest is None else rest)).samples
            taken = (n >= 0) & (n % self._factor == 0)
            yield self._convert(y[taken], x[taken])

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
        info, played = self._feed.info, 0
        rows = math.ceil(_PIECE_S * info.fs)
        while True:
            end = 0
            for samples, events in self._feed.unbroken():
                changes = [event for event in events if isinstance(event, Contact)]
                self.contacts += [((played + event.index) / info.fs, event.lead_off) for event in changes]
                for first in range(0, len(samples) or 1, rows):
                    yield self._interpolate.process(samples[first : first + rows, : self._width]).samples
                end += len(samples)
            if not (self._settings.loop and end):
                break
            self.close()
            self._feed, played = self._open(), played + end
        yield self._interpolate.flush().samples

    def close(self) -> None:
        self._feed.source.close()
