"""Groups of beats that look alike."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtecg.core.stream import Array, Samples

REACH_S = 0.03  # the most that a beat is moved to line it up
QRS_S = 0.1  # beats are compared over this much on each side of R...
_SMOOTH_S = 0.016  # ...after a moving mean that takes out most muscle noise
_LEAST_CORRELATION = 0.9
_MOST_GROWTH = 1.6  # in size, either way
_TEMPLATE_RATE = 0.15
_JUDGES = 3

Judges = dict[int, float]  # the channels that beats are compared on, and a scale that makes them equals


def _summit(values: Array) -> float:
    """Where the highest value lies, between samples too."""
    top = int(values.argmax())
    if not 0 < top < len(values) - 1:
        return top
    below, at, above = values[top - 1 : top + 2]
    return top + float(0.5 * (below - above) / (below - 2 * at + above))


def _rows_from(x: Samples, first: float, count: int) -> Samples:
    """`count` rows from a fractional one on, by cubic interpolation. Beyond its ends `x` is held."""
    whole, f = divmod(first, 1)
    rows = int(whole) + np.arange(count)
    a, b, c, d = (x.take(rows + k, axis=0, mode="clip") for k in (-1, 0, 1, 2))
    return np.asarray(b + f / 2 * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a))))


class Cutter:
    """Cuts beats out of strips that reach `lead` rows before R and `tail` rows from it on."""

    def __init__(self, fs: float, before: float, after: float) -> None:
        self.before, self.after = round(before * fs), round(after * fs) + 1
        self._step = max(int(fs / 1000), 1)  # lining up to a millisecond is enough
        self._reach, self._half = (max(round(s * fs / self._step), 1) for s in (REACH_S, QRS_S))
        self._smooth = round(_SMOOTH_S * fs / 2)
        self._span = (self._reach + self._half) * self._step
        reach = self._reach * self._step
        self.lead = max(self.before + reach, self._span + self._smooth)
        self.tail = max(self.after + reach, self._span + self._smooth + 1)
        self._trend = np.linalg.qr(np.vander(np.arange(2 * self._half + 1), 2))[0]

    @property
    def unmoved(self) -> int:
        """The position, among `candidates`, of the beat as it was detected."""
        return self._reach

    def candidates(self, strip: Samples, judges: Judges) -> Array:
        """The QRS of the judging channels, end to end, at each trial position: (positions, time)."""
        return np.hstack([scale * self._qrs(strip, channel) for channel, scale in judges.items()])

    def judges(self, strip: Samples) -> Judges:
        """The channels whose QRS stands out most, in any unit. So one that is no ECG is passed over."""
        lag = max(2 * self._smooth, 1)
        change = np.abs(strip[lag:] - strip[:-lag])
        near = change[max(self.lead - self._span // 2, 0) : self.lead + self._span // 2].mean(axis=0)
        clarity = np.nan_to_num(near / (change.mean(axis=0) + 1e-300))
        clearest = [c for c in np.argsort(-clarity)[:_JUDGES].tolist() if clarity[c] >= 0.6 * clarity.max()]
        sizes = {c: float(np.linalg.norm(self._qrs(strip, c)[self.unmoved])) for c in clearest}
        return {channel: 1 / size for channel, size in sizes.items() if size > 0}

    def _qrs(self, strip: Samples, channel: int) -> Array:
        edge = self._span + self._smooth
        sums = np.cumsum(np.r_[0.0, strip[self.lead - edge : self.lead + edge + 1, channel]])
        length = 2 * self._smooth + 1
        views = sliding_window_view((sums[length:] - sums[:-length])[:: self._step], len(self._trend))
        return np.asarray(views - views @ self._trend @ self._trend.T)

    def shift(self, position: float) -> float:
        return (position - self._reach) * self._step

    def centred(self, beat: Samples, channel: int) -> Samples:
        """An average with its peak moved onto the row of R. The beat that it grew from may have been off."""
        first = max(self.before - self._reach * self._step // 2, 0)
        near = np.nan_to_num(np.abs(beat[first : 2 * self.before - first + 1, channel]))
        peak = _summit(near)
        return _rows_from(beat, first + peak - self.before, len(beat)) if 0 < peak < len(near) - 1 else beat

    def cut(self, strip: Samples, position: float) -> Samples:
        """The beat at a position, each channel less its median."""
        beat = _rows_from(strip, self.lead + self.shift(position) - self.before, self.before + self.after)
        for column in beat.T:
            if (present := column[~np.isnan(column)]).size:
                column -= np.median(present)
        return beat


class Shape:
    """The latest beats of one shape."""

    def __init__(self, judges: Judges, template: Array, most: int) -> None:
        self.judges = judges
        self.beats: deque[Samples] = deque(maxlen=most)
        self.votes = 0.0  # how many recent beats were of this shape
        self.last_row = 0  # the stream's row of the first row of the newest beat
        self._template = template

    def match(self, candidates: Array) -> float | None:
        """The position at which a beat lines up with this shape, if it is of this shape."""
        products = candidates @ self._template
        best = int(products.argmax())
        mine, theirs = np.linalg.norm(self._template), np.linalg.norm(candidates[best])
        alike = products[best] > _LEAST_CORRELATION * mine * theirs
        return _summit(products) if alike and mine / _MOST_GROWTH < theirs < mine * _MOST_GROWTH else None

    def add(self, beat: Samples, qrs: Array, first_row: int) -> None:
        self.beats.append(beat)
        self.votes += 1
        self.last_row = first_row
        self._template = self._template + max(_TEMPLATE_RATE, 1 / len(self.beats)) * (qrs - self._template)

    def blank_from(self, row: int) -> None:
        """Leave out the end of the newest beat, where a beat of another kind has begun."""
        self.beats[-1][max(row - self.last_row, 0) :] = np.nan

    def mean(self) -> Samples:
        beats = np.array(tuple(self.beats))
        counts = (~np.isnan(beats)).sum(axis=0)
        return np.asarray(np.nansum(beats, axis=0) / np.where(counts, counts, np.nan))
