"""The averaged beat, worked out away from the DSP thread and only while someone looks."""

import math
from dataclasses import replace
from typing import Any

from rtecg.core.events import Beat, BeatClass, Event
from rtecg.monitor.memory import Journal, Tape
from rtecg.pipeline.pipeline import Pipeline

_CATCH_UP_S = 10.0  # after a longer time unwatched, it starts afresh this far back
_STALE_S = 6.0  # with no beat for this long, the average is no longer the patient's
_STAGE = "average:before=0.4,after=0.6"  # room for the boundaries of a long PR and a long QT
_POINTS = 500  # more than the panel has pixels


class Averager:
    def __init__(self, tape: Tape, marks: Journal[Event]) -> None:
        self._tape, self._marks = tape, marks
        self._pipeline: Pipeline | None = None
        self._origin = self._row = 0  # of the tape: the first row that the pipeline was given, and the next
        self._mark, self._last_beat = 0, -math.inf

    def beat(self, lead: int) -> dict[str, Any] | None:
        """The average of one lead, brought up to date."""
        self._advance()
        tape = self._tape
        stage = self._pipeline["average"] if self._pipeline else None
        if tape.end / tape.info.fs - self._last_beat > _STALE_S or not stage or not stage.count:
            return None
        values = stage.beat[:, min(lead, tape.width - 1)]
        stride = math.ceil(len(values) / _POINTS)
        return {
            "values": [round(x, 5) if math.isfinite(x) else None for x in values[::stride].tolist()],
            "step": stride / tape.info.fs,
            "before": stage.before,
            "count": stage.count,
        }

    def _advance(self) -> None:
        tape, fs = self._tape, self._tape.info.fs
        oldest = max(tape.start, tape.end - round(_CATCH_UP_S * fs))
        if self._row < oldest:
            self._pipeline, self._origin, self._row = None, oldest, oldest
        marks, self._mark = self._marks.read(self._mark)
        beats = []
        for mark in marks:
            if isinstance(mark, Beat | BeatClass) and (index := round(mark.t * fs) - self._origin) >= 0:
                beats.append(replace(mark, index=index, t=index / fs, decided=index))
                self._last_beat = max(self._last_beat, mark.t)
        if beats and not self._pipeline:
            self._pipeline = Pipeline(_STAGE, fs, tape.width)
        if self._pipeline:
            self._pipeline.process(tape.read(self._row, tape.end), beats)
            self._row = tape.end
