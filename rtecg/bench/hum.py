"""Mains hum in a whole capture: its frequency, its harmonics and its waveform."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal, stats

from rtecg.bench import tones
from rtecg.bench.capture import bridged
from rtecg.bench.result import Table, quantity
from rtecg.bench.spectra import band
from rtecg.core.stream import Array

NOMINAL_HZ, RANGE_HZ = (50.0, 60.0), 1.5
_HARMONICS, _HIGHEST_HZ = 9, 1000.0
_SEGMENT_S = 10.0  # a real grid keeps its phase for about this long
_SMOOTH_S = 4.0
_COMB_HZ = 4.0  # the lines of an adult's heart beat are no further apart
_FALSE_ALARM = 1e-6  # of each bin
_FAINTEST = 3e-4  # of the signal's range; a noiseless periodic signal has lines of its own below this
_FAINTEST_HARMONIC = 5e-3  # with no fundamental, a fainter line may be anything
_LOWEST_HZ = 8.0  # a line that folds to less is lost in the heart's own


@dataclass(frozen=True, eq=False)
class Hum:
    hz: float
    sizes: dict[int, float]  # peak, by harmonic number
    waves: dict[int, Array]

    @property
    def wave(self) -> Array:
        return np.sum(list(self.waves.values()), axis=0)

    def lines(self, fs: float) -> list[dict[str, float]]:
        return [
            {"harmonic": k, "hz": k * self.hz, "seen_at_hz": tones.folded(k * self.hz, fs), "amplitude": size}
            for k, size in self.sizes.items()
        ]

    def table(self, fs: float, unit: str) -> Table:
        rows = []
        for k, size in self.sizes.items():
            alias = f", folded to {tones.folded(k * self.hz, fs):.2f}" if k * self.hz > fs / 2 else ""
            rows.append([str(k), f"{k * self.hz:.2f}{alias}", quantity(size, unit, 3)])
        return Table("Hum lines", ["Harmonic", "Hz", "Peak"], rows)


def near_mains(hz: float, within: float = 0.5) -> bool:
    return any(abs(hz - nominal) <= within for nominal in NOMINAL_HZ)


def find_hum(x: Array, fs: float, speed: float = 1.0) -> Hum | None:
    """The hum in a signal that may also hold an ECG, of a heart that is `speed` times an adult's."""
    if len(x) < 0.5 * fs or fs < 4 * _LOWEST_HZ:
        return None
    lowest = min(max(tones.folded(hz, fs), _LOWEST_HZ) for hz in NOMINAL_HZ)
    fast = band(bridged(x), fs, 0.6 * lowest, _HIGHEST_HZ)
    weights = _quiet(fast, fs / speed) * ~np.isnan(x)
    lines = _Lines(fast * weights, fs, speed)
    # Behind a notch or a rectifier, a harmonic may be all that there is.
    for k in (1, 2, 3):
        found = [lines.near(k * hz, k * (RANGE_HZ if k == 1 else 0.3)) for hz in NOMINAL_HZ]
        if any(found):
            hz = max(line for line in found if line)[1] / k
            break
    else:
        return None
    # The band's edge makes a strong line ring at the ends of the capture, so the line is led around it.
    line = (_envelope(fast, weights, k * hz, fs) * _carrier(k * hz, fs, len(x))).real
    lowest = min(max(tones.folded(n * hz, fs), _LOWEST_HZ) for n in (1, 2, 3))
    rest = band(bridged(x - line), fs, 0.6 * lowest, _HIGHEST_HZ)
    fast = rest + line
    weights = _quiet(rest, fs / speed) * ~np.isnan(x)
    lines = _Lines(rest * weights, fs, speed)
    others = [n for n in range(1, _HARMONICS + 1) if n != k and lines.near(n * hz, 0.03 * n)]
    apart = tones.distinct([n * hz for n in others], [k * hz], fs, min(len(x), round(fs)))
    sizes, waves = {}, {}
    for n in [k, *(others[i] for i in apart)]:
        envelope = _envelope(fast, weights, n * hz, fs)
        sizes[n] = tones.rms(np.abs(envelope))
        waves[n] = (envelope * _carrier(n * hz, fs, len(x))).real
        fast = fast - waves[n]
    if max(sizes.values()) < (_FAINTEST if k == 1 else _FAINTEST_HARMONIC) * np.ptp(
        band(bridged(x), fs, 1, np.inf)
    ):
        return None
    kept = [n for n in sorted(sizes) if sizes[n] >= _FAINTEST * max(sizes.values())]
    return Hum(hz, {n: sizes[n] for n in kept}, {n: waves[n] for n in kept})


def _quiet(x: Array, fs: float) -> Array:
    """Weights that play down QRS complexes and bursts, which hide a faint line."""
    power = ndimage.uniform_filter1d(x * x, max(round(0.1 * fs), 3))
    usual = max(2 * np.median(power), 1e-6 * power.mean(), 1e-300)
    return ndimage.uniform_filter1d(usual / np.maximum(power, usual), max(round(0.04 * fs), 1))


class _Lines:
    """Tells a line from noise, and from the comb of a regular heart beat."""

    def __init__(self, x: Array, fs: float, speed: float) -> None:
        rows = min(round(_SEGMENT_S * fs), len(x))
        size = fft.next_fast_len(4 * rows, real=True)
        self._hz, self._power = signal.welch(x, fs, ("tukey", 0.6), rows, nfft=size)
        self._fs, self._bin = fs, fs / rows
        self._reach = max(_COMB_HZ * speed, 8 * self._bin)
        freedom = 2 * (len(x) // rows)
        self._odds = 1.3 * stats.chi2.isf(_FALSE_ALARM, freedom) / stats.chi2.median(freedom)
        self._least = 1e-7 * self._power.max()

    def near(self, hz: float, within: float) -> tuple[float, float] | None:
        """The power and the true frequency of a line near `hz`."""
        seen = tones.folded(hz, self._fs)
        inside = np.flatnonzero(np.abs(self._hz - seen) <= within + self._bin / 2)
        if seen < _LOWEST_HZ or not len(inside):
            return None
        best = inside[self._power[inside].argmax()]
        away, guard = np.abs(self._hz - self._hz[best]), max(2.5 * self._bin, 0.012 * hz)
        around = self._power[(away > guard) & (away < guard + self._reach)]
        floor = max(self._odds * np.median(around), 2 * around.max(), self._least) if len(around) else np.inf
        if self._power[best] <= floor:
            return None
        # The line's centre of gravity, since the mains and the sample clock both wander.
        mass = np.maximum(self._power - 0.1 * self._power[best], 0) * (away <= guard + self._bin)
        centre, whole = mass @ self._hz / mass.sum(), self._fs * round(hz / self._fs)
        return float(self._power[best]), float(whole + np.copysign(centre, hz - whole))


def _carrier(hz: float, fs: float, rows: int) -> Array:
    return np.exp(2j * np.pi * hz / fs * np.arange(rows))


def _envelope(x: Array, weights: Array, hz: float, fs: float) -> Array:
    """The complex size of the tone near `hz` at each moment, by weighted least squares in a moving window."""
    window = signal.windows.hann(2 * round(_SMOOTH_S * fs / 2) + 1)
    back = _carrier(-hz, fs, len(x))
    total, image, product = (
        signal.fftconvolve(weights * each, window, "same") for each in (1.0, back * back, x * back)
    )
    determinant = total**2 - np.abs(image) ** 2
    return 2 * (total * product - image * product.conj()) / (determinant + 1e-6 * total.max() ** 2)
