"""Samples as CSV."""

import csv

import numpy as np

from rtecg.engine.sink import Frame, SinkContext
from rtecg.sinks.file import FileSink


class CsvSink(FileSink):
    """The signal as text: one header line, a time column, and an empty cell for a missing sample."""

    name = "csv"

    def open(self, context: SinkContext) -> None:
        info = context.clean
        self._fs = info.fs
        self._row = "%.6f" + ",%.10g" * info.width + "\n"
        self._file = self.path.open("w", encoding="utf-8", newline="")
        titles = [f"{label} ({unit})" for label, unit in zip(info.channels, info.units, strict=True)]
        csv.writer(self._file, lineterminator="\n").writerow(["time (s)", *titles])

    def write(self, frame: Frame) -> None:
        rows = len(frame.samples)
        table = np.column_stack([np.arange(frame.start, frame.start + rows) / self._fs, frame.samples])
        self._file.write((self._row * rows % tuple(table.ravel().tolist())).replace("nan", ""))
        self._file.flush()

    def close(self) -> None:
        self._file.close()
