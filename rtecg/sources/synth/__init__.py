"""A synthetic patient, and test signals for the bench."""

import math
from collections.abc import Iterator
from itertools import count
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from rtecg.core.errors import InputError
from rtecg.core.events import Contact, Event, stamp
from rtecg.core.options import Several, option
from rtecg.core.stream import MAX_CHANNELS, Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.source import Chunk, Source
from rtecg.sources.synth import stimuli, waves
from rtecg.sources.synth.noise import Noise
from rtecg.sources.synth.rhythm import HeartBeat, Name, Schedule, Script

_DEFAULT_FS = 500.0
_LEAD_OFF_MV = 300.0  # where an open input drifts to


def _pair(separator: str, form: str) -> Any:
    def split(value: Any) -> Any:
        parts = value.split(separator) if isinstance(value, str) else value
        if len(parts) != 2:
            raise ValueError(f"should have the form {form}")
        return parts

    return BeforeValidator(split)


def _from_the_start(value: Any) -> Any:
    """`VALUE` stands for `VALUE@0`."""
    if isinstance(value, str):
        return value.split("@") if "@" in value else (value, 0)
    return value if hasattr(value, "__iter__") else (value, 0)


Second = Annotated[float, Field(ge=0)]
RhythmChange = Annotated[tuple[Name, Second], BeforeValidator(_from_the_start)]
QtChange = Annotated[
    tuple[Annotated[float, Field(ge=-0.1, le=0.25)], Second], BeforeValidator(_from_the_start)
]
StChange = Annotated[tuple[float, Second], BeforeValidator(_from_the_start)]
Change = Annotated[tuple[float, float], _pair("@", "BPM@SECONDS")]
Interval = Annotated[tuple[float, float], _pair("-", "FROM-TO")]
Shape = Literal["ecg", "halfsine", "pulse", "sine", "multisine", "sweep", "square", "box", "flat"]


