"""MATLAB and NumPy files."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.formats import names
from rtecg.formats.reader import beside, check_width, number
from rtecg.formats.table import Column, TableSource

_RATE = re.compile(r"f_?s|sr|s_?(rate|freq)|(samp(le|ling)?_?)?(rate|freq(uency)?)(_?hz)?|hz")
_PERIOD = re.compile(r"dt|ts|isi|samp(le|ling)_?(interval|period)")
_INFO_ROW = re.compile(r"(?m)^\d+\t([^\t\n]*)\t([^\t\n]+)\t([^\t\n]+)\t([^\t\n]*)")
_MAX_INFO_BYTES = 1 << 20
_MAX_DEPTH = 8


class _ArrayFile(TableSource):
    variable: str | None = option("the variable that holds the signal, if several could", None)

    def _open_variables(self, kind: str, variables: Mapping[str, Array]) -> StreamInfo:
        numeric = {name: x for name, x in variables.items() if x.dtype.kind in "iuf"}
        arrays = {name: _upright(x) for name, x in numeric.items() if x.size > 1 and x.squeeze().ndim <= 2}
        times = {name: x for name, x in arrays.items() if x.shape[1] == 1 and names.is_time(_last(name))}
        signals = self._signals({name: x for name, x in arrays.items() if name not in times})
        rows = len(next(iter(signals.values())))
        check_width(sum(x.shape[1] for x in signals.values()))
        parts = signals | {name: x for name, x in times.items() if len(x) == rows}
        columns = [column for name, x in parts.items() for column in _columns(name, x.shape[1], variables)]
        if shown := ", ".join(filter(None, signals)):
            kind += f" variable {shown}"
        fs = _rate(variables)
        info = self._open_table(kind, columns, _blocks(list(parts.values())), fs)
        self.length = rows if self._time is None else None
        return info

    def _signals(self, arrays: dict[str, Array]) -> dict[str, Array]:
        if self.variable is not None:
            if self.variable not in arrays:
                raise unknown("variable", self.variable, arrays)
            return {self.variable: arrays[self.variable]}
        if not arrays:
            raise InputError("it holds no signal: no vector or matrix of real numbers; save one as such")
        longest = max(map(len, arrays.values()))
        large = {name: x for name, x in arrays.items() if len(x) > longest / 20}  # not lists of beats
        named = {name: x for name, x in large.items() if names.is_ecg(name) or names.is_ecg(_last(name))}
        for group in (large, named):
            if len(group) == 1 or {x.shape for x in group.values()} == {(longest, 1)}:
                return group
        raise InputError(
            f"any of {', '.join(large):.200} could be the signal; add ,variable=NAME to the path"
        )


class MatlabFile(_ArrayFile):
    """A MATLAB file, up to version 7. A PhysioNet export is scaled by the .info file beside it."""

    name = "matlab"

    def _open(self) -> StreamInfo:
        path = (beside(self.path, ".mat") if self.path.suffix.lower() == ".info" else None) or self.path
        variables, info = matlab_variables(path), beside(path, ".info")
        self.files += filter(None, [path, info])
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

    def _open_export(self, values: Array, info: Path) -> StreamInfo:
        with info.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(_MAX_INFO_BYTES)
        rows, rate = _INFO_ROW.findall(text), re.search(r"Sampling frequency: *(\S+)", text)
        if len(rows) != len(values) or not values.size:
            raise InputError(f"it has {len(values)} signal(s), but {info.name} lists {len(rows)}; check both")
        gains = np.array([number(row[1], "a gain") or 200.0 for row in rows])
        bases = np.array([number(row[2], "a base") for row in rows])
        blocks = (np.where(x == -32768, np.nan, (x - bases) / gains) for x in _blocks([values.T]))
        columns = [Column(label.strip(), unit.strip() or "mV", "lead") for label, _, _, unit in rows]
        self.length = values.shape[1]
        return self._open_table(
            "PhysioNet export", columns, blocks, number(rate[1], "the rate") if rate else None
        )


class NumpyFile(_ArrayFile):
    """A NumPy .npy or .npz file. Pickled objects are never loaded."""

    name = "numpy"

    def _open(self) -> StreamInfo:
        try:
            loaded = self._load()
            if not isinstance(loaded, np.ndarray):
                with loaded:
                    variables = dict(loaded)
            elif loaded.dtype.names:
                variables = {name: loaded[name] for name in loaded.dtype.names}
            else:
                variables = {"": loaded}
        except Exception as error:  # a damaged header or archive can raise nearly anything
            raise InputError(
                f"not a readable NumPy file of numbers ({describe(error):.80}); save a plain array again"
            ) from error
        return self._open_variables(
            "NumPy", {k: x for k, x in variables.items() if isinstance(x, np.ndarray)}
        )

    def _load(self) -> Any:
        try:
            return np.load(self.path, mmap_mode="r", allow_pickle=False)
        except ValueError:
            with self.path.open("rb") as file:
                np.lib.format.read_magic(file)
                shape, by_column, dtype = np.lib.format.read_array_header_1_0(file)
                start = file.tell()
            rows = (self.path.stat().st_size - start) // (dtype.itemsize * int(np.prod(shape[1:])))
            if by_column or dtype.hasobject or not max((1, *shape[1:])) < rows < shape[0]:
                raise
            self._warn(f"it is cut short: reading the {rows} rows that are there, of {shape[0]}")
            return np.memmap(self.path, dtype, "r", start, (rows, *shape[1:]))


def matlab_variables(path: Path) -> dict[str, Array]:
    """Every array in a file; those in structs and cells get names such as `data.ecg`."""
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            loaded = loadmat(file)
    except NotImplementedError:
        raise InputError("MATLAB 7.3 files are not read; save it again with save(..., '-v7')") from None
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(
            f"not a MATLAB file, or damaged or cut short ({describe(error):.80}); get another copy"
        ) from error
    named = ((name, value) for name, value in loaded.items() if not name.startswith("__"))
    return dict(pair for name, value in named for pair in _flattened(name, value, 0))


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Array]]:
    if not isinstance(value, np.ndarray) or depth > _MAX_DEPTH:
        return
    if not value.dtype.names and not value.dtype.hasobject:
        yield name, value
        return
    for i, item in enumerate(value.flat):
        own = name if value.size == 1 else f"{name}.{i + 1}"
        for field in value.dtype.names or [""]:
            yield from _flattened(f"{own}.{field}".rstrip("."), item[field] if field else item, depth + 1)


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _upright(array: Array) -> Array:
    """Time runs along the longer side."""
    matrix = np.atleast_2d(array.squeeze())
    return matrix.T if matrix.shape[1] > matrix.shape[0] else matrix


def _texts(variables: Mapping[str, Array], pattern: str) -> list[str]:
    found = (x for name, x in variables.items() if x.dtype.kind == "U" and re.search(pattern, name.lower()))
    return [str(text).strip() for x in found for text in x.flat]


def _columns(name: str, width: int, variables: Mapping[str, Array]) -> list[Column]:
    label, unit = names.split_unit(_last(name))
    if names.is_time(label) and width == 1:
        return [Column(label, unit)]
    labels = _texts(variables, r"(^|\.)(labels?|channels?|leads?|ch_names|sig_name)(\.\d+)?$")
    stated = _texts(variables, r"(^|\.)units?(\.\d+)?$")
    if len(labels) != width:
        labels = [label if width == 1 and label != "val" else ""] * width
    if len(stated) != width:
        stated = [stated[0] if len(stated) == 1 else unit] * width
    return [Column(*pair) for pair in zip(labels, stated, strict=True)]


def _rate(variables: Mapping[str, Array]) -> float | None:
    scalars = {
        _last(name).lower(): float(x.flat[0])
        for name, x in variables.items()
        if x.size == 1 and x.dtype.kind in "iuf" and 0 < x.flat[0] < np.inf
    }
    rates = {name: value for name, value in scalars.items() if _RATE.fullmatch(name)}
    # A bare `rate` or `freq` may as well be that of the heart or of the mains.
    if sure := {value for name, value in rates.items() if name.startswith(("s", "fs", "f_s"))}:
        return sure.pop() if len(sure) == 1 else None
    for name, value in scalars.items():
        if _PERIOD.fullmatch(name):
            stated = _texts(variables, f"{name}_units$")  # as BIOPAC writes it
            if unit := names.seconds(stated[0]) if stated else float(value < 0.1):
                return round(1 / (value * unit), 6)
    return next((value for value in rates.values() if value >= 100), None) if len(rates) == 1 else None


def _blocks(parts: list[Array]) -> Iterator[Array]:
    step = max(CHUNK_VALUES // sum(x.shape[1] for x in parts), 1)
    for start in range(0, len(parts[0]), step):
        yield np.hstack([x[start : start + step] for x in parts], dtype=np.float64)
