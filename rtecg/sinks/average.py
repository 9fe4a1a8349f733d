"""The average beat as CSV."""

import csv
from dataclasses import replace

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.events import Beat, BeatClass
from rtecg.core.spec import Spec
from rtecg.engine.sink import Frame, SinkContext
from rtecg.formats.file_sink import FileSink
from rtecg.formats.text.writer import title_line
from rtecg.pipeline.pipeline import Pipeline


class AverageSink(FileSink):
    """The last average beat, as CSV with time 0 at R. An `average` stage in the run sets its options."""

    name = "average"
    examples = ("average:beat.csv",)

    @property
    def spec(self) -> str:
        return f"{self.name}:{super().spec}"

    def check(self, context: SinkContext) -> None:
        if self.path.suffix.lower() != ".csv":
            raise InputError(f"the average is saved as CSV; write average:{self.path.stem or 'beat'}.csv")
        if not any(Spec.parse(spec).name == "beats" for spec in context.stages):
            raise InputError(f"{self.spec} needs beats; add the stage beats, or use a preset such as monitor")
        super().check(context)

    def open(self, context: SinkContext) -> None:
        self._info = info = context.clean
        self._scale = info.fs / context.raw.fs
        self._first_row: int | None = None
        specs = [spec for spec in context.stages if Spec.parse(spec).name == "average"]
        self._pipeline = Pipeline._for_stream(specs[-1:] or "average", info)

    def write(self, frame: Frame) -> None:
        if self._first_row is None:
            self._first_row = frame.start
        beats = [
            replace(event, index=self._row(event.index), decided=self._row(event.decided))
            for event in frame.events
            if isinstance(event, Beat | BeatClass)
        ]
        self._pipeline.process(frame.samples, beats)

    def close(self) -> None:
        info, average = self._info, self._pipeline["average"]
        if self._first_row is None:  # the run never started
            return
        with self.path.open("w", encoding="utf-8", newline="") as file:
            file.write(title_line(info))
            table = csv.writer(file, lineterminator="\n")
            if (beat := average.beat) is None:
                warn(f"{self.path} holds no average, as no whole beat was found; check the signal")
                return
            first = round(average.before * info.fs)
            for row, values in enumerate(beat, -first):
                table.writerow(
                    [f"{row / info.fs:.6f}", *("" if np.isnan(v) else f"{v:.10g}" for v in values)]
                )

    def _row(self, index: int) -> int:
        return round(index * self._scale) - (self._first_row or 0)
