"""What electrodes, amplifiers and cables do to an episode."""

import numpy as np
from scipy import signal

from tools.beat_model.dice import Dice, Episode


class Troubles(Dice):
    noises: dict[str, np.ndarray]

    def add_noise(self, e: Episode) -> None:
        rows = len(e.x)
        for _ in range(1 + self.chance(0.3)):
            kind = self.random.choice(["em", "ma", "bw", "made", "rhythmic"], p=[0.42, 0.27, 0.06, 0.15, 0.1])
            if kind == "made":
                noise = 0.6 * self.coloured(rows, e.fs)
            elif kind == "rhythmic":  # footsteps, tremor, or atrial flutter
                t, hz = np.arange(rows) / e.fs, self.between(1.6, 8)
                phase = 2 * np.pi * hz * t + self.random.uniform(0, 3) * np.sin(self.between(0.3, 3) * t)
                noise = (
                    sum(np.sin(k * phase + self.random.uniform(0, 6.3)) / k**1.6 for k in range(1, 5)) * 0.8
                )
            else:
                record, pace = self.noises[kind], 360 / e.fs * self.between(0.75, 1.35)
                start = self.random.integers(len(record) - int(rows * pace) - 2)
                stretch = record[start : start + int(rows * pace) + 2, self.random.integers(2)]
                noise = np.interp(np.arange(rows) * pace, np.arange(len(stretch)), stretch)
                noise = noise[:: self.random.choice([1, 1, 1, -1])] * self.random.choice([-1, 1])
            if self.chance(0.4):  # in bursts
                knots = np.arange(0, rows + 8 * e.fs, self.between(0.4, 5) * e.fs)
                noise = noise * np.interp(np.arange(rows), knots, self.random.random(len(knots)) < 0.4)
            e.x = e.x + noise * e.size / np.sqrt(8) * 10 ** (-self.random.triangular(-3, 6, 28) / 20)

    def add_artefacts(self, e: Episode) -> None:
        t = np.arange(len(e.x)) / e.fs
        for _ in range(self.random.integers(1, 6)):
            lag = t - self.random.uniform(0, t[-1])
            size = self.random.choice([-1, 1]) * e.size * self.between(0.3, 300 if self.chance(0.15) else 20)
            match self.random.integers(4):
                case 0:  # an electrode pops
                    wave = (lag > 0) * np.exp(-np.abs(lag) / self.between(0.05, 50))
                case 1:
                    wave = np.abs(lag) < self.between(0.001, 0.005)
                case 2:
                    wave = np.abs(lag) < self.between(0.03, 0.6)
                case _:
                    wave = (np.abs(lag) < self.between(0.1, 0.6)) * self.coloured(len(t), e.fs) / 3
            e.x = e.x + size * wave
            if abs(size) > 3 * e.size:  # no detector can see a beat under it
                rough = np.flatnonzero(np.abs(np.diff(size * wave)) > 0.5 * e.size)
                e.beats = np.array([b for b in e.beats if not (np.abs(rough - b) < 0.06 * e.fs).any()])

    def add_pacing(self, e: Episode) -> None:
        """Spikes ahead of most beats, ringing as they do behind a sharp filter. Some do not capture."""
        t, u = np.arange(len(e.x)) / e.fs, self.random.uniform
        leads = [u(0.02, 0.09), u(0.15, 0.28)][: 1 + self.chance(0.4)]
        moments = [
            beat / e.fs - lead
            for beat in [*e.beats, *(e.fs * np.array(e.dropped))]
            for lead in leads
            if self.chance(0.9)
        ]
        size, hz = self.random.choice([-1, 1]) * self.between(0.3, 4), u(55, 200)
        recharge, gain = u(0, 1) * self.chance(0.5), self.between(1, 4) if self.chance(0.3) else 1
        for moment in [*moments, *u(0, t[-1], 3)]:
            rows = slice(max(int((moment - 0.1) * e.fs), 0), max(int((moment + 0.1) * e.fs), 0))
            lag = t[rows] - moment
            spike = np.sinc(min(2 * hz, e.fs) * lag) - recharge * np.sinc(min(2 * hz, e.fs) * (lag - 0.006))
            e.x[rows] += size * np.clip(gain * spike / (1 + (40 * lag) ** 2), -1, 1)

    def change_gain(self, e: Episode) -> None:
        factor = max(self.between(0.15, 6), 0.18 / e.size)
        start, ramp = self.random.integers(len(e.x)), self.between(0.01, 3) * e.fs
        gain = factor ** np.clip((np.arange(len(e.x)) - start) / ramp, 0, 1)
        e.x, e.size = (e.x - np.median(e.x)) * gain, e.size * min(factor, 1)

    def amplifier(self, e: Episode) -> None:
        e.x = e.x - e.x[0]
        if self.chance(0.6):
            e.x = signal.sosfilt(
                signal.butter(
                    self.random.integers(1, 3), self.between(0.3, 8), "high", fs=e.fs, output="sos"
                ),
                e.x,
            )
        if self.chance(0.5):
            e.x = signal.sosfilt(signal.butter(2, self.between(18, 60), fs=e.fs, output="sos"), e.x)
        if self.chance(0.3):  # shapes that no record has
            slope = signal.sosfilt(signal.butter(1, 30, fs=e.fs, output="sos"), np.gradient(e.x)) * e.fs
            e.x = e.x * self.random.uniform(0.6, 1) + self.random.uniform(-0.012, 0.012) * slope * (
                not e.dropped
            )
        if self.chance(0.1):
            limit = e.size * self.random.uniform(0.4, 1.2)
            slow = signal.sosfilt(signal.butter(1, 1, fs=e.fs, output="sos"), e.x)
            e.x = np.clip(e.x - slow, -limit, limit)
        if self.chance(0.25):
            every = int(e.fs // self.random.uniform(100, 180))
            e.x = signal.resample_poly(e.x, 1, every, padtype="line") if self.chance(0.7) else e.x[::every]
            e.fs, e.beats, e.scored = e.fs / every, e.beats / every, e.scored[::every]
        if self.chance(0.15):
            e.x = np.round(e.x / (step := e.size / self.between(10, 60))) * step
        if self.chance(0.15):
            self.add_hum(e)

    def add_hum(self, e: Episode) -> None:
        hz = self.random.choice([50, 60]) + self.random.uniform(-0.5, 0.5)
        if hz < e.fs / 2.5:
            e.x = e.x + self.between(0.05, 2) * e.size * np.sin(2 * np.pi * hz / e.fs * np.arange(len(e.x)))

    def lose_samples(self, e: Episode) -> None:
        if self.chance(0.6):
            self.add_hum(e)
        for start in self.random.integers(len(e.x), size=self.random.integers(2, 15)):
            end = start + int(self.between(1, 300))
            e.x[start:end] = np.nan
            if end - start > 0.02 * e.fs:
                for beat in e.beats[(e.beats > start - 0.03 * e.fs) & (e.beats < end + 0.03 * e.fs)]:
                    e.scored[max(int(beat - 0.12 * e.fs), 0) : int(beat + 0.12 * e.fs)] = False
