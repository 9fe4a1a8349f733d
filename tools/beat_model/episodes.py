"""Endless short training signals: real and made-up hearts, through random amplifiers and noise.

The variety is what lets two small networks carry over to leads, devices and patients that they never saw.
"""

import numpy as np

from tools.beat_model import corpus
from tools.beat_model.corpus import Labelled
from tools.beat_model.dice import Episode
from tools.beat_model.hearts import Hearts
from tools.beat_model.troubles import Troubles


class Episodes(Hearts, Troubles):
    def __init__(self, long: list[Labelled], short: list[Labelled], seed: int) -> None:
        self.long, self.short = long, short
        self.noises = {kind: corpus.noise(kind) for kind in ("em", "ma", "bw")}
        self.random = np.random.default_rng(seed)

    def next(self) -> Episode:
        kind = self.random.random()
        if kind < 0.06:
            return self.no_heart()
        if kind < 0.52:
            e = self.recorded(self.long[self.random.integers(len(self.long))])
        elif kind < 0.68:
            e = self.recorded(self.short[self.random.integers(len(self.short))])
        elif kind < 0.78:
            e = self.repaced()
        elif kind < 0.82:
            e = self.tachycardia()
        elif kind < 0.85:
            e = self.heart_block()
        else:
            e = self.drawn()
        if self.chance(0.15):
            self.change_heart(e)
        # P waves alone keep their natural size, so that nothing large is ever taught to be one.
        natural = bool(e.dropped)
        gain = self.between(0.18, 2.5) / e.size if self.chance(0.3) and not natural else 1.0
        e.x, e.size, e.known_gain = gain * e.x, gain * e.size, e.known_gain and self.chance(0.7)
        if self.chance(0.25 if natural else 0.04):
            self.add_pacing(e)
        if self.chance(0.12) and not natural:
            self.change_gain(e)
        if self.chance(0.65):
            self.add_noise(e)
        if self.chance(0.15):
            self.add_artefacts(e)
        if self.chance(0.4):
            self.amplifier(e)
        if self.chance(0.05):
            self.lose_samples(e)
        return e

    def no_heart(self) -> Episode:
        fs, u = self.random.choice([125.0, 250.0, 360.0, 500.0, 1000.0]), self.random.uniform
        t = np.arange(int(u(6, 20) * fs)) / fs
        e = Episode(np.zeros(len(t)), fs, np.empty(0), np.ones(len(t), bool), 1.0, self.chance(0.6))
        white, rr = self.random.standard_normal(len(t)), u(0.5, 1.5)
        match self.random.integers(8):
            case 0 | 1:
                e.x = self.between(0.01, 1) * self.coloured(len(t), fs)
            case 2:
                e.x = self.between(0.003, 0.1) * np.round(u(0.15, 0.8) * white + u(-0.5, 0.5))
            case 3:
                hz = self.random.choice([50, 60, 50.4, 59.7, self.between(12, 45), self.between(0.2, 1.5)])
                e.x = self.between(0.1, 8) * (
                    np.sin(2 * np.pi * hz * t) + u(0, 0.2) * np.sin(6 * np.pi * hz * t)
                )
            case 4:  # P waves alone
                lag = (t % rr - rr / 2) / u(0.08, 0.14)
                wave = np.cos(np.pi * np.clip(lag, -0.5, 0.5)) if self.chance(0.5) else np.exp(-10 * lag**2)
                e.x, e.known_gain = u(0.08, 0.26) * wave, True
            case 5:  # pacing spikes that do not capture
                lag = (t % rr - rr / 2) / u(0.004, 0.012)
                e.x = self.between(0.5, 5) * (
                    (np.abs(lag) < 0.5) if self.chance(0.5) else np.maximum(1 - 2 * np.abs(lag), 0)
                )
            case 6:
                e.x = self.between(1, 10) * (
                    np.cumsum(self.random.random(len(t)) < self.between(0.3, 3) / fs) % 2
                )
            case 7:
                e.size = self.between(0.1, 1.5)
                self.add_noise(e)
        e.x = e.x + self.chance(0.6) * self.between(0.001, 0.02) * white
        return e
