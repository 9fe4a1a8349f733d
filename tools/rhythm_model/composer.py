"""Rhythms that the recordings have too few of, put together from a patient's own beats."""

from dataclasses import replace

import numpy as np
from scipy import signal

import rtecg
from rtecg.analysis.classes.kernel.state import NORMAL, PACED, SUPRAVENTRICULAR, VENTRICULAR
from rtecg.sources import make_source
from tools.beat_model.dice import Dice
from tools.rhythm_model.corpus import AF, OTHER, UNSURE, VFIB, Strip

BEFORE_S, AFTER_S, QRS_S = 0.28, 0.46, 0.075
Drawn = tuple[float, np.ndarray, int, float]  # when, the wave, its class, and the interval that sets its QT


class Composer(Dice):
    donors: list[Strip]  # patients with many ventricular beats

    def waves(self, strip: Strip, kind: int, fs: float) -> list[np.ndarray]:
        """Some of a patient's beats of one class and shape, which have no close neighbours."""
        gaps = np.diff(strip.beats, prepend=0, append=len(strip.x)) / strip.fs
        room = np.minimum(gaps[:-1] + 0.25 * (kind == VENTRICULAR), gaps[1:])
        marks = strip.beats[(strip.classes == kind) & (room > 0.55) & (strip.rhythm[strip.beats] != UNSURE)]
        if not len(marks):
            return []
        lag, first = np.arange(-BEFORE_S, AFTER_S, 1 / fs), self.random.integers(len(marks))
        waves = []
        for mark in marks[max(first - 4, 0) : first + 4]:
            near = strip.x[max(mark - int(strip.fs), 0) : mark + int(strip.fs)].astype(float)
            at = min(mark, int(strip.fs)) + lag * strip.fs
            wave = np.column_stack([np.interp(at, np.arange(len(near)), lead) for lead in near.T])
            if kind == VENTRICULAR:
                wave[lag < -0.12] = wave[lag < -0.12][-1]  # the T wave of the beat before
            waves.append(wave - np.linspace(wave[:3].mean(0), wave[-3:].mean(0), len(wave)))
        model = waves[len(waves) // 2].ravel()
        return [wave for wave in waves if np.corrcoef(wave.ravel(), model)[0, 1] > 0.85]

    def wide_waves(self, strip: Strip, size: float, fs: float) -> list[np.ndarray]:
        waves = self.waves(strip, VENTRICULAR, fs) if self.chance(0.6) else []
        while not waves:
            waves = self.waves(self.donors[self.random.integers(len(self.donors))], VENTRICULAR, fs)
            mix = self.random.standard_normal((2, strip.x.shape[1]))
            gain = size * self.between(0.6, 2.5) / np.ptp(waves[0] @ mix, axis=0).mean() if waves else 0
            waves = [gain * wave @ mix for wave in waves]
        return waves

    def without_p(self, waves: list[np.ndarray]) -> list[np.ndarray]:
        lag = np.linspace(-BEFORE_S, AFTER_S, len(waves[0]))
        return [wave * np.clip((lag + 0.1) / 0.04, 0, 1)[:, None] for wave in waves]

    def with_other_p(self, waves: list[np.ndarray]) -> list[np.ndarray]:
        """As from elsewhere in the atria."""
        shift, gain = self.random.integers(-5, 10), self.random.uniform(-1, 1, waves[0].shape[1])
        pairs = zip(waves, self.without_p(waves), strict=True)
        return [bare + gain * np.roll(wave - bare, shift, axis=0) for wave, bare in pairs]

    def with_bundle_branch_block(self, normal: list, bare: list) -> tuple[list, list]:
        """The patient's P wave before their QRS, which is drawn out."""
        lag, stretch = np.linspace(-BEFORE_S, AFTER_S, len(bare[0])), self.random.uniform(1.2, 1.8)
        at = lag - np.clip(lag, -QRS_S, QRS_S) * (1 - 1 / stretch)
        drawn = [np.column_stack([np.interp(at, lag, lead) for lead in wave.T]) for wave in bare]
        return [new + old - qrs for new, old, qrs in zip(drawn, normal, bare, strict=True)], drawn

    def draw(self, beats: list[Drawn], seconds: float, fs: float) -> np.ndarray:
        x, lag = np.zeros((int(seconds * fs), beats[0][1].shape[1])), np.arange(-BEFORE_S, AFTER_S, 1 / fs)
        outside = np.sign(lag) * np.maximum(np.abs(lag) - QRS_S, 0)
        for at, wave, _, rr in beats:
            moments = (at + lag - (1 - min(np.sqrt(rr / 0.7), 1)) * outside) * fs
            rows = np.arange(max(int(moments[0]) + 1, 0), min(int(moments[-1]), len(x)))
            for lead in range(x.shape[1]):
                x[rows, lead] += np.interp(rows, moments, wave[:, lead])
        return x

    def composed(self, strip: Strip) -> Strip | None:
        """A sinus rhythm, at times with much sinus arrhythmia, and episodes in it."""
        fs, seconds, u = max(strip.fs, 250), self.random.uniform(40, 90), self.random.uniform
        kind = PACED if np.mean(strip.classes == PACED) > 0.5 else NORMAL
        if not (normal := self.waves(strip, kind, fs)):
            return None
        size, in_af = np.ptp(normal[0], axis=0).mean(), np.mean(strip.rhythm == AF) > 0.1
        wide, bare = self.wide_waves(strip, size, fs), self.without_p(normal)
        if kind == NORMAL and self.chance(0.15):
            normal, bare = self.with_bundle_branch_block(normal, bare)
        atrial = self.with_other_p(normal)
        rr, swing, breath = (
            self.between(0.45, 1.35),
            self.random.choice([0.01, 0.03, 0.08, u(0.1, 0.25)]),
            u(0.1, 0.3),
        )
        t, beats, spans, paced = u(0, 0.5), [], [], []

        def add(waves: list[np.ndarray], label: int, interval: float, qt_rr: float) -> None:
            nonlocal t
            t += interval
            beats.append((t, waves[self.random.integers(len(waves))] * u(0.95, 1.05), label, qt_rr))

        calm = u(3, 25) * self.chance(0.9)
        while t < seconds:
            until = t + calm
            while t < until:
                add(normal, kind, rr * (1 + swing * (np.sin(2 * np.pi * breath * t) + u(-0.2, 0.2))), rr)
            began, count, calm = t, int(self.between(3, 60)), u(4, 30)
            match self.random.choice(
                ["vtach", "svt", "sinus", "bigeminy", "af", "paced", "pause"], p=EPISODES
            ):
                case "vtach":
                    cycle, jitter = self.between(0.24, 0.56), self.between(0.005, 0.08)
                    for _ in range(self.random.integers(2, 7) if self.chance(0.5) else count):
                        add(
                            wide,
                            VENTRICULAR,
                            min(cycle * (1 + jitter * self.random.standard_normal()), 0.58),
                            cycle,
                        )
                    t += u(0, 0.6) * rr
                case "svt" if kind == NORMAL:
                    cycle = max(rr * u(0.4, 0.8), 0.28)
                    gain = np.exp(0.4 * self.random.standard_normal(strip.x.shape[1]) * self.chance(0.5))
                    hurried = [gain * wave for wave in atrial]  # a fast rate can change the size of a QRS
                    for _ in range(count * self.random.integers(1, 4)):
                        add(hurried, SUPRAVENTRICULAR, cycle * u(0.98, 1.02), cycle)
                    t += u(0.1, 0.5) * rr
                case "sinus":
                    for step in np.geomspace(rr, self.between(0.36, 1.3), count + 25):
                        add(normal, kind, rr := step * u(0.99, 1.01), step)
                case "bigeminy":
                    early, every, odd = (
                        u(0.55, 0.85),
                        self.random.choice([1, 1, 2, 2, 5, 9]),
                        self.chance(0.65) or kind == PACED,
                    )
                    early += 0.06 * (not odd and every == 1 and swing < 0.05)  # a steady pattern shows less
                    for _ in range(count // (1 + every) + 1):
                        add(wide if odd else atrial, VENTRICULAR if odd else SUPRAVENTRICULAR, early * rr, rr)
                        t += (1 - early) * rr * (1 if odd else u(0.1, 0.5))
                        for _ in range(every):
                            add(normal, kind, rr * u(0.97, 1.03), rr)
                case "af" if kind == NORMAL:
                    mean, spread = self.between(0.4, 1.0), u(0.13, 0.28)
                    for _ in range(count + 30):
                        add(
                            bare,
                            NORMAL,
                            max(mean * np.exp(spread * self.random.standard_normal()), 0.28),
                            mean,
                        )
                    spans.append((began, t))
                case "paced":
                    cycle = u(0.6, 1.1)
                    for _ in range(count + 10):
                        add(wide, PACED, cycle, cycle)
                        paced.append(t)
                case "pause":
                    t += self.between(1, 12)
        x, rhythm = (
            self.draw(beats, seconds, fs),
            np.full(int(seconds * fs), UNSURE if in_af else OTHER, np.int8),
        )
        for first, end in (np.array(spans).reshape(-1, 2) * fs).astype(int):
            rhythm[first:end] = AF
        waves = signal.sosfilt(
            signal.butter(2, [4, 9], "band", fs=fs, output="sos"), self.random.standard_normal(x.shape), 0
        )
        x += size * self.between(0.005, 0.05) * waves / waves.std() * (rhythm == AF)[:, None]
        x += self.spikes(np.array(paced) - u(0.04, 0.09), x.shape, fs)
        x += size * self.between(0.002, 0.015) * self.random.standard_normal(x.shape)
        beats = [beat for beat in beats if beat[0] < seconds]
        marks, classes = np.array([beat[0] * fs for beat in beats]), np.array([beat[2] for beat in beats])
        return replace(strip, x=x, fs=fs, rhythm=rhythm, beats=marks, classes=classes, source="composed")

    def spikes(self, times: np.ndarray, shape: tuple[int, int], fs: float) -> np.ndarray:
        """Narrow, or ringing as behind a monitor's sharp filter."""
        x, band = np.zeros(shape[0]), min(self.between(55, 250), fs / 2)
        recharge = self.random.uniform(0, 1) * self.chance(0.5)
        for at in times:
            rows = np.arange(max(int((at - 0.08) * fs), 0), min(int((at + 0.08) * fs), len(x)))
            lag = rows / fs - at
            x[rows] += (np.sinc(2 * band * lag) - recharge * np.sinc(2 * band * lag - 1.5)) / (
                1 + (40 * lag) ** 2
            )
        return np.outer(x, [self.random.choice([-1, 1]) * self.between(0.5, 3) for _ in range(shape[1])])

    def heart_block(self, strip: Strip) -> Strip:
        """Sharp P waves at their own pace, and a slow escape rhythm that is much larger."""
        fs, seconds, u, width = 250.0, self.random.uniform(40, 90), self.random.uniform, strip.x.shape[1]
        wide, t = self.wide_waves(strip, 1.0, fs), np.arange(int(seconds * fs)) / fs
        stretch, lag = u(1, 1.7), np.arange(len(wide[0]))
        wide = [np.column_stack([np.interp((lag - 70) / stretch + 70, lag, c) for c in w.T]) for w in wide]
        wide = [wave * signal.windows.tukey(len(wave), 0.3)[:, None] for wave in wide]
        escapes = np.cumsum(u(1.4, 4) * (1 + 0.03 * self.random.standard_normal(70)))
        escapes, pp, spread = escapes[escapes < seconds], u(0.35, 0.9), self.between(0.007, 0.018)
        x = self.draw([(at, wide[0], VENTRICULAR, 1.0) for at in escapes], seconds, fs)
        x *= u(0.9, 2.5) / np.ptp(x, axis=0)
        phase = (t % pp - pp / 2) / spread
        p = np.exp(-0.5 * phase**2) - u(0, 1.5) * np.exp(-0.5 * (phase - 2.2) ** 2)
        sizes = np.minimum(np.ptp(x, axis=0) * self.random.uniform(0.05, 0.35, width), 0.45)
        x += np.outer(
            p / np.ptp(p), sizes * self.random.choice([-1, 1], width) * (np.arange(width) < u(0.5, 2))
        )
        x += self.between(0.003, 0.02) * self.random.standard_normal(x.shape)
        classes, p_waves = np.full(len(escapes), VENTRICULAR), fs * np.arange(pp / 2, seconds, pp)
        return Strip(
            x, fs, np.zeros(len(x), np.int8), escapes * fs, classes, "composed", strip.name, "", p_waves
        )

    def generated(self) -> Strip:
        """From `synth`, as people use it to try an alarm or an amplifier."""
        u, seconds, fs = self.random.uniform, 60, float(self.random.choice([250, 360, 500]))
        spec = f"channels=12,seed={self.random.integers(1 << 30)}"
        spec += f",noise={self.between(0.001, 0.03) * self.chance(0.6)}"
        names, rhythm = (
            ["af", "bigeminy", "trigeminy", "svt", "vtach", "vtach", "vfib", "paced", "regular"],
            np.zeros(int(seconds * fs), np.int8),
        )
        if self.chance(0.4):
            shape, bpm = self.random.choice(["ecg", "ecg", "halfsine", "pulse"]), self.between(20, 330)
            spec = (
                f"{shape},{spec},bpm={bpm},width={u(0.04, 0.12)},variability={self.random.choice([0, 0.02])}"
            )
            spec += f",script={self.between(30, 250)}@{u(10, 50)}" * self.chance(0.3)
        else:
            name, began = self.random.choice(names), u(5, 30) * self.chance(0.75)
            ended = began + (u(0.5, 2.5) if name == "vtach" and self.chance(0.5) else u(5, 70))
            spec += f",bpm={u(50, 110)},tachycardia={u(125, 220)},rhythm={name}@{began};regular@{ended}"
            spec += (
                f",variability={self.random.choice([0, 0.02, 0.05, 0.1])},ectopic={0.15 * self.chance(0.3)}"
            )
            spec += f",supraventricular={0.1 * self.chance(0.3)}"
            rhythm[int(began * fs) : int(ended * fs)] = {"af": AF, "vfib": VFIB}.get(name, OTHER)
        beats = []
        for beat in make_source(f"synth:{spec}").beats():
            if beat.t >= seconds:
                break
            beats.append((beat.t * fs, "NSVP".index(beat.label)))
        marks, classes = np.array(beats).reshape(-1, 2).T
        x = rtecg.read(f"synth:{spec}", fs=fs, duration=seconds).samples
        x = x[:, [0, 1] if self.chance(0.5) else self.random.choice(12, 2, replace=False)]
        return Strip(x, fs, rhythm, marks, classes.astype(int), "composed")


EPISODES = 0.32, 0.14, 0.12, 0.2, 0.1, 0.07, 0.05
