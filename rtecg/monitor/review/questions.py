"""What a review page may ask, and the answers. Each is bounded, and takes no longer in a long archive.

Times are in seconds on the archive's index, unless they are called `time`.
"""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from rtecg.core.errors import InputError
from rtecg.core.events import Label
from rtecg.core.leads import ecg_columns
from rtecg.formats.archive import overview
from rtecg.formats.archive.store import Archive, Episode
from rtecg.monitor.review.beats import beats_between, next_beat
from rtecg.monitor.review.strip import Band, as_text, longest_strip, traces
from rtecg.monitor.review.subject import Subject
from rtecg.study.corrections import Action, Correction

Seconds = Annotated[float, Field(ge=-1e10, le=1e10)]
Answer = dict[str, Any]

_LISTED = 40  # episodes to each side
_MOST_KINDS = 100
_MOST_BEATS, _MOST_EPISODES = 4000, 400  # in a strip
_LONGEST_NAME = 500


class Question(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    def answer(self, archive: Archive, subject: Subject) -> Answer:
        raise NotImplementedError


class About(Question):
    def answer(self, archive: Archive, subject: Subject) -> Answer:
        info, run = archive.info, archive.run(archive.end)
        leads = ecg_columns(info)
        # Markers go by their text, of which there is no end, so they count as one kind.
        kinds = archive.db.execute(
            "SELECT kind, iif(kind IN ('alarm', 'rhythm'), name, '') AS which, count(*) FROM episodes "
            "GROUP BY kind, which LIMIT ?",
            (_MOST_KINDS,),
        )
        return {
            "start": archive.first / info.fs,
            "end": archive.end / info.fs,
            "fs": info.fs,
            "longest": longest_strip(archive),
            "channels": [
                {"label": info.channels[c][:40], "unit": info.units[c][:40], "ecg": c in leads}
                for c in archive.shown
            ],
            "basis": run["basis"],
            "zone": run["zone"],
            "kinds": [list(kind) for kind in kinds],
            "rhythms": overview.RHYTHMS,
            "priorities": overview.PRIORITIES,
            "corrections": None if subject.corrections is None else len(subject.corrected),
        }


class _Stretch(Question):
    start: Seconds
    end: Seconds
    columns: int = Field(1000, ge=10, le=4000)

    def rows(self, archive: Archive) -> tuple[int, int]:
        fs = archive.info.fs
        first = min(max(math.floor(self.start * fs), archive.first), archive.end)
        return first, min(max(math.ceil(self.end * fs) + 1, first), archive.end)

    def common(self, archive: Archive, subject: Subject) -> Answer:
        excluded = [(c.t - subject.shift, c.end - subject.shift) for c in subject.corrected if c.end]
        seen = [pair for pair in excluded if pair[0] < self.end and pair[1] > self.start]
        places = np.linspace(*self.rows(archive), 9).astype(int).tolist()
        return {
            "times": [(index / archive.info.fs, archive.time(index)) for index in places],
            "excluded": seen[:_MOST_EPISODES],
        }


class TrendView(_Stretch):
    def answer(self, archive: Archive, subject: Subject) -> Answer:
        first, end = self.rows(archive)
        bins, rows = archive.overview.read(first, end, self.columns, archive.loose_summary())
        figures, step = bins.figures.T, rows / archive.info.fs
        named = {
            "high": figures[overview.HIGHEST_RATE],
            "low": -figures[overview.NEGATED_LOWEST_RATE],
            "alarm": figures[overview.ALARM],
            "rhythm": figures[overview.RHYTHM],
            "marker": figures[overview.MARKER],
            "seconds": figures[overview.SECONDS],
            "S": figures[overview.SUPRAVENTRICULAR],
            "V": figures[overview.VENTRICULAR],
        }
        return self.common(archive, subject) | {
            "start": bins.first * step,
            "step": step,
            "figures": dict(zip(named, as_text(np.array(list(named.values()))), strict=True)),
            "swings": as_text(figures[overview.SWINGS]),
        }


class StripView(_Stretch):
    band: Band = "filtered"

    def answer(self, archive: Archive, subject: Subject) -> Answer:
        (first, end), fs = self.rows(archive), archive.info.fs
        if end - first > longest_strip(archive) * fs + 3:
            raise InputError(f"a strip has {longest_strip(archive):g} s at most; ask for a trend")
        beats = beats_between(archive, subject, first / fs, end / fs)[:_MOST_BEATS]
        episodes = archive.episodes(
            "WHERE first BETWEEN ? AND ? ORDER BY first LIMIT ?", first, end, _MOST_EPISODES
        )
        latest = "WHERE kind = ? AND name = ? AND first < ? ORDER BY first DESC LIMIT 1"
        for kind in ("alarm", "rhythm", "gap"):  # those that began before the strip, and may reach into it
            for name in _names(archive, kind):
                episodes += archive.episodes(latest, kind, name, first)
        return (
            self.common(archive, subject)
            | traces(archive, first, end, self.band, self.columns)
            | {
                "beats": [(beat.t, beat.label, beat.shape is not None, beat.corrected) for beat in beats],
                "episodes": [_described(archive, each) for each in episodes if each.last >= first],
            }
        )


def _names(archive: Archive, kind: str) -> list[str]:
    """Of the episodes of a kind, at one step of the index for each."""
    names = [""]
    query = "SELECT min(name) FROM episodes WHERE kind = ? AND name > ?"
    while len(names) <= _MOST_KINDS and (name := archive.db.execute(query, (kind, names[-1])).fetchone()[0]):
        names.append(name)
    return names[1:]


def _described(archive: Archive, episode: Episode) -> Answer:
    fs = archive.info.fs
    return {
        "id": episode.id,
        "kind": episode.kind,
        "name": episode.name[:_LONGEST_NAME],
        "priority": episode.priority,
        "start": episode.first / fs,
        "end": episode.last / fs,
        "time": archive.time(episode.first),
    }


class _OfKind(Question):
    """With no `name`, all of the kind; with no `kind`, all episodes."""

    t: Seconds
    kind: Literal["", "alarm", "rhythm", "marker", "gap", "beat"] = ""
    name: str = Field("", max_length=_LONGEST_NAME)

    def episodes(self, archive: Archive, forwards: bool, most: int) -> list[Episode]:
        """From `t` on, or before it; the nearest first."""
        asked = {key: value for key, value in (("kind", self.kind), ("name", self.name)) if value}
        index = "" if self.name else "INDEXED BY episodes_by_first"
        where = "".join(f"{key} = ? AND " for key in asked)
        side = "first >= ? ORDER BY first" if forwards else "first < ? ORDER BY first DESC"
        at = self.t * archive.info.fs
        return archive.episodes(f"{index} WHERE {where}{side} LIMIT ?", *asked.values(), at, most)


class Listing(_OfKind):
    def answer(self, archive: Archive, subject: Subject) -> Answer:
        before, after = (self.episodes(archive, forwards, _LISTED + 1) for forwards in (False, True))
        return {
            "episodes": [_described(archive, each) for each in [*before[:_LISTED][::-1], *after[:_LISTED]]],
            "earlier": len(before) > _LISTED,
            "later": len(after) > _LISTED,
        }


class Find(_OfKind):
    forwards: bool = True

    def answer(self, archive: Archive, subject: Subject) -> Answer:
        if self.kind == "beat":
            return {"t": next_beat(archive, subject, self.name, self.t, self.forwards)}
        found = self.episodes(archive, self.forwards, 1)
        return {"t": found[0].first / archive.info.fs, "id": found[0].id} if found else {"t": None}


class Correct(Question):
    action: Action | Literal["undo"]
    t: Seconds = 0.0
    label: Label = "N"
    end: Seconds | None = None

    def answer(self, archive: Archive, subject: Subject) -> Answer:
        if (corrections := subject.corrections) is None:
            raise InputError("a live bed cannot be corrected; keep it with --archive, and review that file")
        if self.action == "undo":
            undone = corrections.undo()
            return {"corrections": len(corrections.items), "t": undone and undone.t - subject.shift}
        first, last = archive.first / archive.info.fs, archive.end / archive.info.fs
        if not first <= self.t <= last:
            raise InputError("that moment lies outside the recording")
        half_sample = 0.5 / archive.info.fs
        if self.action not in ("add", "exclude") and not beats_between(
            archive, subject, self.t - half_sample, self.t + half_sample
        ):
            raise InputError("there is no beat at that moment; choose one")
        end = None if self.end is None else min(self.end, last) + subject.shift
        corrections.append(Correction(self.action, self.t + subject.shift, self.label, end))
        return {"corrections": len(corrections.items), "t": self.t}
