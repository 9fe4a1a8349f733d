"""An episode, and the random choices that it is made from."""

from dataclasses import dataclass

import numpy as np
from scipy import signal


@dataclass
class Episode:
    x: np.ndarray
    fs: float
    beats: np.ndarray  # positions in samples
    scored: np.ndarray
    size: float = 1.0  # of a QRS, peak to peak
    known_gain: bool = True
    dropped: tuple = ()  # seconds at which a beat was due but did not come


class Dice:
    random: np.random.Generator

    def chance(self, p: float) -> bool:
        return self.random.random() < p

    def between(self, low: float, high: float) -> float:
        """Uniform on a log scale."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def coloured(self, rows: int, fs: float) -> np.ndarray:
        x = self.random.standard_normal(rows)
        if self.chance(0.6):
            low = self.between(0.5, 20)
            band = [low, min(low * self.between(3, 30), 0.45 * fs)]
            x = signal.sosfilt(signal.butter(2, band, "bandpass", fs=fs, output="sos"), x)
        return x / x.std()