class Synth(Source):
    """A seeded, endless generator: a patient or a bench stimulus, with noise. Sizes are in mV."""

    name = "synth"
    examples = ("synth:bpm=75,hum=0.5,mains=50", "synth:sine,hz=10,amplitude=2")
    shape: Shape = option("a heart (ecg, halfsine, the monitor test pulse) or a stimulus", "ecg", main=True)
    amplitude: float | None = option("R height or peak; by default 1, or 3 for box", None)
    channels: int = option(
        "how many; a heart gives the twelve leads, lead II first", 1, ge=1, le=MAX_CHANNELS
    )
    seed: int = option("the same seed gives the same signal", 0, ge=0)
    # The heart.
    bpm: float = option("the heart rate", 72.0, ge=0, le=1500)
    script: Several[Change] = option("changes of rate, as 120@30;40@60; 0 stops the heart", ())
    variability: float | None = option(
        "relative spread of RR; by default 0.02 for ecg, else 0", None, ge=0, le=0.4
    )
    ectopic: float = option("the share of beats that are premature and ventricular", 0.0, ge=0, le=1)
    supraventricular: float = option("the share that are premature and supraventricular", 0.0, ge=0, le=0.5)
    rhythm: Several[RhythmChange] = option(
        "as af, or vtach@20;regular@40; also bigeminy, trigeminy, svt, vfib, asystole, paced, no_capture", ()
    )
    tachycardia: float = option("the rate of svt and vtach", 170.0, gt=0, le=1500)
    qt: Several[QtChange] = option("seconds added to the QT time, as 0.06@30", ())
    st: Several[StChange] = option("the ST shift in lead II, as -0.2@30;0@120", ())
    pause: Several[Interval] = option("times with no beats, as 10-16;40-45", ())
    width: float = option("seconds that the test pulse or the box lasts", 0.1, gt=0, le=10)
    twave: float = option("height of the T wave after the test pulse", 0.0)
    # Stimuli.
    hz: float = option("the frequency of sine and square", 10.0, gt=0)
    low: float = option("the lowest Hz of multisine and sweep", 0.1, gt=0)
    high: float | None = option("their highest Hz; by default 0.4 of the rate", None, gt=0)
    period: float = option("seconds after which multisine, sweep and box repeat", 10.0, gt=0, le=1000)
    # Interference.
    noise: float = option("RMS of white noise", 0.0, ge=0)
    hum: float = option("peak of the mains fundamental", 0.0, ge=0)
    mains: float = option("its frequency in Hz", 50.0, gt=0)
    harmonics: Several[float] = option("sizes of the 2nd, 3rd... harmonic, relative to it", ())
    drift: float = option("Hz by which it swings, every 20 s", 0.0, ge=0)
    wander: float = option("peak of 0.2 Hz baseline wander", 0.0, ge=0)
    muscle: float = option("RMS of muscle noise within its bursts", 0.0, ge=0)
    motion: float = option("RMS of 1-10 Hz electrode motion", 0.0, ge=0)
    offset: float = option("a constant", 0.0)
    lead_off: Several[Interval] = option("times with the leads off, as 10-15", ())

    endless = True

    def open(self) -> StreamInfo:
        fs = self._fs = self.fs or _DEFAULT_FS
        if self.shape in ("sine", "square") and self.hz >= fs / 2:
            raise InputError(f"synth: hz={self.hz:g} is not below half the rate; lower it, or raise --fs")
        if self.shape in ("multisine", "sweep") and not self.low < self._high < fs / 2:
            raise InputError(f"synth: low and high must rise and stay below half the rate ({fs / 2:g} Hz)")
        if not all(0 <= bpm <= 1500 for bpm, _ in self.script):
            raise InputError("synth: a rate in the script is impossible; use 0 to 1500 bpm")
        if self.shape != "ecg" and (self.rhythm or self.qt or self.st):
            raise InputError(
                f"synth: {self.shape} has no rhythm, qt or st; leave them out, or use the shape ecg"
            )
        if self.shape in waves.SHAPES:
            return StreamInfo.of(fs, waves.lead_labels(self.channels))
        return StreamInfo.of(fs, [f"CH{c + 1}" for c in range(self.channels)])

    @property
    def _high(self) -> float:
        return self.high or 0.4 * self._fs

    def beats(self) -> Iterator[HeartBeat]:
        """The true beats with their labels, in order and without end, unless the heart stops for good."""
        return iter(self._schedule())

    def _schedule(self) -> Schedule:
        spread = self.variability if self.variability is not None else 0.02 * (self.shape == "ecg")
        rates, rhythms = Script(self.bpm, self.script), Script[Name]("regular", self.rhythm)
        premature = self.ectopic, self.supraventricular
        return Schedule(rates, rhythms, self.tachycardia, self.pause, spread, *premature, self.seed)

    def chunks(self) -> Iterator[Chunk]:
        fs, width = self._fs, self.channels
        rows = max(min(CHUNK_VALUES // width, math.ceil(20 * fs)), 1)
        form = waves.Form(self.shape, self.width, self.twave, Script(0.0, self.qt), Script(0.0, self.st))
        heart = waves.DrawnHeart(self._schedule(), form, width, fs)
        noise = Noise(fs, width, self.seed)
        size = self.amplitude if self.amplitude is not None else 3.0 if self.shape == "box" else 1.0
        for start in count(0, rows):
            t = np.arange(start, start + rows) / fs
            x = np.full((rows, width), self.offset)
            x += heart.render(t, size) if self.shape in waves.SHAPES else size * self._stimulus(t)[:, None]
            events = self._take_leads_off(x, start)
            if self.hum:
                x += self.hum * noise.hum(t, self.mains, self.harmonics, self.drift)
            for level, make in (
                (self.noise, noise.white),
                (self.wander, noise.wander),
                (self.muscle, noise.muscle),
                (self.motion, noise.motion),
            ):
                if level:
                    x += level * make(t)
            yield Chunk(start, x, events)

    def _stimulus(self, t: Array) -> Array:
        match self.shape:
            case "sine":
                return np.sin(2 * np.pi * self.hz * t)
            case "square":
                return stimuli.square(t, self.hz)
            case "multisine":
                return stimuli.multisine(t, self.low, self._high, self.period)
            case "sweep":
                return stimuli.sweep(t, self.low, self._high, self.period)
            case "box":
                return stimuli.box(t, self.width, self.period)
        return np.zeros_like(t)

    def _take_leads_off(self, x: Array, start: int) -> list[Event]:
        events: list[Event] = []
        for times in self.lead_off:
            first, end = (round(seconds * self._fs) for seconds in times)
            x[max(first - start, 0) : max(end - start, 0)] = _LEAD_OFF_MV
            changes = [(index, index == first) for index in (first, end) if start <= index < start + len(x)]
            events += [Contact(*stamp(index, self._fs), off) for index, off in changes if first < end]
        return events
