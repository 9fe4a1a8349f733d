"""Counting ventricular beats in a row. Times are in seconds."""

from collections import deque
from itertools import pairwise

VTACH_BEATS, VTACH_BPM = 5, 100.0
# Probabilities that a beat is ventricular: of each in a run, and their mean; of a sure one, and a possible.
_EACH, _MEAN, _SURE, _POSSIBLE = 0.5, 0.7, 0.97, 0.15
_FAST_S = 60 / VTACH_BPM
_LATELY_S, _REACH_S = 3.5, 4.5  # how far back a run that the waves now show can have ended, and begun


class LabelledRun:
    """Tells when the last so many beats were all ventricular, and fast."""

    def __init__(self, beats: int = VTACH_BEATS, bpm: float = VTACH_BPM) -> None:
        self._run: deque[tuple[float, float]] = deque(maxlen=beats)
        self._beats, self._longest = beats, (beats - 1) * 60 / bpm

    def add(self, t: float, ventricular: float) -> float | None:
        """Returns when the last beats began, if they make such a run."""
        run = self._run
        if ventricular <= _EACH:
            run.clear()
            return None
        run.append((t, ventricular))
        whole = len(run) == self._beats and t - run[0][0] < self._longest
        return run[0][0] if whole and sum(p for _, p in run) > _MEAN * self._beats else None


class ShortRuns:
    """The waves of three or four beats look like the start of a tachycardia. Counting tells them apart."""

    def __init__(self) -> None:
        self.beats: deque[float] = deque(maxlen=16)
        self.labelled: deque[tuple[float, float]] = deque(maxlen=16)  # with the probability of ventricular

    def is_too_short(self, now: float) -> bool:
        """Is there a run whose beats are clearly seen, and as yet too few for a tachycardia?"""
        if not any(p > _SURE and now - t < _LATELY_S for t, p in self.labelled):
            return False
        labelled_until = self.labelled[-1][0]
        counted = sum(p > _POSSIBLE and now - t < _REACH_S for t, p in self.labelled)
        counted += sum(t > labelled_until and t - before < _FAST_S for before, t in pairwise(self.beats))
        return counted < VTACH_BEATS
