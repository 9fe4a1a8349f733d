"""Recorded and made-up hearts, with their true beats."""

import numpy as np
from scipy import signal

from tools.beat_model.corpus import Labelled
from tools.beat_model.dice import Dice, Episode


class Hearts(Dice):
    long: list[Labelled]
    short: list[Labelled]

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

    def arrest(self, seconds: float) -> tuple[tuple[float, float], bool]:
        """When the ventricles stand still, and whether the atria go on."""
        start = self.random.uniform(4, seconds) if self.chance(0.4) else seconds
        return (start, start + self.random.uniform(2, 25)), self.chance(0.6)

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
                min(0.25 / (np.ptp(wave) + 1e-9), 0.3 * source.size / (np.ptp(wave) + 1e-9), 1)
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

    def drawn(self) -> Episode:
        """Hearts of simple shapes, as signal generators make them, up to rates far beyond a human's."""
        fs = self.random.choice([250.0, 360.0, 500.0])
        rr = self.between(0.085, 0.25) if self.chance(0.12) else self.between(0.2, 3.2)
        seconds = min(self.random.uniform(12, 40), 60 * rr)
        t, x, beats = np.arange(int(seconds * fs)) / fs, np.zeros(int(seconds * fs)), []
        (stop, blocked), dropped = self.arrest(max(seconds, 5)), []
        form, ectopic = self.random.integers(5), self.random.choice([0, 0, 0.1, 0.5]) * (rr > 0.4)
        form = 2 if form == 4 and rr < 0.5 else form
        usual, other, size = self.beat_shape(form, rr), self.beat_shape(4, rr), self.between(0.5, 3)
        for moment in self.times(seconds, rr):
            rows = slice(max(int((moment - 0.4) * fs), 0), int((moment + 0.7) * fs))
            atrial, ventricular = other if self.chance(ectopic) else usual
            silent = stop[0] <= moment < stop[1]
            x[rows] += (blocked or not silent) * min(size, 1.15) * atrial(t[rows] - moment)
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

    def widen(self, e: Episode) -> None:
        """Slow conduction, as in bundle branch block: part of each beat comes late, which leaves a notch."""
        if e.dropped or len(e.beats) < 3 or np.median(np.diff(e.beats)) < 0.38 * e.fs:
            return
        late, blur = int(self.random.uniform(0.03, 0.09) * e.fs), int(self.between(0.012, 0.045) * e.fs)
        share, spread = self.between(0.5, 1.4), np.zeros(late + 1)
        spread[0], spread[-1] = 1, share
        spread = np.convolve(spread, signal.windows.hann(blur + 2))
        middle = round(np.average(np.arange(len(spread)), weights=spread))
        x = signal.oaconvolve(e.x - e.x[0], spread)[middle : middle + len(e.x)]
        reach = int(0.1 * e.fs)
        sizes = [np.ptp(x[max(i - reach, 0) : i + reach]) for i in e.beats.astype(int) if i < len(x)]
        if sizes:
            e.size = max(e.size, 0.6)
            e.x = x * e.size / np.median(sizes)
            e.scored[-reach:] = False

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
