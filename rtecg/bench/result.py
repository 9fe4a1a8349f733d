"""What a measurement found, as a table for the terminal and as JSON."""

import math
import textwrap
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rtecg.core.stream import Array

_DECIMALS = {"dB": 1, "bits": 2, "ppm": 1, "bpm": 1}
_OUTLINE_COLUMNS = 240


def quantity(value: float | None, unit: str = "", digits: int = 4) -> str:
    """A number with its unit, for people. Small voltages are given in uV."""
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if unit.startswith("mV") and 0 < abs(value) < 0.1:
        value, unit = 1000 * value, "uV" + unit[2:]
    if isinstance(value, int):
        text = str(value)
    elif unit in _DECIMALS:
        text = f"{value:z.{_DECIMALS[unit]}f}"
    else:
        text = f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:z.{digits}g}"
    return f"{text} {unit}".strip()


@dataclass(frozen=True)
class Reading:
    """A figure. One that lies beyond what the capture shows has no value, but may have a bound."""

    label: str
    value: bool | int | float | None
    unit: str = ""
    remark: str = ""
    digits: int = 4
    above: float | None = None
    below: float | None = None
    error: float = 0.0  # the standard error, where the capture itself tells it

    @property
    def extent(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        if self.value is not None:
            return self.value, self.value
        return -math.inf if self.above is None else self.above, math.inf if self.below is None else self.below

    def __str__(self) -> str:
        for sign, bound in ((">", self.above), ("<", self.below)):
            if bound is not None:
                return f"{sign} {quantity(bound, self.unit, 3)}"
        return quantity(self.value, self.unit, self.digits)


@dataclass(frozen=True)
class Check:
    """A figure held against its limits."""

    key: str
    min: float | None
    max: float | None
    passed: bool
    text: str


@dataclass(frozen=True)
class Curve:
    x: Array
    y: Array
    label: str = ""
    style: Literal["line", "faint", "dots"] = "line"

    def thinned(self, columns: int, logarithmic: bool) -> "Curve":
        """The lowest and highest value of each column, so that no spike is lost and the page stays small."""
        if len(self.x) <= 2 * columns or (np.diff(self.x) < 0).any():
            return self
        starts = self._starts(columns, logarithmic)
        ends = np.c_[np.fmin.reduceat(self.y, starts), np.fmax.reduceat(self.y, starts)]
        return replace(self, x=np.repeat(self.x[starts], 2), y=ends.ravel())

    def averaged(self, columns: int, logarithmic: bool) -> "Curve":
        """The mean of each column, which leaves other curves visible beside it."""
        if len(self.x) <= columns:
            return self
        starts = self._starts(columns, logarithmic)
        x, y = (np.add.reduceat(v, starts) / np.diff(starts, append=len(v)) for v in (self.x, self.y))
        return replace(self, x=x, y=y)

    def _starts(self, columns: int, logarithmic: bool) -> Array:
        rows = len(self.x)
        spaced = np.geomspace(1, rows, columns) - 1 if logarithmic else np.linspace(0, rows - 1, columns)
        return np.unique(spaced.astype(int))


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve] = ()
    log: Literal["", "x", "y", "xy"] = ""
    y_range: tuple[float, float] | None = None
    image: tuple[Array, tuple[float, float, float, float]] | None = None  # dB, and its extent
    compared: bool = False  # its `outline` is overlaid on other boards'

    def outline(self) -> Curve:
        main = next(curve for curve in self.curves if curve.style != "faint")
        return replace(main.averaged(_OUTLINE_COLUMNS, "x" in self.log), style="line")


@dataclass(frozen=True)
class Table:
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass
class Result:
    test: str
    title: str
    labels: Mapping[str, str]  # of every figure that this test can give, by key
    method: str
    setup: dict[str, Any]  # what was measured: source, channel, unit, fs, samples, seconds
    readings: dict[str, Reading] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # for JSON only
    flags: list[str] = field(default_factory=list)  # reasons to distrust the figures
    notes: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    command: str = ""  # that deals with the findings
    tables: list[Table] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    within_reach: Collection[str] | None = None  # the only figures that its stimulus can show
    limits: str | None = None  # the name of the set that `checks` come from
    checks: dict[str, Check] = field(default_factory=dict)

    def add(self, key: str, value: float | None, unit: str = "", remark: str = "", **more: Any) -> None:
        if value is not None and not isinstance(value, int):
            value = float(value) if math.isfinite(value) else None
        self.readings[key] = Reading(self.labels[key], value, unit, remark, **more)

    @property
    def passed(self) -> bool | None:
        """A flagged capture never passes, whatever its figures."""
        if self.limits is None:
            return None
        return not self.flags and all(check.passed for check in self.checks.values())

    @property
    def verdict(self) -> str:
        missed = sum(not check.passed for check in self.checks.values())
        if missed:
            return f"FAIL: {missed} of {len(self.checks)} limits missed ({self.limits})"
        if self.flags:
            return f"FAIL: the capture is flagged, so it cannot meet the limits ({self.limits})"
        return f"PASS: within the limits ({self.limits})"

    def to_dict(self) -> dict[str, Any]:
        bounds = {
            key: {"above": reading.above} if reading.below is None else {"below": reading.below}
            for key, reading in self.readings.items()
            if (reading.above, reading.below) != (None, None)
        }
        checks = [
            {"figure": c.key, "min": c.min, "max": c.max, "passed": c.passed} for c in self.checks.values()
        ]
        return (
            {"test": self.test}
            | self.setup
            | {key: self.readings[key].value if key in self.readings else None for key in self.labels}
            | self.details
            | {"bounds": bounds, "flags": self.flags, "notes": self.notes}
            | {"limits": checks, "passed": self.passed}
        )

    def lines(self) -> list[str]:
        lines = [
            "{title}: {source}, channel {channel}, {seconds:.4g} s at {fs:.7g} Hz".format(
                title=self.title, **self.setup
            ),
            "",
        ]
        rows = []
        for key, reading in self.readings.items():
            check = self.checks.get(key)
            judged = f"[{'pass' if check.passed else 'FAIL'}: {check.text}] " if check else ""
            rows.append([reading.label, str(reading), judged + reading.remark])
        lines += aligned(rows)
        for table in self.tables:
            lines += ["", table.title, *aligned([table.heads, *table.rows])]
        if self.findings:
            lines += [
                "",
                "Found",
                *(f"  {text}" for text in self.findings),
                "",
                "To clean it",
                f"  {self.command}",
            ]
        lines += [""] * bool(self.flags or self.notes or self.limits)
        for word, texts in (("FLAGGED", self.flags), ("note", self.notes)):
            for text in texts:
                lines += textwrap.wrap(f"{word}: {text}", 110, subsequent_indent="  ", break_on_hyphens=False)
        return lines + ([self.verdict] if self.limits else [])


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]
