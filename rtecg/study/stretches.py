"""The stretches of a recording that its events describe: episodes, and where the heart cannot be read."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtecg.core.events import Alarm, Event, Gap, Quality, Rhythm
from rtecg.core.stream import Array


class Stretch(NamedTuple):
    name: str
    start: float  # in seconds
    end: float


def rhythms(events: Iterable[Event], duration: float) -> list[Stretch]:
    """Each rhythm lasts until the onset of the next, which can overrule ones that were declared since."""
    onsets: list[Rhythm] = []
    for event in events:
        if isinstance(event, Rhythm):
            while onsets and onsets[-1].t >= event.t:
                onsets.pop()
            if not onsets or onsets[-1].name != event.name:
                onsets.append(event)
    ends = [*(each.t for each in onsets[1:]), duration]
    stretches = [Stretch(each.name, each.t, end) for each, end in zip(onsets, ends, strict=False)]
    return [each for each in stretches if each.name != "unknown"]


def alarms(events: Iterable[Event], duration: float) -> list[Stretch]:
    began: dict[str, float] = {}
    ended = []
    for event in events:
        if isinstance(event, Alarm):
            if event.active:
                began.setdefault(event.name, event.t)
            elif event.name in began:
                ended.append(Stretch(event.name, began.pop(event.name), event.t))
    return ended + [Stretch(name, start, duration) for name, start in began.items()]


def unreadable(events: Iterable[Event], leads: Sequence[str], fs: float, duration: float) -> list[Stretch]:
    """Where no lead is good: a `gap` while all are missing, and otherwise `bad_signal`."""
    changes: list[tuple[float, str, str, bool]] = []  # when, which lead, what fault, whether it now has it
    for event in events:
        if isinstance(event, Gap):
            for lead in leads if event.channel is None else [event.channel]:
                end = (event.index + event.length) / fs
                changes += [(event.t, lead, "gap", True), (end, lead, "gap", False)]
        elif isinstance(event, Quality):
            changes.append((event.t, event.channel, "bad_signal", event.state != "good"))
    faulty: dict[str, set[str]] = {"gap": set(), "bad_signal": set()}
    stretches, name, since = [], "", 0.0
    for t, lead, fault, has in sorted(changes, key=lambda change: change[0]):
        (faulty[fault].add if has else faulty[fault].discard)(lead)
        blind = {*leads} <= faulty["gap"] | faulty["bad_signal"]
        now = "gap" if {*leads} <= faulty["gap"] else "bad_signal" if blind else ""
        if now != name:
            stretches.append(Stretch(name, since, t))
            name, since = now, t
    return [
        each for each in [*stretches, Stretch(name, since, duration)] if each.name and each.end > each.start
    ]


def touched(starts: Array, ends: Array, stretches: Iterable[Stretch]) -> Array:
    """Which of the spans from `starts` to `ends` overlap one of `stretches`?"""
    edges = np.array([(each.start, each.end) for each in stretches]).reshape(-1, 2)
    begun = np.searchsorted(np.sort(edges[:, 0]), ends, "left")
    over = np.searchsorted(np.sort(edges[:, 1]), starts, "right")
    return begun > over
