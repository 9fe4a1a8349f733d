"""The average of the dominant beat: the shape that fills most of the time."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.front.history.kernel import LeadHistory
from rtecg.analysis.waves.kernel.average import average_beats
from rtecg.analysis.waves.kernel.state import FEWEST, LENGTH, MOST_PEAKS, QRS_FROM, QRS_TO, averager_state
from rtecg.core.stream import Array

QRS = slice(QRS_FROM, QRS_TO)


class MeanBeat(NamedTuple):
    wave: Array  # (leads, LENGTH); 0 between P and QRS
    error: Array  # (leads, LENGTH): its standard error
    counts: list[int]  # how many beats showed their QRS in each lead
    good: list[int]  # the leads that are clear enough to measure
    last_peak: float  # of the beats in it, in s


class BeatAverager:
    def __init__(self, history: LeadHistory, fs: float) -> None:
        self._state = averager_state(history, fs)
        self._average = average_beats.bind(self._state, np.empty(2), np.empty((2, 2), bool), 0)

    def average(self, peaks: Array, eligible: Array, seen: int) -> MeanBeat | None:
        """`peaks` are in s of the history. `eligible`, shape (beats, leads), says which may be used where."""
        if len(peaks) < FEWEST:
            return None
        a, peaks = self._state, np.ascontiguousarray(peaks[-MOST_PEAKS:], float)
        count = self._average(peaks, np.ascontiguousarray(eligible[-MOST_PEAKS:], bool), seen)
        if count < FEWEST:
            return None
        mean, good = a.mean[:, :, :LENGTH].copy(), [lead for lead, good in enumerate(a.good.tolist()) if good]
        return MeanBeat(mean[0], mean[1], a.counts.tolist(), good, peaks.item(a.chosen[count - 1]))
