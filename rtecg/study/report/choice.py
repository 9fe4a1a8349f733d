"""Which seconds of a recording are worth a strip."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtecg.core.errors import InputError
from rtecg.study.report.facts import HEART_EPISODES, RATE_BEATS, Facts, episode_title, lasting
from rtecg.study.stretches import touched

STRIP_S = 10.0
TYPICAL, _ASKED = "Typical strip", "Chosen strip"
_BEFORE_ONSET_S = 3.0  # of a strip, to show what led up to a rhythm
_BEFORE_ALARM_S = 7.0  # an alarm comes some seconds after its cause
_ALARMS = ("rate_high", "rate_low", "pause", "st_shift", "frequent_pvcs")  # which have no rhythm's onset
_LETHAL = ("vfib", "asystole", "vtach")
_MOST_LETHAL = 3  # strips of each such rhythm; the others get one
_MOST_MARKERS = 8
_SAME_S = 2.0  # strips that begin this close together are printed as one


@dataclass
class Choice:
    start: float
    reasons: list[str]
    all_leads: bool = False


def choose(facts: Facts, asked: Sequence[float]) -> list[Choice]:
    """Those that were `asked` for, a typical one with every lead, and then the gravest first."""
    for t in asked:
        if not facts.origin <= t <= facts.origin + facts.duration:
            span = f"{facts.origin:g} to {facts.origin + facts.duration:g} s"
            raise InputError(f"there is no signal at {t:g} s to print; choose a time from {span}")
    wanted = [Choice(t - facts.origin - STRIP_S / 2, [_ASKED], all_leads=True) for t in asked]
    wanted.append(Choice(_typical(facts), [TYPICAL], all_leads=True))
    for find in (_episodes, _extremes, _ectopy, _markers):
        wanted += [Choice(start, [reason]) for start, reason in find(facts)]

    chosen: list[Choice] = []
    for each in wanted:
        each.start = max(min(each.start, facts.duration - STRIP_S), 0.0)
        same = next((other for other in chosen if abs(other.start - each.start) < _SAME_S), None)
        if same is None or _ASKED in each.reasons:
            chosen.append(each)
        else:
            same.reasons += each.reasons
    return chosen


def _typical(facts: Facts) -> float:
    """A readable strip with as few odd beats as any, at the usual rate."""
    t, labels = facts.beats["t"].to_numpy(float), facts.beats["label"]
    starts = np.arange(0, facts.duration - STRIP_S, STRIP_S / 2)
    if not len(t) or not len(starts):
        return 0.0
    first, after = np.searchsorted(t, starts), np.searchsorted(t, starts + STRIP_S)
    counts, odd = after - first, np.append(0, np.cumsum(labels != labels.mode()[0]))
    unusual = np.abs(counts - np.median(counts[counts > 0])) if counts.any() else counts
    unreadable = touched(starts, starts + STRIP_S, facts.unreadable) | (counts == 0)
    settling = starts < STRIP_S  # the filters have not settled, nor the labels
    return float(starts[np.lexsort((settling, unusual + odd[after] - odd[first], unreadable))[0]])


def _episodes(facts: Facts) -> Iterator[tuple[float, str]]:
    for name in HEART_EPISODES:
        episodes = sorted(facts.episodes.get(name, ()), key=lambda each: each.start - each.end)
        for each in sorted(episodes[: _MOST_LETHAL if name in _LETHAL else 1], key=lambda each: each.start):
            longest = f", the longest of {len(episodes)}" if each is episodes[0] and episodes[1:] else ""
            reason = f"{episode_title(name)} for {lasting(each.end - each.start)}{longest}"
            yield each.start - (_BEFORE_ALARM_S if name in _ALARMS else _BEFORE_ONSET_S), reason


def _extremes(facts: Facts) -> Iterator[tuple[float, str]]:
    beats = facts.beats
    if len(facts.pauses):
        t, rr = facts.pauses.loc[facts.pauses["rr"].idxmax(), ["t", "rr"]]
        yield t - rr - max((STRIP_S - rr) / 2, 1.0), f"Longest pause, {lasting(rr)}"
    if beats["bpm"].notna().any() and facts.duration > 3 * STRIP_S:
        for name, row in (("Slowest", beats["bpm"].idxmin()), ("Fastest", beats["bpm"].idxmax())):
            t, bpm = beats.loc[row, ["t", "bpm"]]
            yield t - (RATE_BEATS * 60 / bpm + STRIP_S) / 2, f"{name} rate, {bpm:.0f} bpm"


def _ectopy(facts: Facts) -> Iterator[tuple[float, str]]:
    for label, kind in (("V", "ventricular"), ("S", "supraventricular")):
        starts, lengths = facts.runs(label)
        if (lengths > 1).any():
            yield starts[lengths.argmax()] - _BEFORE_ONSET_S, f"Longest {kind} run, {lengths.max()} beats"
        if len(singles := starts[lengths == 1]):
            yield singles[len(singles) // 2] - STRIP_S / 2, f"A single {kind} beat"


def _markers(facts: Facts) -> Iterator[tuple[float, str]]:
    markers = facts.analysis.markers
    for number, (t, text) in enumerate(markers[["t", "text"]].to_numpy()[:_MOST_MARKERS], 1):
        yield t - STRIP_S / 2, f"Marker {number} of {len(markers)}: {text}"
