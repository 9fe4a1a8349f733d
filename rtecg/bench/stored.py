"""Results as JSON that can be read back.

A test's object has its figures at the top, for programs. `display` holds what is needed to show them again.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from rtecg.bench.result import Check, Curve, Plot, Reading, Result, Table
from rtecg.core.errors import InputError, describe
from rtecg.core.stream import Array
from rtecg.core.version import __version__

FORMAT, VERSION = "rtecg-bench", 1
HEAD = {"format": FORMAT, "version": VERSION, "rtecg": __version__}
_COLUMNS = 600  # of a curve that is stored
_LARGEST_BYTES = 2**27


class _StoredCurve(BaseModel):
    x: list[float | None]
    y: list[float | None]
    label: str
    style: Literal["line", "faint", "dots"]

    @model_validator(mode="after")
    def _paired(self) -> "_StoredCurve":
        if len(self.x) != len(self.y):
            raise ValueError("x and y differ in length")
        return self


class _StoredPlot(BaseModel):
    title: str
    x_label: str
    y_label: str
    curves: list[_StoredCurve]
    log: Literal["", "x", "y", "xy"]
    y_range: tuple[float, float] | None
    compared: bool


class _Display(BaseModel):
    title: str
    method: str
    readings: dict[str, Reading]
    limits: str | None
    checks: dict[str, Check]
    tables: list[Table]
    plots: list[_StoredPlot]


class _StoredResult(BaseModel):
    model_config = ConfigDict(extra="allow")

    test: str
    source: str
    channel: str
    unit: str
    fs: float
    samples: int
    seconds: float
    flags: list[str]
    notes: list[str]
    display: _Display


def to_dict(result: Result, every_plot: bool = True) -> dict[str, Any]:
    """Without `every_plot`, only the outlines that a comparison overlays."""
    if every_plot:
        plots = [
            replace(p, curves=[c.thinned(_COLUMNS, "x" in p.log) for c in p.curves]) for p in result.plots
        ]
    else:
        plots = [replace(plot, curves=[plot.outline()]) for plot in result.plots if plot.compared]
    display = {
        "title": result.title,
        "method": result.method,
        "readings": {key: asdict(reading) for key, reading in result.readings.items()},
        "limits": result.limits,
        "checks": {key: asdict(check) for key, check in result.checks.items()},
        "tables": [asdict(table) for table in result.tables],
        "plots": [
            {key: getattr(plot, key) for key in _StoredPlot.model_fields}
            | {"curves": [vars(c) | {"x": _short(c.x), "y": _short(c.y)} for c in plot.curves]}
            for plot in plots
        ],
    }
    return result.to_dict() | {"display": display}


def _short(values: Array) -> list[float]:
    return [float(f"{value:.6g}") for value in values.tolist()]


def from_dict(entry: Any, labels: Mapping[str, str]) -> Result:
    """Raises ValueError if `entry` is not as `to_dict` makes it."""
    stored = _StoredResult.model_validate(entry)
    shown, own = stored.display, {*labels, *HEAD, "bounds", "limits", "passed", "status"}
    plots = [
        Plot(**plot.model_dump(exclude={"curves"}), curves=[*map(_curve, plot.curves)])
        for plot in shown.plots
    ]
    if any(plot.compared and all(curve.style == "faint" for curve in plot.curves) for plot in plots):
        raise ValueError("a plot has no curve")
    return Result(
        stored.test,
        shown.title,
        labels,
        shown.method,
        stored.model_dump(include={"source", "channel", "unit", "fs", "samples", "seconds"}),
        shown.readings,
        {key: value for key, value in (stored.model_extra or {}).items() if key not in own},
        stored.flags,
        stored.notes,
        tables=shown.tables,
        plots=plots,
        limits=shown.limits,
        checks=shown.checks,
    )


def _curve(stored: _StoredCurve) -> Curve:
    return Curve(np.array(stored.x, float), np.array(stored.y, float), stored.label, stored.style)


def write(path: Path, document: Mapping[str, Any]) -> None:
    """With null for the numbers that JSON cannot hold."""
    text = json.dumps(document, default=lambda value: value.tolist())
    write_whole(path, json.dumps(json.loads(text, parse_constant=lambda _: None)).encode() + b"\n")


def read(path: Path) -> dict[str, Any]:
    """A test's or a suite's JSON, of this version."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_LARGEST_BYTES))
    except OSError as error:
        raise InputError(f"{describe(error)}; check the path") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON; give what 'rtecg bench suite' or --json wrote") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        if isinstance(document, dict) and "bounds" in document and document.get("test") != "inspect":
            raise InputError(f"{path} is from rtecg 0.1, whose results have no format version; measure again")
        raise InputError(f"{path} is no bench result; give what 'rtecg bench suite' or --json wrote")
    check_version(path, document, VERSION)
    return document


def check_version(path: Path, document: Mapping[str, Any], known: int) -> None:
    if (version := document.get("version")) != known:
        raise InputError(
            f"{path} has format version {version!r:.20}, and this rtecg reads version {known}; "
            "use the rtecg that wrote it"
        )


def write_whole(path: Path, data: bytes) -> None:
    """Whenever the process or the power ends, the file is the old one or the new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
