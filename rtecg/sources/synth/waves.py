"""The shapes of a synthetic beat, and their projection on the leads."""

import math
from dataclasses import dataclass

import numpy as np

from rtecg.core.stream import Array
from rtecg.sources.synth.background import SPIKE_LEAD_S, background, spike
from rtecg.sources.synth.rhythm import HeartBeat, Schedule, Script

SHAPES = ("ecg", "halfsine", "pulse")

# Each lead as a direction in (left, down, front). The limb leads obey Einthoven's and Goldberger's sums.
_I, _II = np.array([1.0, 0.0, 0.0]), np.array([0.5, 0.866, 0.0])
_LEADS = {
    "II": _II,
    "I": _I,
    "III": _II - _I,
    "aVR": -(_I + _II) / 2,
    "aVL": _I - _II / 2,
    "aVF": _II - _I / 2,
    "V1": np.array([-0.5, 0.0, 1.1]),
    "V2": np.array([0.05, 0.0, 1.6]),
    "V3": np.array([0.8, 0.1, 1.3]),
    "V4": np.array([1.3, 0.2, 0.7]),
    "V5": np.array([1.3, 0.2, 0.15]),
    "V6": np.array([1.1, 0.15, -0.2]),
}

# Gaussian waves at 60 bpm: centre (s from R), standard deviation (s), and the heart's vector in mV.
Wave = tuple[float, float, tuple[float, float, float]]
_NORMAL = (
    (-0.170, 0.022, (0.08, 0.12, 0.02)),  # P
    (-0.030, 0.008, (-0.09, -0.07, 0.14)),  # Q
    (0.000, 0.010, (0.70, 0.755, -0.12)),  # R
    (0.030, 0.009, (-0.14, -0.17, -0.55)),  # S
    (0.235, 0.052, (0.13, 0.12, 0.10)),  # T, which rises more slowly...
    (0.280, 0.032, (0.12, 0.11, 0.09)),  # ...than it falls
)
_VENTRICULAR = (
    (0.000, 0.026, (-0.5, 1.75, 0.7)),
    (0.070, 0.024, (0.3, -0.6, -0.2)),
    (0.270, 0.055, (0.1, -0.55, -0.25)),
)
_PACED = (  # from the apex of the right ventricle, so upwards and to the left
    (0.000, 0.028, (0.6, -1.6, -0.8)),
    (0.060, 0.022, (0.2, -0.3, -0.1)),
    (0.300, 0.058, (-0.15, 0.5, 0.25)),
)
_EARLY_P = (-0.140, 0.020, (0.03, -0.10, 0.02))  # from low in the atrium
_ST = np.array([0.5, 0.866, 0.3])  # the direction of an ST shift; 1 in lead II
_BEFORE_S, _AFTER_S = 0.35, 0.7  # how far a beat reaches, besides the width of a test pulse


def lead_labels(count: int) -> list[str]:
    names = list(_LEADS)
    return [names[c % 12] + (f"_{c // 12 + 1}" if c >= 12 else "") for c in range(count)]


@dataclass(frozen=True)
class Form:
    """How beats look."""

    shape: str
    width: float  # these two are of the test pulse
    twave: float
    qt: Script[float]  # seconds by which the T wave is late
    st: Script[float]  # mV


class DrawnHeart:
    """Draws beats on consecutive stretches of time."""

    def __init__(self, schedule: Schedule, form: Form, channels: int, fs: float) -> None:
        self._schedule, self._beats, self._form, self._fs = schedule, iter(schedule), form, fs
        self._leads = np.array(list(_LEADS.values()))[np.arange(channels) % 12].T
        self._near: list[HeartBeat] = []

    def render(self, t: Array, height: float) -> Array:
        before, after = _BEFORE_S + self._form.width, _AFTER_S + self._form.width
        while not self._near or self._near[-1].t < t[-1] + before:
            if (beat := next(self._beats, None)) is None:
                break
            self._near.append(beat)
        self._near = [beat for beat in self._near if beat.t > t[0] - after]
        x = height * background(t, self._fs, self._schedule) @ self._leads
        for beat in self._near:
            rows = slice(*np.searchsorted(t, [beat.t - before, beat.t + after]))
            x[rows] += self._beat(t[rows] - beat.t, beat, height)
            if beat.label == "P":
                x[rows] += height * spike(t[rows], self._fs, beat.t - SPIKE_LEAD_S) @ self._leads
        return x

    def _beat(self, t: Array, beat: HeartBeat, height: float) -> Array:
        form = self._form
        if form.shape == "ecg":
            return height * _vector(t, beat, form.qt.at(beat.t), form.st.at(beat.t)) @ self._leads
        if form.shape == "halfsine":
            return height * _teaching_model(t)[:, None]
        return _test_pulse(t, height, form.width, form.twave)[:, None]


def _waves(beat: HeartBeat) -> tuple[Wave, ...]:
    if beat.label in ("V", "P"):
        return _VENTRICULAR if beat.label == "V" else _PACED
    if not beat.p_wave:
        return _NORMAL[1:]
    return _NORMAL if beat.label == "N" else (_EARLY_P, *_NORMAL[1:])


def _vector(t: Array, beat: HeartBeat, qt: float, st: float) -> Array:
    centre, spread, vectors = (np.array(column) for column in zip(*_waves(beat), strict=True))
    # PR and QT shorten with the root of the interval (Bazett); the QRS only in hearts as fast as a rodent's.
    slow = min(math.sqrt(beat.rr), 1.15, 2 * beat.rr)
    quick = min(1.0, beat.rr / 0.3)
    stretch = np.where(np.abs(centre) > 0.1, slow, quick)
    centre = centre * stretch + qt * (centre > 0.1)
    vector: Array = np.exp(-0.5 * ((t[:, None] - centre) / (spread * stretch)) ** 2) @ vectors
    if st:  # it rises under the S wave, and is gone as the T wave ends
        corners = np.maximum.accumulate(
            [0.02 * quick, 0.045 * quick, centre[-1] - 0.05 * slow, centre[-1] + 0.05 * slow]
        )
        vector += st * np.outer(np.interp(t, corners, (0, 1, 1, 0)), _ST)
    return vector


def _half_sine(t: Array, start: float, length: float) -> Array:
    return np.where((t >= start) & (t < start + length), np.sin(np.pi * (t - start) / length), 0.0)


def _teaching_model(t: Array) -> Array:
    t = t + 0.04  # from the onset of the QRS
    return _half_sine(t, 0, 0.08) + 0.2 * _half_sine(t, -0.18, 0.12) + 0.2 * _half_sine(t, 0.2, 0.4)


def _test_pulse(t: Array, height: float, width: float, twave: float) -> Array:
    t = t + 0.4375 * width
    qrs = np.interp(t, width * np.array([0, 0.4375, 0.9375, 1]), height * np.array([0, 0.875, -0.125, 0]))
    return qrs + twave * _half_sine(t, 0.17, 0.18)
