"""Files of named arrays: which hold the signal and its rate? Also the reader of NumPy files."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.formats import names
from rtecg.formats.plausible import reads_across
from rtecg.formats.reader import check_width
from rtecg.formats.table import Column, TableSource

_RATE = re.compile(r"f_?s|sr|s_?(rate|freq)|(samp(le|ling)?_?)?(rate|freq(uency)?)(_?hz)?|hz")
_PERIOD = re.compile(r"dt|ts|isi|samp(le|ling)_?(interval|period)")


class ArrayFile(TableSource):
    variable: str | None = option("the variable that holds the signal, if several could", None)
    layout: Literal["columns", "wrapped"] | None = option(
        "a matrix holds channels, or one signal in pieces", None
    )

    def _open_variables(self, kind: str, variables: Mapping[str, Array]) -> StreamInfo:
        numeric = {name: x for name, x in variables.items() if x.dtype.kind in "iuf"}
        arrays = {name: _upright(x) for name, x in numeric.items() if x.size > 1 and x.squeeze().ndim <= 2}
        times = {name: x for name, x in arrays.items() if x.shape[1] == 1 and names.is_time(_last(name))}
        signals = self._signals({name: x for name, x in arrays.items() if name not in times})
        if self.layout == "wrapped":
            signals = {
                name: x.ravel("C" if reads_across(x[:1000] * 1.0) else "F")[:, None]
                for name, x in signals.items()
            }
        rows = len(next(iter(signals.values())))
        check_width(sum(x.shape[1] for x in signals.values()))
        parts = signals | {name: x for name, x in times.items() if len(x) == rows}
        columns = [column for name, x in parts.items() for column in _columns(name, x.shape[1], variables)]
        if shown := ", ".join(filter(None, signals)):
            kind += f" variable {shown}"
        fs = _rate(variables)
        self._judged, self._last_row = (
            bool(self.layout),
            np.hstack([x[-1] for x in parts.values()], dtype=float),
        )
        # The signal may be in an array of more dimensions, such as epochs, which is not read.
        read, rest = (
            sum(x.size for x in signals.values()),
            sum(x.size for x in numeric.values() if x.squeeze().ndim > 2),
        )
        share = 1.0 if self.variable or any(map(names.is_ecg, signals)) else read / (read + rest)
        info = self._open_table(kind, columns, row_blocks(list(parts.values())), fs, share=share)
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


class NumpyFile(ArrayFile):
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
    labels = _texts(variables, r"(^|\.)(labels?|titles|channels?|leads?|ch_names|sig_name)(\.\d+)?$")
    stated = _texts(variables, r"(^|\.)(e[ck]g_?)?units?(\.\d+)?$")
    if len(labels) != width:
        labels = [label if width == 1 and label != "val" else ""] * width
    if len(stated) != width:
        stated = [stated[0] if len(stated) == 1 else unit] * width
    return [Column(*pair) for pair in zip(labels, stated, strict=True)]


def _rate(variables: Mapping[str, Array]) -> float | None:
    scalars = {
        re.sub("^e[ck]g_?(?=s|f_?s)", "", _last(name).lower()): float(x.flat[0])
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


def row_blocks(parts: list[Array]) -> Iterator[Array]:
    step = max(CHUNK_VALUES // sum(x.shape[1] for x in parts), 1)
    for start in range(0, len(parts[0]), step):
        yield np.hstack([x[start : start + step] for x in parts], dtype=np.float64)
