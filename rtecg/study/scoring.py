"""Scoring beats, their classes and episodes against reference annotations, as ANSI/AAMI EC57 does."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtecg.core.errors import InputError, describe
from rtecg.core.events import Beat, BeatClass
from rtecg.core.spec import Spec
from rtecg.core.stream import Array
from rtecg.engine.feed import Feed
from rtecg.pipeline.pipeline import Pipeline
from rtecg.sources import make_source
from rtecg.study import episode_scoring as episodes
from rtecg.study.episode_scoring import percent

MATCH_S = 0.15
EC57_START_S = 300.0
_BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")
# Fusion and unclassifiable beats have no class here, and count neither way.
_CLASS_OF = {
    symbol: name
    for name, symbols in {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "P": "/"}.items()
    for symbol in symbols
}
_FLUTTER_BEGINS, _FLUTTER_ENDS = "[", "]"


@dataclass(frozen=True)
class Annotations:
    """Times in seconds."""

    beats: Array
    flutter: list[tuple[float, float]]  # where there are no beats to score
    span: tuple[float, float] = (0.0, np.inf)
    classes: Array | None = None  # of each beat; "?" where it has none
    rhythms: dict[str, episodes.Spans] = field(default_factory=dict)

    def covers(self, t: Array) -> Array:
        inside = (t >= self.span[0]) & (t < self.span[1])
        for begins, ends in self.flutter:
            inside &= (t < begins) | (t >= ends)
        return inside


@dataclass(frozen=True)
class Score:
    record: str
    beats: int  # in the reference
    found: int
    errors: Array  # seconds from the annotation to the mark, for each match
    delays: Array  # and to the decision
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # of each class and kind of episode

    def _class_figures(self, name: str) -> dict[str, Any]:
        hits, true, said = (self.counts[name, key] for key in ("hits", "true", "said"))
        shares = percent(hits, true), percent(hits, said), percent(2 * hits, true + said)
        return {"beats": true} | dict(zip(("sensitivity", "predictivity", "f1"), shares, strict=True))

    def figures(self) -> dict[str, Any]:
        hits = len(self.errors)

        def ms(values: Array, percentile: float) -> float | None:
            return 1e3 * float(np.percentile(values, percentile)) if hits else None

        return {
            "record": self.record,
            "beats": self.beats,
            "missed": self.beats - hits,
            "false": self.found - hits,
            "sensitivity": percent(hits, self.beats),
            "predictivity": percent(hits, self.found),
            "f1": percent(2 * hits, self.beats + self.found),
            "error_ms": ms(np.abs(self.errors), 50),
            "delay_ms": ms(self.delays, 50),
            "delay_p99_ms": ms(self.delays, 99),
            "classes": {name: self._class_figures(name) for name in "VSP"},
            "episodes": {name: episodes.figures(self.counts, name) for name in episodes.KINDS},
        }


def total(scores: Sequence[Score]) -> Score:
    return Score(
        "total",
        sum(score.beats for score in scores),
        sum(score.found for score in scores),
        np.concatenate([score.errors for score in scores]),
        np.concatenate([score.delays for score in scores]),
        sum((score.counts for score in scores), Counter()),
    )


def compare(
    name: str, reference: Annotations, marks: Array, decisions: Array, labels: Array | None = None
) -> Score:
    """Pair beats one to one, in order, within 150 ms. A pair counts if its reference beat does."""
    truth, pairs, i, j = reference.beats.tolist(), [], 0, 0
    found = marks.tolist()
    while i < len(truth) and j < len(found):
        offset = found[j] - truth[i]
        if abs(offset) <= MATCH_S + 1e-9:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif offset > 0:
            i += 1
        else:
            j += 1
    wanted, counted = reference.covers(reference.beats), reference.covers(marks)
    theirs, ours = np.array(pairs, int).reshape(-1, 2).T
    counted[ours] = wanted[theirs]
    ours, theirs = ours[wanted[theirs]], theirs[wanted[theirs]]
    annotated = reference.beats[theirs]
    score = Score(
        name, int(wanted.sum()), int(counted.sum()), marks[ours] - annotated, decisions[ours] - annotated
    )
    if labels is not None and (classes := reference.classes) is not None:
        counted[ours[classes[theirs] == "?"]] = False
        agreed = labels[ours][labels[ours] == classes[theirs]]
        for key, names in (("hits", agreed), ("true", classes[wanted]), ("said", labels[counted])):
            score.counts.update((each, key) for each in names.tolist())
    return score


def read_reference(record: str, annotator: str = "atr", start: float = 0.0) -> Annotations:
    import wfdb

    path = Path(Spec.parse_path(record).value or "").expanduser()
    stem = path if Path(f"{path}.{annotator}").is_file() else path.with_suffix("") if path.name else path
    if not Path(f"{stem}.{annotator}").is_file():
        raise InputError(
            f"{stem}.{annotator} does not exist; name a record that has annotations, or --annotator"
        )
    try:
        notes = wfdb.rdann(str(stem.absolute()), annotator)
    except Exception as error:
        raise InputError(f"{stem}.{annotator} is not a WFDB annotation file ({describe(error)})") from error
    if not notes.fs:
        raise InputError(f"{stem}.{annotator} does not say its rate; put the record's .hea file beside it")
    t, labels = notes.sample / notes.fs, np.array(notes.symbol)
    ends = np.append(t[labels == _FLUTTER_ENDS], np.inf)
    flutter = [(begins, ends[ends >= begins][0]) for begins in t[labels == _FLUTTER_BEGINS]]
    beats = np.flatnonzero(np.isin(labels, _BEAT_LABELS))
    beats = beats[np.argsort(t[beats], kind="stable")]
    classes = np.array([_CLASS_OF.get(symbol, "?") for symbol in labels[beats]])
    rhythms = episodes.annotated(t, notes.aux_note, flutter, t[beats], classes)
    return Annotations(t[beats], flutter, (start, np.inf), classes, rhythms)


def score_record(record: str, reference: Annotations, stages: list[str], options: dict[str, Any]) -> Score:
    with Feed(make_source(record, **options)) as feed:
        pipeline = Pipeline._for_stream(stages, feed.info)
        if not any(stage.label == "beats" for stage in pipeline.stages):
            raise InputError("these stages find no beats; add --stage beats")
        events, end, fs = [], 0, feed.info.fs
        for samples, reported in feed.unbroken():
            events += pipeline.process(samples, reported).events
            end += len(samples)
    events += pipeline.flush().events
    beats = [event for event in events if isinstance(event, Beat)]
    classes = {event.index: event.label for event in events if isinstance(event, BeatClass)}
    labels = np.array([classes.get(beat.index, "Q") for beat in beats], str)
    marks, decisions = np.array([(beat.index, beat.decided) for beat in beats]).reshape(-1, 2).T / fs
    start = feed.first / fs
    span = max(reference.span[0], start), start + end / fs
    score = compare(
        Path(record).stem, replace(reference, span=span), start + marks, start + decisions, labels
    )
    score.counts.update(episodes.counted(reference.rhythms, events, start, span))
    return score
