"""A stimulus that is known by its spec: playing it, and finding it again in a capture."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import signal

from rtecg.api import make_session
from rtecg.bench import spectra
from rtecg.bench.capture import bridged
from rtecg.core.errors import InputError, RunError
from rtecg.core.stream import Array
from rtecg.sinks import make_sink
from rtecg.sinks.audio import AudioSink
from rtecg.sources import make_source
from rtecg.sources.synth import Synth, stimuli

SHAPES = ("multisine", "sweep", "box")
_HIGHEST_PLAYED_HZ = 2000.0
_LEAD_IN_S = 1.5
_CLOCK_RANGE = 0.03
_BLOCK = 1 << 16


def parse(spec: str) -> Synth:
    source = make_source(f"synth:{spec}" if spec.startswith(SHAPES) else spec)
    if not isinstance(source, Synth) or source.shape not in SHAPES:
        raise InputError(f"{spec!r} is no stimulus; give synth:multisine, synth:sweep or synth:box")
    return source


def player(spec: str) -> AudioSink:
    if spec.partition(":")[0].strip() != "audio" or not isinstance(sink := make_sink(spec), AudioSink):
        raise InputError(f"cannot play through {spec!r}; give audio or audio:DEVICE")
    return sink


@dataclass(frozen=True)
class Stimulus:
    shape: str
    amplitude: float
    low: float
    high: float
    period: float
    unit: str = "mV"

    @classmethod
    def of(cls, source: Synth, fs: float, sink: AudioSink | None = None) -> Self:
        """As `source` makes it for a recorder at `fs`. With a `sink`, 1 is that card's full scale."""
        high = source.high or 0.4 * (source.fs or fs)
        if sink and not (source.high or source.fs):
            high = min(high, _HIGHEST_PLAYED_HZ)
        if source.shape != "box" and not source.low < high < fs / 2:
            raise InputError(
                f"the stimulus must rise from low to high, below {fs / 2:g} Hz; set high= in its spec"
            )
        size = source.amplitude or (3.0 if source.shape == "box" else 1.0)
        if sink:
            return cls(source.shape, size / (sink.full_scale or 5.0), source.low, high, source.period, "a.u.")
        return cls(source.shape, size, source.low, high, source.period)

    def __str__(self) -> str:
        return f"synth:{self.shape},low={self.low:g},high={self.high:g},period={self.period:g}"

    def at(self, t: Array) -> Array:
        make = stimuli.multisine if self.shape == "multisine" else stimuli.sweep
        blocks = np.split(t, range(_BLOCK, len(t), _BLOCK))
        return self.amplitude * np.concatenate([make(b, self.low, self.high, self.period) for b in blocks])

    def find(self, y: Array, fs: float) -> tuple[Array, float]:
        """The player's time at each sample of `y`, and the rate of its clock against the recorder's."""
        y = spectra.band(bridged(y), fs, min(max(self.low, 10 / self.period), self.high / 4), self.high)
        rate = self.period * fs / _repeat(y, self.period * fs)
        t = np.arange(len(y) + round(self.period * fs / rate)) * rate / fs
        start = np.abs(signal.correlate(self.at(t), y, "valid")).argmax()
        return t[start : start + len(y)], rate


def _repeat(y: Array, nominal: float) -> float:
    """The lag near `nominal` at which `y` differs least from itself."""
    lags = np.arange(int(nominal * (1 - _CLOCK_RANGE)) - 1, int(nominal * (1 + _CLOCK_RANGE)) + 3)
    if len(y) < 1.2 * nominal or len(y) <= lags[-1]:
        return nominal
    energy = np.cumsum(y * y)
    both = energy[len(y) - 1 - lags] + energy[-1] - energy[lags - 1]
    alike = 2 * signal.correlate(y, y)[len(y) - 1 + lags] / both
    best = 1 + alike[1:-1].argmax()
    before, here, after = alike[best - 1 : best + 2]
    if here < 0.5 or here <= (before + after) / 2:  # it was played only once
        return nominal
    return float(lags[best] + (before - after) / (2 * (before - 2 * here + after)))


@contextmanager
def playing(stimulus: Stimulus, sink: AudioSink) -> Iterator[None]:
    """Inside this, the sound card plays the stimulus."""
    source = Synth(
        stimulus.shape,
        fs=max(round(2.5 * stimulus.high + 50, -2), 1000),
        amplitude=stimulus.amplitude * (sink.full_scale or 5.0),
        low=stimulus.low,
        high=stimulus.high,
        period=stimulus.period,
    )
    session = make_session(source, "raw", [sink]).start()
    try:
        time.sleep(_LEAD_IN_S)
        yield
    finally:
        failed = session.finish().failures
    if failed:
        raise RunError("the sound card stopped playing during the test; check it, and try again")
