"""The beats of a whole strip: how many, how far apart, and how high."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, signal

from rtecg.bench import spectra
from rtecg.bench.capture import bridged
from rtecg.bench.hum import Hum, find_hum
from rtecg.core.events import Beat
from rtecg.core.hearts import HEARTS
from rtecg.core.stream import Array
from rtecg.pipeline.pipeline import Pipeline

_DETECTOR_FS = 100.0  # below this, peaks are found by their prominence
_LOWEST_FS = 20.0
_LEAD_IN_S = 1.0
_QRS_S, _CLOSEST_S = 0.06, 0.2
_MOST_AVERAGED = 400
_STEADY = 0.15  # of the usual interval


def smooth(x: Array, fs: float, hz: float) -> Array:
    """Low-passed with no delay."""
    if hz >= 0.45 * fs:
        return x
    sos = signal.butter(4, hz, fs=fs, output="sos")
    return signal.sosfiltfilt(sos, x, padtype="even", padlen=min(len(x) - 1, round(3 * fs / hz)))


def detect(x: Array, fs: float, unit: str, profile: str = "adult") -> Array:
    """Where the `beats` stage finds beats. It is given a lead-in, so that it sees one at the very start."""
    scaled_fs = fs / HEARTS[profile].speed
    if scaled_fs < _LOWEST_FS:
        return np.empty(0, int)
    if scaled_fs < _DETECTOR_FS:
        level = np.nan_to_num(x - np.nanmedian(x))
        level *= np.sign(np.mean(level**3)) or 1
        return prominent(level, scaled_fs, 0.6 * np.percentile(level, 99.5))
    pipeline = Pipeline(f"beats:{profile}", fs, unit=unit if unit == "mV" else "a.u.")
    lead_in = round(_LEAD_IN_S * fs)
    events = pipeline.process(np.r_[np.full(lead_in, x[~np.isnan(x)][0]), x]).events + pipeline.flush().events
    found = np.array([event.index - lead_in for event in events if isinstance(event, Beat)], int)
    return found[(found >= 0) & (found < len(x))]


def prominent(x: Array, fs: float, prominence: float) -> Array:
    apart = max(round(_CLOSEST_S * fs), 1)
    return signal.find_peaks(x, prominence=prominence, distance=apart, wlen=max(round(2 * fs), 3))[0]


@dataclass(frozen=True, eq=False)
class BeatFigures:
    """The median beat, over the level just before the QRS."""

    t: Array  # from the primary peak
    wave: Array
    primary: int  # places in `wave`
    secondary: int | None
    likeness: float  # the median correlation of a beat with it
    contrast: float  # the usual QRS over the usual sample, in 5-30 Hz

    @classmethod
    def of(cls, x: Array, fs: float, beats: Array, interval: float) -> Self | None:
        before, after = round(min(0.3 * interval, 0.25) * fs) + 1, round(min(0.7 * interval, 0.6) * fs) + 1
        near = max(round(_QRS_S * fs), 1)
        beats = beats[(beats >= before + near) & (beats < len(x) - after - near)]
        beats = beats[:: 1 + len(beats) // _MOST_AVERAGED]
        if not len(beats):
            return None
        # Each beat is moved onto its own peak, on the side that most beats point to.
        sharp = spectra.band(x, fs, 2, 40)[beats[:, None] + np.arange(-near, near + 1)]
        sign = 1 if np.median(sharp.max(axis=1) + sharp.min(axis=1)) >= 0 else -1
        beats = beats - near + (sign * sharp).argmax(axis=1)
        # Wander is a straight line through the beat, with the slope that it has over one interval.
        span = np.arange(-before, after)
        level = ndimage.uniform_filter1d(x, max(round(interval * fs), 1))
        each = x[beats[:, None] + span]
        tilt = np.median(level[beats + span[-1]] - level[beats + span[0]]) if len(beats) < 8 else 0.0
        wave = np.median(each - each.mean(axis=1, keepdims=True), axis=0) - tilt * span / len(span)
        wave -= _isoelectric(wave[:before], fs)
        t = span / fs
        qrs = np.flatnonzero(np.abs(t) <= _QRS_S)
        primary = int(qrs[np.abs(wave[qrs]).argmax()])
        late = np.flatnonzero(t >= min(0.12, 0.25 * interval))
        humps = np.intersect1d(signal.find_peaks(np.abs(smooth(wave, fs, 25)))[0], late)
        secondary = int(humps[np.abs(wave[humps]).argmax()]) if len(humps) else None
        if secondary is not None and abs(wave[secondary]) < 0.02 * abs(wave[primary]):
            secondary = None
        flat, typical = signal.detrend(smooth(x, fs, 25)[beats[:, None] + span]), signal.detrend(wave)
        alike = flat @ typical / np.maximum(np.linalg.norm(flat, axis=1) * np.linalg.norm(typical), 1e-300)
        size = np.abs(spectra.band(x, fs, 5, 30))
        tops = size[beats[:, None] + np.arange(-near, near + 1)].max(axis=1)
        contrast = np.median(tops) / max(np.median(size), 1e-9 * size.max(), 1e-300)
        return cls(t - t[primary], wave, primary, secondary, float(np.median(alike)), float(contrast))

    @property
    def spiky(self) -> bool:
        """The peaks of mere noise, once aligned, reach a contrast of 3.7, and a likeness of 0.8."""
        return self.contrast > 4.3

    @property
    def convincing(self) -> bool:
        return self.likeness >= (0.5 if self.spiky else 0.85)

    @property
    def height(self) -> float:
        return float(self.wave[self.primary])

    @property
    def inverted(self) -> bool:
        """The QRS points clearly down."""
        return -self.height > 1.5 * self.wave[np.abs(self.t) <= _QRS_S].max()


@dataclass(frozen=True, eq=False)
class FoundBeats:
    """What one profile finds. A faster heart is measured as if it were an adult's, sampled more slowly."""

    profile: str
    hum: Hum | None
    dehummed: Array  # with its gaps bridged
    at: Array  # indices
    intervals: Array  # in s, without those that span a gap
    shape: BeatFigures | None  # its times are stretched by the profile's speed

    @classmethod
    def of(cls, x: Array, fs: float, unit: str, profile: str) -> Self:
        speed, missing = HEARTS[profile].speed, np.isnan(x)
        hum = find_hum(x, fs, speed)
        dehummed = bridged(x - hum.wave if hum else x)
        sharp = smooth(dehummed, fs, 100 * speed)
        at = detect(np.where(missing, np.nan, sharp), fs, unit, profile)
        intervals = np.diff(at)[np.diff(np.cumsum(missing)[at]) == 0] / fs
        interval = speed * float(np.median(intervals)) if len(intervals) else 1.0
        shape = BeatFigures.of(sharp, fs / speed, at, interval)
        if not len(at) or (shape and not shape.convincing):
            return cls(profile, hum, dehummed, at[:0], intervals[:0], None)
        return cls(profile, hum, dehummed, at, intervals, shape)

    @classmethod
    def of_any_heart(cls, x: Array, fs: float, unit: str) -> Self:
        """An adult's, unless the rodent profile finds beats in a steady rhythm too fast for one."""
        adult = cls.of(x, fs, unit, "adult")
        if fs < HEARTS["rodent"].lowest_fs:
            return adult
        rodent = cls.of(x, fs, unit, "rodent")
        if not (rodent.shape and rodent.shape.spiky and rodent.interval):
            return adult
        steady = np.mean(np.abs(rodent.intervals / rodent.interval - 1) < _STEADY) > 0.75
        return rodent if steady and 60 / rodent.interval > HEARTS["adult"].fastest else adult

    @property
    def speed(self) -> float:
        return HEARTS[self.profile].speed

    @property
    def interval(self) -> float | None:
        return float(np.median(self.intervals)) if len(self.intervals) else None


def _isoelectric(before: Array, fs: float) -> float:
    """The level of the flattest 20 ms between the P wave and the peak."""
    rows = max(round(0.02 * fs), 2)
    part = before[-round(0.12 * fs) : -round(0.025 * fs) or None]
    if len(part) < rows:
        return float(before[0])
    windows = np.lib.stride_tricks.sliding_window_view(part, rows)
    return float(windows[np.ptp(windows, axis=1).argmin()].mean())
