"""Episode figures as in ANSI/AAMI EC57: an episode counts as found if the two overlap at all, and the
duration figures say for how much of the time they do."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rtecg.analysis.rhythm.runs import VTACH_BEATS, VTACH_BPM
from rtecg.core.events import Event, Rhythm
from rtecg.core.stream import Array

KINDS = ("af", "vtach", "vfib")

Spans = list[tuple[float, float]]  # from and to, in seconds


def percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def _spans(changes: Iterable[tuple[float, bool]]) -> Spans:
    """From the times at which something is said to hold or not. A later word overrules from its time on."""
    spans: Spans = []
    for t, holds in changes:
        spans = [(begins, min(ends, t)) for begins, ends in spans if begins < t]
        if holds:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == t else t, np.inf))
    return spans


def annotated(
    t: Array, notes: Sequence[str], flutter: Spans, beats: Array, classes: Array
) -> dict[str, Spans]:
    """A tachycardia is a run of ventricular beats where those are labelled, and otherwise as it is named."""
    named = [(at, note.strip("\0")) for at, note in zip(t, notes, strict=True) if note.startswith("(")]
    named = [(at, note) for at, note in named if note != "(NOISE"]
    vtach = _spans((at, note == "(VT") for at, note in named)
    if (wide := classes == "V").any():
        runs = np.flatnonzero(np.diff(wide, prepend=False, append=False)).reshape(-1, 2).tolist()
        vtach = [
            (beats[first], beats[end - 1])
            for first, end in runs
            if end - first >= VTACH_BEATS
            and beats[end - 1] - beats[first] < (end - first - 1) * 60 / VTACH_BPM
        ]
    return {
        "af": _spans((at, note in ("(AFIB", "(AF")) for at, note in named),
        "vtach": vtach,
        "vfib": flutter or _spans((at, note.startswith("(VF")) for at, note in named),
    }


def counted(
    truth: dict[str, Spans], events: Sequence[Event], start: float, scored: tuple[float, float]
) -> Counter[tuple[str, str]]:
    """The events' times count from `start`. Durations are counted in ms."""

    def within(spans: Spans) -> Array:
        cut = np.clip(np.reshape(spans, (-1, 2)), *scored)
        return cut[cut[:, 1] > cut[:, 0]]

    counts: Counter[tuple[str, str]] = Counter()
    rhythms = [event for event in events if isinstance(event, Rhythm)]
    for kind in KINDS:
        true = within(truth.get(kind, []))
        said = within(_spans((start + event.t, event.name == kind) for event in rhythms))
        shared = np.minimum.outer(true[:, 1], said[:, 1]) - np.maximum.outer(true[:, 0], said[:, 0])
        values = {
            "true": len(true),
            "said": len(said),
            "found": (shared > 0).any(axis=1).sum(),
            "right": (shared > 0).any(axis=0).sum(),
            "true ms": 1e3 * np.diff(true).sum(),
            "said ms": 1e3 * np.diff(said).sum(),
            "shared ms": 1e3 * shared.clip(0).sum(),
        }
        counts.update({(kind, key): round(value) for key, value in values.items()})
    return counts


def figures(counts: Counter[tuple[str, str]], kind: str) -> dict[str, Any]:
    return {
        "episodes": counts[kind, "true"],
        "sensitivity": percent(counts[kind, "found"], counts[kind, "true"]),
        "predictivity": percent(counts[kind, "right"], counts[kind, "said"]),
        "duration_sensitivity": percent(counts[kind, "shared ms"], counts[kind, "true ms"]),
        "duration_predictivity": percent(counts[kind, "shared ms"], counts[kind, "said ms"]),
    }
