"""Samples as CSV."""

import csv
import io
import re

import numpy as np

from rtecg.core.stream import Samples, StreamInfo
from rtecg.formats.recorder import Part, Recorder, Writer

# A spreadsheet runs a cell that starts with one of these; some also start a cell at a semicolon.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def as_plain_text(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return _FORMULA.sub(r"\1'", cell)


def title_line(info: StreamInfo) -> str:
    titles = (
        " ".join(f"{label} ({unit})".split()) for label, unit in zip(info.channels, info.units, strict=True)
    )
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(["time (s)", *map(as_plain_text, titles)])
    return line.getvalue()


class _CsvWriter(Writer):
    def begin(self) -> None:
        (track,) = self.part.tracks
        self._fs, self._row = track.info.fs, track.first
        self._format = ("%.6f" if self._fs <= 1e5 else "%.12f") + ",%.10g" * track.info.width + "\n"
        self._file = self.create(title_line(track.info).encode(errors="replace"))

    def samples(self, track: int, rows: Samples) -> None:
        table = np.column_stack([np.arange(self._row, self._row + len(rows)) / self._fs, rows])
        self._file.append(
            (self._format * len(rows) % tuple(table.ravel().tolist())).replace("nan", "").encode()
        )
        self._row += len(rows)


class CsvSink(Recorder):
    """The signal as text: one header line, a time column, and an empty cell for a missing sample."""

    name = "csv"

    def _writer(self, part: Part) -> Writer:
        return _CsvWriter(part)
