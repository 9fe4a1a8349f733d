"""Endless short training signals: real and made-up hearts, through random amplifiers and noise.

The variety is what lets two small networks carry over to leads, devices and patients that they never saw.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from tools.beat_model import corpus
from tools.beat_model.corpus import Labelled


@dataclass
class Episode:
    x: np.ndarray
    fs: float
    beats: np.ndarray  # positions in samples
    scored: np.ndarray
    size: float = 1.0  # of a QRS, peak to peak
    known_gain: bool = True
    dropped: tuple = ()  # seconds at which a beat was due but did not come


class Episodes:
    def __init__(self, long: list[Labelled], short: list[Labelled], seed: int) -> None:
        self.long, self.short = long, short
        self.noises = {kind: corpus.noise(kind) for kind in ("em", "ma", "bw")}
        self.random = np.random.default_rng(seed)

    def chance(self, p: float) -> bool:
        return self.random.random() < p

    def between(self, low: float, high: float) -> float:
        """Uniform on a log scale."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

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

    # Hearts.

    def recorded(self, record: Labelled) -> Episode:
        rows = int(self.random.uniform(10, 50) * record.fs)
        start = self.random.integers(max(len(record.x) - rows, int(record.fs)))
        if len(record.unusual) > 10 and self.chance(0.3):
            start = max(self.random.choice(record.unusual) - rows // 2, 0)
        leads = record.x[start : start + rows].astype(float)
        mix = np.zeros(leads.shape[1])
        mix[0 if len(mix) == 2 and self.chance(0.6) else self.random.integers(len(mix))] = 1
        x = leads @ mix
        if self.chance(0.4):  # a lead in between; the heart's axis may swing towards it
            other = leads[:, self.random.integers(len(mix))]
            swing = np.sin(np.arange(len(x)) / record.fs * self.between(0.1, 1.5)) if self.chance(0.3) else 1
            x = x + self.random.uniform(-0.9, 0.9) * swing * (other - np.median(other))
        if self.chance(0.12):  # a small QRS between tall P and T waves
            at_beats = np.zeros(len(x))
            at_beats[record.beats[(record.beats >= start) & (record.beats < start + len(x))] - start] = 1
            qrs = signal.oaconvolve(at_beats, signal.windows.tukey(int(0.22 * record.fs), 0.45), "same").clip(
                0, 1
            )
            slow = signal.sosfiltfilt(signal.butter(1, 1, fs=record.fs, output="sos"), x)
            x = slow + (x - slow) * (1 - self.random.uniform(0.2, 0.7) * qrs)
        beats = record.beats[(record.beats >= start) & (record.beats < start + len(x))] - start
        half = int(0.05 * record.fs)
        sizes = np.array([np.ptp(x[max(i - half, 0) : i + half]) for i in beats] or [1.0])
        scored = record.scored[start : start + len(x)].copy()
        for i in beats[
            sizes[: len(beats)] < 0.12
        ]:  # marked from another lead, and not to be seen in this one
            scored[max(i - 3 * half, 0) : i + 3 * half] = False
        # Giving the same samples another rate makes the whole heart faster or slower.
        fs = record.fs * (self.between(0.75, 1.45) if self.chance(0.6) else 1)
        return Episode(x, fs, beats.astype(float), scored, max(float(np.median(sizes)), 0.1))

    def times(self, seconds: float, rr: float) -> np.ndarray:
        count = int(2 * seconds / rr) + 2
        intervals = rr * np.exp(self.random.choice([0, 0.02, 0.05, 0.2]) * self.random.standard_normal(count))
        if self.chance(0.25):  # a sudden change of rate
            intervals[self.random.integers(count // 2) :] *= self.between(max(0.35, 0.2 / rr), 2.5)
        if rr > 0.45 and self.chance(0.2):  # every second or third beat is early
            every, early = self.random.integers(2, 4), self.random.uniform(0.15, 0.5)
            intervals[::every] *= 1 - early
            intervals[1::every] *= 1 + early
        t = np.cumsum(intervals) - self.random.random() * intervals[0]
        return t[t < seconds]

    def repaced(self) -> Episode:
        """Real beats at a made-up rhythm. For a while there may be only their P waves, or nothing."""
        source = self.recorded(self.long[self.random.integers(len(self.long))])
        fs, seconds, rr = source.fs, self.random.uniform(15, 40), self.between(0.25, 2.8)
        usable = [
            int(b)
            for a, b, c in zip(source.beats, source.beats[1:], source.beats[2:], strict=False)
            if b - a > 0.62 * fs and c - b > 0.62 * fs and source.scored[int(b)]
        ]
        if not usable:
            return source
        t, x, beats = np.arange(int(seconds * fs)) / fs, np.zeros(int(seconds * fs)), []
        (stop, blocked), dropped = self.arrest(seconds), []
        squeeze = min(np.sqrt(rr / 0.7), 1.0)
        for moment in self.times(seconds, rr):
            centre, silent = self.random.choice(usable), stop[0] <= moment < stop[1]
            lag = np.arange(-int(0.26 * fs), int((-0.07 if silent else 0.45) * fs))
            wave = source.x[centre + lag]
            wave = (wave - np.linspace(wave[:4].mean(), wave[-4:].mean(), len(lag))) * signal.windows.tukey(
                len(lag), 0.15
            )
            wave *= (
                min(0.28 / (np.ptp(wave) + 1e-9), 0.3 * source.size / (np.ptp(wave) + 1e-9), 1)
                if silent
                else 1
            )
            outside = np.maximum(np.abs(lag / fs) - 0.07, 0) * np.sign(lag)
            if blocked or not silent:
                x += np.interp(t, moment + lag / fs - (1 - squeeze) * outside, wave, 0, 0)
            (dropped if silent else beats).append(moment if silent else moment * fs)
        x += self.between(0.002, 0.02) * self.random.standard_normal(len(x))
        return Episode(x, fs, np.array(beats), np.ones(len(x), bool), source.size, dropped=tuple(dropped))

    def tachycardia(self) -> Episode:
        """A recorded rhythm that turns into a run of wide beats, with no baseline between them."""
        e, u = self.recorded(self.short[self.random.integers(len(self.short))]), self.random.uniform
        keep = (
            int(e.beats[self.random.integers(len(e.beats))] + 0.3 * e.fs)
            if len(e.beats) and self.chance(0.8)
            else 1
        )
        period, t = u(0.21, 0.5), np.arange(int(u(5, 15) * e.fs)) / e.fs
        phase = t / period + u(0, 0.15) * np.sin(u(0.5, 3) * t) - 0.5
        lag, spread = (phase + 0.5) % 1 - 0.5, min(u(0.03, 0.07) / period, 0.22)
        run = sum(
            size * np.exp(-0.5 * ((lag - at + cycle) / width) ** 2)
            for size, at, width in (
                (1, 0, spread),
                (u(-0.6, 0), u(0.3, 0.6), 0.2),
                (u(0, 0.2), u(0.15, 0.85), 0.05),
            )
            for cycle in (-1, 0, 1)
        )
        size = self.random.choice([-1, 1]) * max(e.size * self.between(0.7, 4), 0.6)
        run = size * (run - run[0]) * (1 + u(0, 0.2) * np.sin(u(1, 5) * t))
        run += self.between(0.003, 0.03) * self.coloured(len(t), e.fs)
        x = e.x[:keep]
        beats = np.concatenate([e.beats[e.beats < len(x)], len(x) + np.flatnonzero(np.diff(np.floor(phase)))])
        scored = np.concatenate([e.scored[:keep], np.ones(len(t), bool)])
        return Episode(np.concatenate([x, x[-1] + run]), e.fs, beats, scored, min(e.size, abs(size)))

    def heart_block(self) -> Episode:
        """P waves, some of them sharp, at their own pace, and a slow escape rhythm."""
        fs, u = 250.0, self.random.uniform
        t = np.arange(int(u(20, 50) * fs)) / fs
        pp, spread, second = u(0.4, 1), self.between(0.009, 0.028), u(0, 1) * self.chance(0.6)
        lag = (t % pp - pp / 2) / spread
        p = np.exp(-0.5 * lag**2) - second * np.exp(-0.5 * (lag - 2.2) ** 2)
        size = self.between(0.8, 2.5)
        x, beats = (
            min(size * u(0.06, 0.2), 0.27) * self.random.choice([-1, 1]) * p / np.ptp(p),
            self.times(t[-1], u(1.3, 3.8)),
        )
        _, shape = self.beat_shape(self.random.choice([2, 4, 4]), 1.0)
        for moment in beats:
            rows = slice(max(int((moment - 0.4) * fs), 0), int((moment + 0.7) * fs))
            x[rows] += size * shape(t[rows] - moment)
        x += self.between(0.002, 0.02) * self.random.standard_normal(len(x))
        scored = t > beats[0] - 0.1  # before the first, nothing tells a sharp P wave from a small beat
        return Episode(x, fs, beats * fs, scored, 0.7 * size, dropped=(0.0,))

    def arrest(self, seconds: float) -> tuple[tuple[float, float], bool]:
        """When the ventricles stand still, and whether the atria go on."""
        start = self.random.uniform(4, seconds) if self.chance(0.4) else seconds
        return (start, start + self.random.uniform(2, 25)), self.chance(0.6)

    def drawn(self) -> Episode:
        """Hearts of simple shapes, as signal generators make them, up to rates far beyond a human's."""
        fs = self.random.choice([250.0, 360.0, 500.0])
        rr = self.between(0.085, 0.25) if self.chance(0.12) else self.between(0.2, 3.2)
        seconds = min(self.random.uniform(12, 40), 60 * rr)
        t, x, beats = np.arange(int(seconds * fs)) / fs, np.zeros(int(seconds * fs)), []
        (stop, blocked), dropped = self.arrest(max(seconds, 5)), []
        form, ectopic = self.random.integers(4), self.random.choice([0, 0, 0.1, 0.5]) * (rr > 0.4)
        usual, other, size = self.beat_shape(form, rr), self.beat_shape(4, rr), self.between(0.5, 3)
        for moment in self.times(seconds, rr):
            rows = slice(max(int((moment - 0.4) * fs), 0), int((moment + 0.7) * fs))
            atrial, ventricular = other if self.chance(ectopic) else usual
            silent = stop[0] <= moment < stop[1]
            x[rows] += (blocked or not silent) * min(size, 1.3) * atrial(t[rows] - moment)
            if silent:
                dropped.append(moment)
            else:
                x[rows] += size * ventricular(t[rows] - moment)
                beats.append(moment * fs)
        x += self.chance(0.6) * self.between(0.001, 0.03) * self.random.standard_normal(len(x))
        return Episode(x, fs, np.array(beats), np.ones(len(x), bool), size, dropped=tuple(dropped))

    def beat_shape(self, form: int, rr: float):
        """Functions of the time from R: the P wave, and the rest."""
        u = self.random.uniform
        slow = min(np.sqrt(rr), 1.1, 2.2 * rr) * u(0.85, 1.15) if rr < 0.6 or self.chance(0.6) else 1.0
        narrow = min(1.0, rr / u(0.16, 0.3))
        p_size, p_at, p_width = u(0, 0.22) * self.chance(0.8), -u(0.12, 0.24) * slow, u(0.08, 0.13) * slow
        t_size = u(-0.5, 0.6) if self.chance(0.7) else u(0.6, 1.4) * (rr > 0.45)
        t_at, t_width = (
            u(0.2, 0.32) * slow,
            u(0.16, 0.3 if t_size < 0.6 else 0.22) * max(slow, 0.9 * (t_size > 0.6)),
        )
        width = u(0.06, 0.125) * narrow

        def bell(t, at, base):
            return np.exp(-0.5 * ((t - at) / (base / 4.5)) ** 2)

        def arch(t, at, base):
            return np.cos(np.pi * np.clip((t - at) / base, -0.5, 0.5))

        if form == 0:  # the test pulse
            corners = width * np.array([-0.4375, 0, 0.5, 0.5625]), [0, 0.875, -0.125, 0]
            t_size *= self.chance(0.6)
            return np.zeros_like, lambda t: np.interp(t, *corners) + t_size * arch(t, t_at, t_width)
        if form == 1:  # half-sines
            t_size, t_at, t_width = (0.2, 0.36, 0.4) if self.chance(0.4) else (t_size, t_at, t_width)
            return (
                lambda t: p_size * arch(t, p_at, p_width),
                lambda t: arch(t, 0, 0.8 * width) + t_size * arch(t, t_at, t_width),
            )
        if form == 4:  # ventricular
            p_size, width, sign = 0, self.between(0.15, 0.42), self.random.choice([-1, 1]) * u(0.7, 1.8)
            t_size = -sign * u(0.2, 0.5)
        else:
            sign = 1
        q, s = u(0, 0.25) * self.chance(0.7), u(0, 1.2 if self.chance(0.3) else 0.35) * self.chance(0.85)
        part = width * u(0.4, 0.55)
        return (
            lambda t: p_size * bell(t, p_at, p_width),
            lambda t: (
                sign * (bell(t, 0, part) - q * bell(t, -0.65 * part, part) - s * bell(t, 0.7 * part, part))
                + t_size * bell(t, t_at, t_width)
            ),
        )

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
                e.x, e.known_gain = u(0.08, 0.27) * wave, True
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

    # What spoils them.

    def coloured(self, rows: int, fs: float) -> np.ndarray:
        x = self.random.standard_normal(rows)
        if self.chance(0.6):
            low = self.between(0.5, 20)
            band = [low, min(low * self.between(3, 30), 0.45 * fs)]
            x = signal.sosfilt(signal.butter(2, band, "bandpass", fs=fs, output="sos"), x)
        return x / x.std()

    def add_noise(self, e: Episode) -> None:
        rows = len(e.x)
        for _ in range(1 + self.chance(0.3)):
            kind = self.random.choice(["em", "ma", "bw", "made"], p=[0.45, 0.3, 0.07, 0.18])
            if kind == "made":
                noise = 0.6 * self.coloured(rows, e.fs)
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

    def change_heart(self, e: Episode) -> None:
        """The beats go on in another shape and size, at times after a pause, as when a lead is moved."""
        pool = self.long if self.chance(0.7) else self.short
        new = self.recorded(pool[self.random.integers(len(pool))])
        keep, pause = (
            self.random.integers(len(e.x) // 3, len(e.x)),
            int(self.chance(0.5) * self.between(0.5, 10) * e.fs),
        )
        rows = np.arange(0, len(new.x) - 1, new.fs / e.fs)
        gain = max(self.between(0.3, 1.5), 0.3 / new.size)
        after = gain * (np.interp(rows, np.arange(len(new.x)), new.x) - new.x[0])
        still = 0.01 * self.random.standard_normal(pause)
        e.x = np.concatenate([e.x[:keep], e.x[keep - 1] + np.concatenate([still, after])])
        e.beats = np.concatenate([e.beats[e.beats < keep], keep + pause + new.beats * e.fs / new.fs])
        e.scored = np.concatenate([e.scored[:keep], np.ones(pause, bool), new.scored[rows.astype(int)]])
        for joint in (keep, keep + pause):
            e.scored[max(joint - int(0.15 * e.fs), 0) : joint + int(0.15 * e.fs)] = False
        e.size, e.dropped = min(e.size, gain * new.size), tuple(t for t in e.dropped if t < keep / e.fs)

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
        size, hz = self.random.choice([-1, 1]) * self.between(0.3, 4), u(90, 250)
        for moment in [*moments, *u(0, t[-1], 3)]:
            rows = slice(max(int((moment - 0.1) * e.fs), 0), max(int((moment + 0.1) * e.fs), 0))
            e.x[rows] += (
                size * np.sinc(min(2 * hz, e.fs) * (t[rows] - moment)) / (1 + (40 * (t[rows] - moment)) ** 2)
            )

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
