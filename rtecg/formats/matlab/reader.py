"""MATLAB files as a source."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.source import Chunk
from rtecg.engine.timestamps import Timestamps
from rtecg.formats.arrays import ArrayFile, row_blocks
from rtecg.formats.matlab.labchart import LabChartExport
from rtecg.formats.matlab.variables import matlab_variables
from rtecg.formats.reader import beside, number
from rtecg.formats.schedule import scheduled
from rtecg.formats.table import Column

_INFO_ROW = re.compile(r"(?m)^\d+\t([^\t\n]*)\t([^\t\n]+)\t([^\t\n]+)\t([^\t\n]*)")
_MAX_INFO_BYTES = 1 << 20


class MatlabFile(ArrayFile):
    """A MATLAB file, also one from LabChart. A PhysioNet export is scaled by the .info file beside it."""

    name = "matlab"
    block: int | None = option("of a LabChart export, the one block to read, from 1", None, ge=1)
    _labchart: LabChartExport | None = None

    def _open(self) -> StreamInfo:
        path = (beside(self.path, ".mat") if self.path.suffix.lower() == ".info" else None) or self.path
        variables, info = matlab_variables(path), beside(path, ".info")
        self.files += filter(None, [path, info])
        if LabChartExport.holds(variables) and self.variable in (None, "data"):
            return self._open_labchart(LabChartExport(variables, self.block))
        if self.block:
            raise InputError("only a LabChart export has blocks; leave block out")
        values = variables.get("val")
        if values is None or values.ndim != 2 or values.dtype.kind not in "iuf":
            return self._open_variables("MATLAB", variables)
        if info:
            return self._open_export(values, info)
        if not self.fs and len(variables) == 1:
            raise InputError(
                "the sample rate and gain of a PhysioNet export are in its .info or .hea file; "
                "put that beside it, or give --fs"
            )
        if values.dtype == np.int16:
            variables["val"] = np.where(values == -32768, np.nan, values)
        return self._open_variables("MATLAB", variables)

    def _open_labchart(self, export: LabChartExport) -> StreamInfo:
        chosen = self._choose(export.signals)
        info = self._understood("LabChart export", export.choose(chosen), export.signals, chosen)
        self._labchart, self.started, self._timestamps = export, export.started, Timestamps(info.fs)
        return info

    def _chunks(self) -> Iterator[Chunk]:
        if self._labchart and self._timestamps:
            return scheduled(self._labchart.chunks(self._fs, self._timestamps, self._warn))
        return super()._chunks()

    def _open_export(self, values: Array, info: Path) -> StreamInfo:
        with info.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_MAX_INFO_BYTES)
        rows, rate = _INFO_ROW.findall(text), re.search(r"Sampling frequency: *(\S+)", text)
        if len(rows) != len(values) or not values.size:
            raise InputError(f"it has {len(values)} signal(s), but {info.name} lists {len(rows)}; check both")
        gains = np.array([number(row[1], "a gain") or 200.0 for row in rows])
        bases = np.array([number(row[2], "a base") for row in rows])
        blocks = (np.where(x == -32768, np.nan, (x - bases) / gains) for x in row_blocks([values.T]))
        columns = [Column(label.strip(), unit.strip() or "mV", "lead") for label, _, _, unit in rows]
        self.length = values.shape[1]
        return self._open_table(
            "PhysioNet export", columns, blocks, number(rate[1], "the rate") if rate else None
        )
