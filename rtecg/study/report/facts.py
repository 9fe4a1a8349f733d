"""What a report rests on: the tables of an analysis, less what a person has excluded from it."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from rtecg.core.stream import Array
from rtecg.study.analysis import Analysis
from rtecg.study.stretches import Stretch, touched

PAUSE_S = 2.0  # as Holter reports count them
RATE_BEATS = 6  # intervals that the slowest and the fastest rate are taken over

# The gravest first.
HEART_EPISODES = {
    "vfib": "Ventricular fibrillation",
    "asystole": "Asystole",
    "vtach": "Ventricular tachycardia",
    "rate_high": "Heart rate high",
    "rate_low": "Heart rate low",
    "pause": "Pause alarm",
    "st_shift": "ST shift",
    "svt": "Supraventricular tachycardia",
    "af": "Atrial fibrillation",
    "bigeminy": "Bigeminy",
    "trigeminy": "Trigeminy",
    "frequent_pvcs": "Frequent PVCs",
    "paced": "Paced rhythm",
}
_LATEST_ALARM_S = 6.0  # after the last beat; a later one follows a stretch that could not be read
_BLIP_S = 1.0  # less doubt than this is the end of a pause, when the leads have just been called flat
_REPORTED_S = 0.5  # the beat that ends a pause may be reported this late, and so after the alarm has begun
_STILL_S = {"asystole": 4.0, "pause": 3.0}  # the least that raises each alarm, by default
_BEATLESS = ("asystole", "vfib", "pause")


def episode_title(name: str) -> str:
    return HEART_EPISODES.get(name, name.replace("_", " ").capitalize())


class Facts:
    """Times are in seconds from the first sample that was read, which is `origin` into the recording."""

    def __init__(self, analysis: Analysis, origin: float) -> None:
        self.analysis, self.origin, self.duration = analysis, origin, analysis.duration
        left_out = _stretches(analysis.unreadable)
        self.excluded = [each for each in left_out if each.name == "excluded"]
        self.episodes = self._episodes()
        # A lead that is flat or wild because the heart is has been read rightly.
        beatless = [each for name in _BEATLESS for each in self.episodes.get(name, ())]
        doubtful = _without([each for each in left_out if each.name == "bad_signal"], beatless)
        doubtful = [each for each in doubtful if each.end - each.start >= _BLIP_S]
        self.unreadable = _joined(doubtful + [each for each in left_out if each.name != "bad_signal"])

        beats = analysis.beats
        t = beats["t"].to_numpy(float)
        before = np.append(np.nan, t)[:-1]
        blind = touched(before, t, [*self.unreadable, *self.episodes.get("vfib", ())])
        rr = pd.Series(np.where(blind, np.nan, t - before), beats.index)
        beats = beats.assign(rr=rr, bpm=60 / rr.rolling(RATE_BEATS).mean())
        self.beats = beats[~touched(t, t, self.excluded)].reset_index(drop=True)
        self.pauses = self.beats[self.beats["rr"] >= PAUSE_S]

    def runs(self, label: str) -> tuple[Array, Array]:
        """The time at which each run of beats with this label begins, and how many beats it has."""
        has = (self.beats["label"] == label).to_numpy()
        t = self.beats["t"].to_numpy(float)
        goes_on = has & np.append(False, has)[:-1] & (np.diff(t, prepend=-np.inf) < PAUSE_S)
        begins = has & ~goes_on
        return t[begins], np.bincount(np.cumsum(begins)[has] - 1, minlength=begins.sum())

    def elapsed(self, t: float) -> str:
        """The time from the start of the whole recording."""
        return hours(self.origin + t)

    def moment(self, t: float) -> str:
        """That, and the date and time if the recording has them."""
        if (started := self.analysis.started) is None:
            return self.elapsed(t)
        return f"{self.elapsed(t)} ({started + timedelta(seconds=t):%Y-%m-%d %H:%M:%S})"

    def _episodes(self) -> dict[str, list[Stretch]]:
        """By name, the gravest first. A rhythm and the alarm of the same name are one episode."""
        excluded = _joined(self.excluded)
        found = [
            part
            for each in _stretches(self.analysis.episodes)
            for part in (self._standstills(each) if each.name in _STILL_S else [each])
            if each.name != "regular"
            and not any(gone.start <= part.start and part.end <= gone.end for gone in excluded)
        ]
        names = {each.name for each in found}
        ordered = [name for name in HEART_EPISODES if name in names] + sorted(names - HEART_EPISODES.keys())
        return {name: _joined(each for each in found if each.name == name) for name in ordered}

    def _standstills(self, episode: Stretch) -> list[Stretch]:
        """The times from beat to beat that an alarm is about. It begins and ends later than they do."""
        name, start, end = episode
        t = np.concatenate([[0], self.analysis.beats["t"].to_numpy(float), [self.duration]])
        t = t[max(np.searchsorted(t, start - _REPORTED_S) - 1, 0) : np.searchsorted(t, end) + 1]
        lengths = np.diff(t)
        long = np.flatnonzero(lengths >= min(_STILL_S[name], lengths.max(initial=0)))
        found = [
            Stretch(name, t[n] if t[n] > start - _LATEST_ALARM_S else start, min(t[n + 1], end)) for n in long
        ]
        return [each for each in found if each.end > each.start] or [episode]


def hours(seconds: float) -> str:
    minutes, second = divmod(int(seconds + 1e-6), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def lasting(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else hours(seconds)


def _stretches(table: Any) -> list[Stretch]:
    return list(map(Stretch, table["name"], table["start"], table["end"]))


def _joined(stretches: Iterable[Stretch]) -> list[Stretch]:
    """In order, with those that overlap made one."""
    joined: list[Stretch] = []
    for each in sorted(stretches, key=lambda each: each.start):
        if joined and each.start < joined[-1].end:
            joined[-1] = joined[-1]._replace(end=max(each.end, joined[-1].end))
        else:
            joined.append(each)
    return joined


def _without(stretches: Iterable[Stretch], holes: Iterable[Stretch]) -> list[Stretch]:
    holes, parts = _joined(holes), []
    for name, start, end in stretches:
        inside = [hole for hole in holes if hole.start < end and hole.end > start]
        starts, ends = [start, *(hole.end for hole in inside)], [*(hole.start for hole in inside), end]
        parts += [Stretch(name, a, b) for a, b in zip(starts, ends, strict=True) if a < b]
    return parts
