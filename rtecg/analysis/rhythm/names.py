"""Naming the rhythm, from the beats' labels and the networks' opinions. Times are in seconds."""

from collections import deque
from typing import NamedTuple

from rtecg.core.events import Label, RhythmName

_SVT_BEATS, _SVT_RR_S = 6, 0.5
_KEPT, _PACED_LEAST, _PACED_HELD = 9, 6, 4  # labels; so many of them paced begin and hold that rhythm
_PATTERNS: dict[RhythmName, str] = {"bigeminy": "V.V.V", "trigeminy": "V..V..V"}
# Evidence for a change is summed beat by beat (Page's CUSUM, 1954): log-odds, each of at most _MOST.
_AF_PROOF, _MOST = 8.0, 2.5
_KNOWN_FROM = 4  # labels


class Labelled(NamedTuple):
    t: float
    label: Label


class Latch:
    """On once the log-odds have stayed above `rise`, and off once they have stayed below `fall`."""

    def __init__(self, rise: float, rising: int, fall: float, falling: int) -> None:
        self._rise, self._rising, self._fall, self._falling = rise, rising, fall, falling
        self.on, self._streak = False, 0

    def update(self, log_odds: float) -> bool:
        self._streak = (
            self._streak + 1 if (log_odds < self._fall if self.on else log_odds > self._rise) else 0
        )
        if self._streak >= (self._falling if self.on else self._rising):
            self.on, self._streak = not self.on, 0
        return self.on


class BeatRhythm:
    """The rhythm that the labelled beats show, with its onset."""

    def __init__(self) -> None:
        self.beats: deque[Labelled] = deque(maxlen=_KEPT)
        self.af, self.af_changed = False, 0.0
        self._labels = ""
        self._proof, self._proof_began = 0.0, 0.0
        self._name: RhythmName = "unknown"

    def forget(self) -> None:
        self.beats.clear()
        self._labels, self._name = "", "unknown"

    def add(self, t: float, label: Label, af_log_odds: float) -> None:
        self.beats.append(Labelled(t, label))
        self._labels = self._labels[1 - _KEPT :] + label
        if not self._proof:
            self._proof_began = t
        against = -af_log_odds if self.af else af_log_odds
        self._proof = max(self._proof + min(max(against, -_MOST), _MOST), 0.0)
        if self._proof > _AF_PROOF:
            self.af, self.af_changed, self._proof = not self.af, self._proof_began, 0.0

    def name(self) -> tuple[RhythmName, float]:
        self._name, onset = self._named()
        return self._name, onset

    def _named(self) -> tuple[RhythmName, float]:
        labels, beats = self._labels, self.beats
        if len(labels) < _KNOWN_FROM or labels.count("Q") > len(labels) / 2:
            return "unknown", beats[max(labels.find("Q"), 0)].t if beats else 0.0
        if labels.count("P") >= (_PACED_HELD if self._name == "paced" else _PACED_LEAST):
            return "paced", beats[labels.index("P")].t
        if self.af:
            return "af", self.af_changed
        if self._name == "svt" and "S" in labels[-3:]:
            return "svt", beats[-1].t
        if labels.endswith("S" * _SVT_BEATS) and beats[-1].t - beats[-_SVT_BEATS].t < _SVT_RR_S * (
            _SVT_BEATS - 1
        ):
            return "svt", beats[-_SVT_BEATS].t
        if "V" in labels:
            marks = "".join(label if label == "V" else "." for label in labels)
            for name, pattern in _PATTERNS.items():
                since = len(marks) - 1 - marks.rindex("V")
                if marks.rstrip(".").endswith(pattern) and since < pattern.index("V", 1):
                    return name, beats[len(marks) - since - len(pattern)].t
        if self._name in ("af", "unknown"):
            return "regular", self.af_changed if self._name == "af" else beats[0].t
        return "regular", beats[-1].t
