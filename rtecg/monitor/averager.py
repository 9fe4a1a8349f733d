"""The averaged beat, worked out away from the DSP thread and only while someone looks."""

from dataclasses import replace
from typing import Any

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Beat, Marker
from rtecg.core.stream import StreamInfo
from rtecg.monitor.memory import Journal, Tape
from rtecg.stages.pipeline import Pipeline

_CATCH_UP_S = 10.0  # after a longer time unwatched, it starts afresh this far back
_POINTS = 500  # more than the panel has pixels


class Averager:
    def __init__(self, tape: Tape, marks: Journal[Beat | Marker]) -> None:
        self._tape, self._marks = tape, marks
        self._origin = self._row = self._mark = 0
        info = StreamInfo(tape.info.fs, tape.info.channels[: tape.width], tape.info.units[: tape.width])
        try:
            self._pipeline: Pipeline | None = Pipeline._for_stream("average", info)
        except InputError:  # no ECG has such a rate or unit, but the signal can still be shown
            self._pipeline = None

    def advance(self) -> None:
        if self._pipeline is None:
            return
        tape, fs = self._tape, self._tape.info.fs
        oldest = max(tape.start, tape.end - round(_CATCH_UP_S * fs))
        if self._row < oldest:
            self._pipeline.reset()
            self._origin = self._row = oldest
        marks, self._mark = self._marks.read(self._mark)
        beats = []
        for mark in marks:
            if isinstance(mark, Beat) and (index := round(mark.t * fs) - self._origin) >= 0:
                beats.append(replace(mark, index=index, t=index / fs, decided=tape.end - 1 - self._origin))
        self._pipeline.process(tape.read(self._row, tape.end), beats)
        self._row = tape.end

    def result(self, lead: int) -> dict[str, Any] | None:
        stage = self._pipeline["average"] if self._pipeline else None
        if stage is None or stage.beat is None:
            return None
        stride = -(-len(stage.beat) // _POINTS)
        values = stage.beat[::stride, min(lead, self._tape.width - 1)]
        if not np.isfinite(values).all():
            return None
        return {
            "values": values.round(5).tolist(),
            "step": stride / self._tape.info.fs,
            "before": stage.before,
            "count": int(stage.count),
        }
