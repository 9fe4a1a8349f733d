"""The test tone in a capture, taken apart into fundamental, harmonics, hum, drift and the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rtecg.bench import spectra, tones
from rtecg.bench.capture import runs
from rtecg.bench.hum import NOMINAL_HZ, RANGE_HZ, near_mains
from rtecg.core.errors import InputError
from rtecg.core.stream import Array

HIGHEST_HARMONIC = 10
FEWEST_CYCLES = 2.0
CERTAIN = 6.5  # standard errors by which a line must stand out of the noise
_SEARCH = 0.03  # of a stated frequency: generators and sample clocks can be that far out
_PARTS, _CYCLES_PER_PART = 32, 4


def locate(x: Array, fs: float, frequency: float | None) -> float:
    """Roughly where the tone is: near `frequency`, or else at the strongest line that is not plainly hum."""
    x = tones.fit(x, fs, [], degree=1).residual
    if frequency is not None:
        if frequency >= fs / 2:
            raise InputError(f"{frequency:g} Hz is not below half the sample rate, {fs / 2:g} Hz; lower it")
        return tones.strongest(x, fs, frequency * (1 - _SEARCH), frequency * (1 + _SEARCH))[0]
    hz, size = tones.strongest(x, fs)
    if hz < min(1, 8 * fs / len(x), fs / 30):  # it may be wander, under a smaller tone
        other, smaller = tones.strongest(x, fs, max(12 * hz, min(24 * fs / len(x), fs / 4)))
        if smaller > 0.1 * size and not near_mains(other):
            hz, size = other, smaller
    if near_mains(hz):
        rest = tones.fit(x, fs, [hz, 2 * hz, 3 * hz], tuned=[0]).residual
        other, smaller = tones.strongest(rest, fs, 1.0)
        apart = abs(other / hz - round(other / hz)) * hz > RANGE_HZ
        if apart and smaller > max(0.1 * size, tones.rms(rest)):
            return other
    return hz


def steady_part(x: Array, fs: float, hz: float) -> slice:
    """Without the stretches before the generator was switched on, and after it was switched off."""
    edges, phasors = _by_parts(x, fs, hz)
    if len(phasors) < 6:
        return slice(0, len(x))
    sizes = np.abs(phasors)
    level = np.nanpercentile(sizes, 85)
    scatter = np.nanmedian(np.abs(np.diff(sizes)))
    if not scatter < 0.05 * level:
        return slice(0, len(x))
    first, end = max(runs(~(sizes < 0.6 * level)), key=lambda run: run[1] - run[0])
    first, end = first + (first > 0), end - (end < len(sizes))
    return slice(edges[first], edges[end]) if end - first >= 2 else slice(0, len(x))


def _by_parts(x: Array, fs: float, hz: float) -> tuple[Array, Array]:
    """The edges of equal parts of the capture, and the tone's phasor in each."""
    cycles = min(hz, fs / 2 - hz) * len(x) / fs
    count = max(min(_PARTS, int(cycles / _CYCLES_PER_PART), len(x) // 32), 1)
    edges = np.linspace(0, len(x), count + 1).astype(int)
    phasors = [
        tones.fit(part, fs, [hz], degree=1).phasors[0] if np.isnan(part).mean() < 0.6 else np.nan
        for part in np.split(x, edges[1:-1])
    ]
    return edges, np.array(phasors)


@dataclass(frozen=True, eq=False)
class Tone:
    x: Array
    fit: tones.Fit  # the fundamental, then the harmonics, then the hum
    harmonics: list[int]  # the numbers of those that can be told apart

    @classmethod
    def of(cls, x: Array, fs: float, hz: float) -> Self:
        """All parts are fitted together, so that none leaks into another when the cycles are not whole."""
        cycles = hz * len(x) / fs
        if cycles < FEWEST_CYCLES:
            raise InputError(
                f"no tone, or too short a capture: the strongest line makes under {FEWEST_CYCLES:g} cycles; "
                "check the generator, or capture for longer"
            )
        if not tones.distinct([hz], [], fs, len(x) // 4 + 1) and hz > fs / 4:
            raise InputError("the tone is too near half the sample rate for its size to be known; lower it")
        degree = int(np.clip(cycles / 6, 1, 16))  # follows wander, and stays far below the tone
        first = tones.fit(x, fs, [hz], degree, [0])
        hz, numbers = first.hz[0], range(2, HIGHEST_HARMONIC + 1)
        harmonics = [numbers[i] for i in tones.distinct([k * hz for k in numbers], [hz], fs, len(x))]
        own = [1, *harmonics]
        hum = _hum_beside(first, [k * hz for k in own])
        # Only the fundamentals are tuned, and their harmonics are moved after them.
        tuned = [0, len(own)] if hum else [0]
        second = tones.fit(x, fs, [k * hz for k in own] + hum, degree, tuned)
        hum = [each * second.hz[len(own)] / hum[0] for each in hum]
        return cls(x, tones.fit(x, fs, [k * second.hz[0] for k in own] + hum, degree), harmonics)

    @property
    def hz(self) -> float:
        return float(self.fit.hz[0])

    @property
    def amplitude(self) -> float:
        return float(self.fit.sizes[0])

    @property
    def harmonic_sizes(self) -> Array:
        return self.fit.sizes[1 : 1 + len(self.harmonics)]

    @property
    def hum(self) -> range:
        return range(1 + len(self.harmonics), len(self.fit.hz))

    def rest(self) -> Array:
        """Noise and distortion: all but the sine and a constant."""
        rest = self.x - self.fit.wave([0])
        return rest - np.nanmean(rest)

    @cached_property
    def drift(self) -> Array:
        """The baseline, with the wander that is too quick for its polynomial."""
        slow = spectra.band(np.nan_to_num(self.fit.residual), self.fit.fs, 0, min(1, self.hz / 2))
        return self.fit.baseline() + slow

    @cached_property
    def noise(self) -> Array:
        """All but the tone, its harmonics, the hum and the drift."""
        return self.fit.residual + self.fit.baseline() - self.drift

    @cached_property
    def unsteadiness(self) -> float:
        """The RMS of the residual that is a change in the tone's own size or phase, if it is significant."""
        _, phasors = _by_parts(rest := self.noise, self.fit.fs, self.hz)
        if len(phasors) < 2 or np.isnan(phasors).all():
            return 0.0
        found, whole = tones.rms(np.abs(phasors)) / np.sqrt(2), tones.rms(rest)
        chance = whole * np.sqrt(2 * len(phasors) / len(self.x))
        return found if found > max(2 * chance, 0.45 * whole, 1e-7 * self.amplitude) else 0.0

    def size_by_parts(self) -> float:
        """The amplitude, unharmed by a jump in phase."""
        alone = self.noise + self.fit.wave([0])
        return float(np.nanmedian(np.abs(_by_parts(alone, self.fit.fs, self.hz)[1])))

    def flattened(self) -> bool:
        """Does either crest stop following the sine? This sees clipping under noise or ahead of a filter."""
        sine, valid = self.fit.wave([0]), ~np.isnan(self.x)
        for sign in (1, -1):
            crest = valid & (sign * sine > 0.96 * self.amplitude)
            ideal = sine[crest] - sine[crest].mean() if crest.sum() >= 16 else np.zeros(1)
            if ideal.std() > 0.004 * self.amplitude:
                real = self.x[crest] - self.x[crest].mean()
                slope = ideal @ real / (ideal @ ideal)
                error = (real - slope * ideal).std() / np.linalg.norm(ideal)
                step = np.diff(np.unique(self.x[valid])).min()
                if abs(slope) + 4 * error < 0.5 and step < 0.01 * self.amplitude:
                    return True
        return False


def _hum_beside(first: tones.Fit, taken: list[float]) -> list[float]:
    """The mains and its harmonics, where they can be told from the tone's."""
    fs, rows = first.fs, len(first.residual)
    if fs / 2 <= max(NOMINAL_HZ) + RANGE_HZ:
        return []
    rest = tones.fit(first.residual, fs, taken)
    found = (tones.strongest(rest.residual, fs, hz - RANGE_HZ, hz + RANGE_HZ) for hz in NOMINAL_HZ)
    hz, size = max(found, key=lambda line: line[1])
    lines = [hz, 2 * hz, 3 * hz]
    kept = tones.distinct(lines, taken, fs, 2 * rows)
    if 0 not in kept or size <= max(CERTAIN * rest.uncertainty(hz), 1e-7 * first.sizes[0]):
        return []
    return [lines[i] for i in kept]
