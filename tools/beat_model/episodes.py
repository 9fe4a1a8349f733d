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
        if kind < 0.075:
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
        if kind < 0.78 and self.chance(0.2 if kind > 0.68 else 0.04):
            self.widen(e)
        if kind < 0.68 and self.chance(0.12):
            return self.standstill(e)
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

    def standstill(self, e: Episode) -> Episode:
        """The beats stop for good, and leave P waves, a wandering baseline or the amplifier's noise."""
        keep, u = min(len(e.x), int(self.random.uniform(5, 15) * e.fs)), self.random.uniform
        t = np.arange(int(u(10, 30) * e.fs)) / e.fs
        rest = self.between(0.002, 0.035) * self.random.standard_normal(len(t))
        if self.chance(0.5):
            pp, size = u(0.5, 1.3), min(u(0.08, 0.3) * e.size, 0.25) * self.random.choice([-1, 1, 1])
            rest += size * np.exp(-0.5 * ((t % pp - pp / 2) / u(0.015, 0.035)) ** 2)
        if self.chance(0.5):
            record = self.noises["bw"][:, self.random.integers(2)]
            wander = np.interp(u(0, len(record) - 11_000) + 360 * t, np.arange(len(record)), record)
            rest += self.between(0.02, 0.15) * (wander - wander[0])
        scored = np.concatenate([e.scored[:keep], np.ones(len(t), bool)])
        scored[keep - int(0.15 * e.fs) : keep + int(0.15 * e.fs)] = False
        x = np.concatenate([e.x[:keep], e.x[keep - 1] + rest])
        return Episode(x, e.fs, e.beats[e.beats < keep], scored, e.size, self.chance(0.35))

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
