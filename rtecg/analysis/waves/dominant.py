"""The average of the dominant beat: the shape that fills most of the time."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.front.history.kernel import LeadHistory, read_history
from rtecg.analysis.waves.kernel import BEFORE, LENGTH, RATE, remove_wander
from rtecg.core.stream import Array

QRS = slice(BEFORE - 20, BEFORE + 21)  # 80 ms to each side of R
FEWEST, _MOST = 3, 32  # beats in an average
_ALIKE = 0.8  # the correlation of two QRS complexes of one shape
_LEAD_IN = 20  # values: an ectopic beat begins this long before its R
_TINY = 1e-60


class MeanBeat(NamedTuple):
    wave: Array  # (leads, LENGTH); 0 between P and QRS
    error: Array  # (leads, LENGTH): its standard error
    counts: Array  # (leads,): how many beats showed their QRS
    peaks: Array  # of the beats in it, in s


class BeatAverager:
    def __init__(self, history: LeadHistory, fs: float) -> None:
        self._fs, self._leads = fs, len(history.columns)
        self._read = read_history.bind(history, np.empty(2), 0.0, 0, np.empty((2, 2, 2)))
        self._remove_wander = remove_wander.bind(np.zeros((3, _MOST)), np.empty((2, 2, 2)), np.empty(2))

    def average(self, peaks: Array, eligible: Array, seen: int) -> MeanBeat | None:
        """`peaks` are in s of the history. `eligible`, shape (leads, beats), says which may be used where."""
        chosen = self._dominant(peaks, eligible, seen)
        if len(chosen) < FEWEST:
            return None
        others, chosen = np.append(np.delete(peaks, chosen), np.inf), chosen[-_MOST:]
        starts = peaks[chosen] * RATE - BEFORE
        beats = self._cut(starts / RATE, 1 / RATE, LENGTH, seen)
        beats[~eligible[:, chosen]] = np.nan
        self._remove_wander(beats, starts)
        ends = others[np.searchsorted(others, peaks[chosen])] * RATE - _LEAD_IN - starts
        for b in np.flatnonzero(ends < LENGTH):  # what follows belongs to a beat of another shape
            beats[:, b, max(int(ends[b]), QRS.stop) :] = np.nan
        counts = np.count_nonzero(beats[:, :, BEFORE] == beats[:, :, BEFORE], axis=1)
        return MeanBeat(*_robust_mean(beats), counts, peaks[chosen])

    def _cut(self, starts_s: Array, step_s: float, length: int, seen: int) -> Array:
        values = np.empty((self._leads, len(starts_s), length))
        self._read(starts_s * self._fs, step_s * self._fs, seen, values)
        return values

    def _dominant(self, peaks: Array, eligible: Array, seen: int) -> Array:
        """Each beat votes for those like it with the interval before it, so premature beats count less."""
        qrs = self._cut(peaks - 0.08, 0.008, 23, seen)
        slopes = qrs[:, :, 2:] - qrs[:, :, :-2]
        length = np.sqrt(np.einsum("lbi,lbi->lb", slopes, slopes))
        shown = eligible & (length > 0)
        slopes /= length[:, :, None] + _TINY
        slopes[~shown] = 0
        likeness = slopes @ slopes.transpose(0, 2, 1)
        # A lead counts by how well its beats agree, so that a noisy one cannot split them.
        weights = shown * (likeness**2).mean(axis=(1, 2))[:, None] ** 2
        alike = np.einsum("lab,lb->ab", likeness, weights) > _ALIKE * (shown.T @ weights)
        votes = np.minimum(np.diff(peaks, prepend=2 * peaks[0] - peaks[1]), 2.0)
        return np.flatnonzero(alike[(alike @ votes).argmax()])


def _robust_mean(beats: Array) -> tuple[Array, Array]:
    """The mean and its standard error, in which a beat counts less the further it is from the median.

    It is the slopes that are averaged, so that the mean has no step where a beat is cut short.
    """
    coarse = beats[:, :, BEFORE - 60 : BEFORE + 110 : 4]
    off = (coarse - _median(coarse)) ** 2
    known = off == off
    distance = np.where(known, off, 0).sum(axis=2) / np.where(known.any(axis=2), known.sum(axis=2), np.nan)
    usual = _median(distance) + _TINY
    weights = np.fmax(usual / (distance + usual), 0)[:, None, :]

    slopes = beats[:, :, 1:] - beats[:, :, :-1]
    missing = np.isnan(slopes)
    slopes[missing] = 0
    present = 1.0 - missing
    total = (weights @ present)[:, 0] + _TINY
    wave = np.zeros((len(beats), LENGTH))
    np.cumsum((weights @ slopes)[:, 0] / total, axis=1, out=wave[:, 1:])
    wave -= wave[:, BEFORE - 35 : BEFORE - 10].mean(axis=1, keepdims=True)

    squares = np.square(np.subtract(beats[:, :, 1:], wave[:, None, 1:], out=slopes), out=slopes)
    squares[missing] = 0
    error = np.sqrt((weights**2 @ squares)[:, 0]) / total
    return wave, np.concatenate([error[:, :1], error], axis=1)


def _median(values: Array) -> Array:
    """Along the second axis, passing over NaN. NumPy's own takes ten times as long."""
    middle = np.count_nonzero(values == values, axis=1, keepdims=True) // 2
    return np.take_along_axis(np.sort(values, axis=1), middle, axis=1)
