"""`analyze`: from a whole recording to tables."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
import pandas as pd

from rtecg.api import SourceOptions
from rtecg.core.errors import InputError
from rtecg.core.events import Intervals, Marker
from rtecg.core.leads import ecg_columns
from rtecg.engine.feed import Feed
from rtecg.engine.source import Source
from rtecg.pipeline.pipeline import Stages
from rtecg.study import stretches
from rtecg.study.beats import beat_table
from rtecg.study.corrections import Correction, Corrections
from rtecg.study.given import as_source
from rtecg.study.reading import Observed, observe
from rtecg.study.stretches import Stretch
from rtecg.study.variability import BANDS, hrv_table, windows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_SINUS = ("af", "svt", "vtach", "vfib")


class Analysis:
    """The tables of one recording. Times are in seconds from its start, and `clock` is its own clock."""

    def __init__(
        self,
        observed: Observed,
        corrections: Iterable[Correction] = (),
        reopen: Callable[[], Source] | None = None,
    ) -> None:
        self._observed, self._corrections, self._reopen = observed, tuple(corrections), reopen
        self.fs, self.duration, self.started = observed.info.fs, observed.duration, observed.started

    @cached_property
    def beats(self) -> pd.DataFrame:
        """`t`, `rr`, `label`, `normal` (`rr` counts for HRV), `amplitude`, `clock`, `shape`, `corrected`."""
        seen = self._observed
        not_sinus = [
            each for each in stretches.rhythms(seen.events, self.duration) if each.name in _NOT_SINUS
        ]
        table = beat_table(seen, self._corrections, self._left_out + not_sinus)
        table.insert(5, "clock", seen.clock(table["t"].to_numpy()))
        return table

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """`name`, `start`, `end` and `kind` of each rhythm and alarm; `clock_start` and `clock_end`."""
        rhythms = stretches.rhythms(self._observed.events, self.duration)
        alarms = stretches.alarms(self._observed.events, self.duration)
        return self._stretch_table(rhythms + alarms, kind=["rhythm"] * len(rhythms) + ["alarm"] * len(alarms))

    @cached_property
    def unreadable(self) -> pd.DataFrame:
        """The stretches that no figure rests on: `gap`, `bad_signal`, or `excluded` by a correction."""
        return self._stretch_table(self._left_out)

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """`t`; `pr`, `qrs`, `qt` and `qtc` in ms; `st_LEAD` in mV for each lead; `clock`."""
        rows = [
            {"t": each.t, "pr": each.pr, "qrs": each.qrs, "qt": each.qt, "qtc": each.qtc}
            | {f"st_{lead}": level for lead, level in zip(each.leads, each.st, strict=False)}
            for each in self._observed.events
            if isinstance(each, Intervals)
        ]
        table = pd.DataFrame(rows, columns=None if rows else ["t", "pr", "qrs", "qt", "qtc"], dtype=float)
        t = table["t"].to_numpy()
        kept = ~stretches.touched(t, t, (each for each in self._left_out if each.name == "excluded"))
        return table.assign(clock=self._observed.clock(t))[kept].reset_index(drop=True)

    @cached_property
    def markers(self) -> pd.DataFrame:
        """`t`, `text`, `duration` if the marker has one, and `clock`."""
        found = sorted((e for e in self._observed.events if isinstance(e, Marker)), key=lambda e: e.index)
        t, texts = np.array([each.t for each in found], float), [each.text for each in found]
        durations = np.array([each.duration for each in found], float)
        return pd.DataFrame(
            {
                "t": t,
                "text": pd.Series(texts, dtype=str),
                "duration": durations,
                "clock": self._observed.clock(t),
            }
        )

    def hrv(
        self,
        by: Literal["markers"] | None = None,
        window: float | None = None,
        bands: Sequence[float] = BANDS,
    ) -> pd.DataFrame:
        """Heart rate variability: one row for the whole, or one from each marker to the next.

        `window` cuts those into rows of so many seconds. `bands` are the edges of VLF, LF and HF in Hz.
        """
        if by not in (None, "markers"):
            raise InputError(f"HRV cannot be split by {by!r}; give by='markers', or a window in seconds")
        parts = self._conditions() if by else [Stretch("all", 0.0, self.duration)]
        return hrv_table(
            self.beats, parts if window is None else windows(parts, window), self.duration, bands
        )

    def plot(self, start: float = 0.0, end: float | None = None) -> "Figure":
        """The first lead with its beats, over the intervals, from `start` to `end` seconds."""
        from rtecg.study.plots import analysis_figure

        end = self.duration if end is None else min(end, self.duration)
        if not 0 <= start < end:
            raise InputError(f"there is nothing from {start:g} to {end:g} s; it lasts {self.duration:g} s")
        with self._feed(end) as feed:
            return analysis_figure(feed, start, end, self.beats, self.markers, self.unreadable)

    def to_mne(self) -> Any:
        """The signal as it was recorded, as an `mne.io.RawArray` with all that was found as annotations."""
        from rtecg.study.to_mne import raw_array

        with self._feed(self.duration) as feed:
            return raw_array(feed, self.beats, self.markers, self.episodes, self.unreadable)

    def __repr__(self) -> str:
        return (
            f"<Analysis of {self.duration:g} s: {len(self.beats)} beats, "
            f"{len(self.episodes)} episodes, {len(self.markers)} markers>"
        )

    @cached_property
    def _left_out(self) -> list[Stretch]:
        seen = self._observed
        leads = [seen.info.channels[c] for c in ecg_columns(seen.info)]
        excluded = [
            Stretch("excluded", max(each.t - seen.origin, 0.0), min(each.end - seen.origin, self.duration))
            for each in self._corrections
            if each.end is not None
        ]
        found = stretches.unreadable(seen.events, leads, self.fs, self.duration)
        return [each for each in found + excluded if each.end > each.start]

    def _conditions(self) -> list[Stretch]:
        if self.markers.empty:
            raise InputError(
                "the recording has no markers to split it by; record it with --markers, or use a window"
            )
        starts = self.markers["t"].clip(0, self.duration).tolist()
        return list(map(Stretch, self.markers["text"], starts, [*starts[1:], self.duration]))

    def _stretch_table(self, found: Sequence[Stretch], **more: Sequence[str]) -> pd.DataFrame:
        table = (
            pd.DataFrame(found, columns=Stretch._fields).astype({"start": float, "end": float}).assign(**more)
        )
        for edge in ("start", "end"):
            table[f"clock_{edge}"] = self._observed.clock(table[edge].to_numpy())
        return table.sort_values("start", kind="stable", ignore_index=True)

    def _feed(self, seconds: float) -> Feed:
        """The samples are not kept, so they are read again."""
        if self._reopen is None:
            raise InputError("the samples of a live source are not kept; analyze what rtecg.read returns")
        return Feed(self._reopen(), seconds)


def analyze(
    source: Any,
    stages: Stages = "monitor",
    *,
    duration: float | None = None,
    corrections: bool = True,
    **options: Unpack[SourceOptions],
) -> Analysis:
    """Analyse a whole recording: a path or a spec, a Recording, or an array, Series or DataFrame with `fs`.

    The corrections that were saved beside a file are made, unless `corrections` is False.
    """
    reopen = partial(as_source, source, **options)
    with Feed(reopen(), duration) as feed:
        made = Corrections.of(feed.source, feed.info.fs).items if corrections else []
        return Analysis(observe(feed, stages), made, None if feed.source.live else reopen)
