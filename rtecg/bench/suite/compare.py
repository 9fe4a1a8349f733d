"""Results side by side. A figure differs if it is further from the first than a repeat would put it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from rtecg.bench.amplifier.procedures import PROCEDURES
from rtecg.bench.result import Plot, Reading, Result, aligned, quantity
from rtecg.bench.suite.record import SuiteRecord
from rtecg.core.errors import InputError

FORMAT, VERSION = "rtecg-bench-comparison", 1

# How far a repeat may lie from a figure, besides its noise: as a share of it, or in its own unit.
_USUAL, _USUAL_DB = (0.03, 0.0), (0.0, 0.5)
_REPEATS = {
    "gain": (0.01, 0),
    "gain_10hz": (0.01, 0),
    "gain_db": (0, 0.09),
    "amplitude": (0.01, 0),
    "peaking_db": (0, 0.2),
    "delay_ms": (0.03, 0.2),
    "enob": (0, 0.1),
    "pulse_offset_uv": (0.03, 3),
    "pulse_slope_uv_per_s": (0.05, 15),
    "gain_change_positive": (0.03, 0.5),
    "gain_change_negative": (0.03, 0.5),
    "recovery_s": (0.03, 0.05),
    "ppm": (0, 20),
    "measured_fs": (20e-6, 0),
    "interval_ms": (0.3, 2),
    "burst_samples": (0.3, 2),
}
_STANDARD_ERRORS = 3.5  # a suite has some thirty noisy figures, and none should differ by chance
# These tell of the generator, the room or the computer, and not of the board.
_CIRCUMSTANCES = {
    "response": {"coherence", "model_error_db", "clock_ppm"},
    "impedance": {"series_kohm"},
    "sine": {"frequency_hz"},
    "noise": {"hum_hz"},
    "cmrr": {"frequency_hz", "common_mode", "amplitude"},
    "timing": {
        "ppm_uncertainty",
        "jitter_ms",
        "jitter_p99_ms",
        "jitter_max_ms",
        "longest_interval_ms",
        "largest_burst_samples",
    },
    "overload": {"frequency_hz", "amplitude"},
}
_MOST_NAMED = 8
_ALREADY_RELATIVE = ("dB", "%", "ppm", "bits")


@dataclass(frozen=True)
class ComparedFigure:
    test: str
    key: str
    readings: Sequence[Reading | None]  # one for each file

    @property
    def first(self) -> Reading:
        return next(reading for reading in self.readings if reading)

    @property
    def comparable(self) -> bool:
        return len({reading.unit for reading in self.readings if reading}) == 1

    def difference(self, reading: Reading | None) -> float | None:
        if not reading or reading is self.first or reading.unit != self.first.unit:
            return None
        return None if reading.value is None or self.first.value is None else reading.value - self.first.value

    def differs(self, reading: Reading | None) -> bool:
        first = self.first
        if not reading or reading.unit != first.unit or self.key in _CIRCUMSTANCES.get(self.test, ()):
            return False
        (low, high), (other_low, other_high) = first.extent, reading.extent
        share, amount = _REPEATS.get(self.key, _USUAL_DB if first.unit == "dB" else _USUAL)
        size = max((abs(end) for end in (low, high, other_low, other_high) if math.isfinite(end)), default=0)
        noise = _STANDARD_ERRORS * math.hypot(first.error, reading.error)
        return max(other_low - high, low - other_high) > math.hypot(max(share * size, amount), noise)

    def cells(self) -> list[str]:
        """Each value, and after all but the first its difference."""
        cells = []
        for column, reading in enumerate(self.readings):
            cells += [str(reading or "-"), *[self._change(reading)] * bool(column)]
        return cells

    def _change(self, reading: Reading | None) -> str:
        if reading and reading.unit != self.first.unit:
            return "other unit"
        if not reading or not (change := self.difference(reading)) or isinstance(reading.value, bool):
            return ""
        if str(reading) == str(self.first):
            return ""
        text = "+" * (change > 0) + quantity(change, reading.unit, 3)
        if self.first.value and reading.unit not in _ALREADY_RELATIVE and abs(change / self.first.value) < 10:
            text += f" ({100 * change / abs(self.first.value):+z.1f} %)"
        return text

    @property
    def marked(self) -> bool:
        return any(map(self.differs, self.readings))


@dataclass
class Comparison:
    records: Mapping[str, SuiteRecord]  # by the name of the file
    figures: list[ComparedFigure] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, paths: Sequence[Path]) -> Self:
        if len(paths) < 2:
            raise InputError("there is nothing to compare with; give two results or more")
        self = cls(dict(zip(_names(paths), map(SuiteRecord.read, paths), strict=True)))
        for test in PROCEDURES:
            results = {name: record.results.get(test) for name, record in self.records.items()}
            present = {name: result for name, result in results.items() if result}
            if present and (absent := [name for name in results if name not in present]):
                self.notes.append(
                    f"{test} cannot be compared for {', '.join(absent)}, where it was not measured"
                )
            if len(present) > 1:
                self._add(test, list(results.values()), present)
        if not self.figures:
            held = (f"{name} has {', '.join(each.results) or 'none'}" for name, each in self.records.items())
            raise InputError(f"these have no test in common, so they cannot be compared: {'; '.join(held)}")
        if not any(f.comparable and f.key not in _CIRCUMSTANCES.get(f.test, ()) for f in self.figures):
            raise InputError("; ".join(self.notes))
        return self

    def _add(self, test: str, results: list[Result | None], present: dict[str, Result]) -> None:
        figures = []
        for key in PROCEDURES[test].labels:
            readings = [result.readings.get(key) if result else None for result in results]
            if any(reading and str(reading) != "-" for reading in readings):
                figures.append(ComparedFigure(test, key, readings))
        self.figures += figures

        def say_if_unlike(values: dict[str, str], text: str) -> None:
            if len(set(values.values())) > 1:
                self.notes.append(text.format(", ".join(f"{v} in {name}" for name, v in values.items())))

        if unlike := next((figure for figure in figures if not figure.comparable), None):
            units = {
                n: r.readings[unlike.key].unit or "none"
                for n, r in present.items()
                if unlike.key in r.readings
            }
            say_if_unlike(
                units, f"sizes of {test} cannot be compared, since the unit is {{}}; measure with --gain"
            )
        say_if_unlike({n: f"{r.setup['fs']:g} Hz" for n, r in present.items()}, f"{test} was sampled at {{}}")
        bands = {name: str(result.details.get("band_hz")) for name, result in present.items()}
        say_if_unlike(bands, "RMS and peak-to-peak noise are of different bands: {}")
        self.notes += [
            f"{test} of {name} is flagged: {flag}" for name, r in present.items() for flag in r.flags
        ]
        self._overlay(present)

    def _overlay(self, present: dict[str, Result]) -> None:
        alike: dict[tuple[str, str], dict[str, Plot]] = {}
        for name, result in present.items():
            for plot in (plot for plot in result.plots if plot.compared):
                alike.setdefault((plot.title, plot.y_label), {})[name] = plot
        for plots in (plots for plots in alike.values() if len(plots) > 1):
            curves = [replace(plot.outline(), label=name) for name, plot in plots.items()]
            ranges = [plot.y_range for plot in plots.values() if plot.y_range]
            span = (min(low for low, _ in ranges), max(high for _, high in ranges)) if ranges else None
            self.plots.append(replace(next(iter(plots.values())), curves=curves, y_range=span))

    @property
    def heads(self) -> list[str]:
        first, *others = self.records
        return [first, *(head for name in others for head in (name, "Difference"))]

    @property
    def verdict(self) -> str:
        marked = [f"{figure.first.label} ({figure.test})" for figure in self.figures if figure.marked]
        if len(marked) > _MOST_NAMED:
            return f"{len(marked)} of {len(self.figures)} figures differ"
        return f"Differs: {'; '.join(marked)}" if marked else "No figure differs by more than a repeat would"

    def to_dict(self) -> dict[str, Any]:
        figures = [
            {
                "test": figure.test,
                "figure": figure.key,
                "values": [reading and reading.value for reading in figure.readings],
                "units": [reading and reading.unit for reading in figure.readings],
                "differences": [figure.difference(reading) for reading in figure.readings],
                "comparable": figure.comparable,
                "differs": figure.marked,
            }
            for figure in self.figures
        ]
        devices = [{"file": name} | asdict(record.device) for name, record in self.records.items()]
        return {
            "format": FORMAT,
            "version": VERSION,
            "devices": devices,
            "figures": figures,
            "notes": self.notes,
        }

    def lines(self) -> list[str]:
        rows, test = [["", "", *self.heads]], ""
        for figure in self.figures:
            rows += [[figure.test, *[""] * (len(self.heads) + 1)]] * (figure.test != test)
            rows.append([f"  {figure.first.label}", "*" * figure.marked, *figure.cells()])
            test = figure.test
        devices = [f"{name}: {record.device}" for name, record in self.records.items() if str(record.device)]
        return [*devices, *aligned(rows), "", *(f"note: {note}" for note in self.notes), self.verdict]


def _names(paths: Sequence[Path]) -> list[str]:
    """The shortest that tell the files apart."""
    for names in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    return [f"{path.stem} ({i + 1})" for i, path in enumerate(paths)]
