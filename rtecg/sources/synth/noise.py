"""Interference of unit size. Each kind has its own random stream, so adding one changes no other."""

from collections.abc import Sequence

import numpy as np

from rtecg.core.stream import Array

_DRIFT_PERIOD_S = 20.0
_WANDER_HZ = 0.2
_BURST_SLOT_S, _BURST_SHARE = 1.5, 0.35


class Noise:
    """Each method gives the next stretch, shape (time, channels) or (time, 1), for the times `t`."""

    def __init__(self, fs: float, channels: int, seed: int) -> None:
        self._fs, self._channels, self._seed = fs, channels, seed
        self._white = np.random.default_rng([seed, 1])
        self._bands: dict[int, _Band] = {}

    def white(self, t: Array) -> Array:
        return self._white.standard_normal((len(t), self._channels))

    def hum(self, t: Array, hz: float, harmonics: Sequence[float], drift: float) -> Array:
        phase = 2 * np.pi * hz * t + drift * _DRIFT_PERIOD_S * (1 - np.cos(2 * np.pi * t / _DRIFT_PERIOD_S))
        return sum(
            size * np.sin(k * phase[:, None]) for k, size in enumerate([1.0, *harmonics], 1)
        ) + np.zeros(1)

    def wander(self, t: Array) -> Array:
        return np.sin(2 * np.pi * _WANDER_HZ * t[:, None] + np.arange(self._channels))

    def motion(self, t: Array) -> Array:
        return self._band(2, 1, 10, len(t))

    def muscle(self, t: Array) -> Array:
        slots, within = np.divmod(t / _BURST_SLOT_S, 1)
        seen, slot_of = np.unique(slots.astype(int), return_inverse=True)
        active = np.array(
            [np.random.default_rng([self._seed, 4, slot]).random() < _BURST_SHARE for slot in seen]
        )
        envelope = active[slot_of] * np.minimum(10 * np.minimum(within, 1 - within), 1)
        return envelope[:, None] * self._band(3, 20, 250, len(t))

    def _band(self, stream: int, low: float, high: float, rows: int) -> Array:
        if stream not in self._bands:
            high = min(high, 0.45 * self._fs)
            random = np.random.default_rng([self._seed, stream])
            self._bands[stream] = _Band(min(low, high / 2), high, self._fs, self._channels, random)
        return self._bands[stream].next(rows)


class _Band:
    """Band-limited Gaussian noise with an RMS of 1."""

    def __init__(
        self, low: float, high: float, fs: float, channels: int, random: np.random.Generator
    ) -> None:
        from scipy import signal

        self._sos = signal.butter(2, [low, high], "bandpass", fs=fs, output="sos")
        impulse = signal.sosfilt(self._sos, signal.unit_impulse(round(10 * fs / low)))
        self._scale = 1 / np.linalg.norm(impulse)
        self._state = np.zeros((2, 2, channels))
        self._random = random

    def next(self, rows: int) -> Array:
        from scipy.signal import sosfilt

        white = self._random.standard_normal((rows, self._state.shape[2]))
        band, self._state = sosfilt(self._sos, white, axis=0, zi=self._state)
        return self._scale * band
