"""A strip on ECG paper, at 25 mm/s and 10 mm/mV."""

import math
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from rtecg.core.stream import Array
from rtecg.study.report.choice import STRIP_S
from rtecg.study.report.facts import Facts
from rtecg.study.report.sheet import FAINT, INK, LABEL_COLOURS, TALLEST_MM, WIDTH_MM, Drawing, Sheet
from rtecg.study.report.strips import Strip

MM_PER_S, MM_PER_MV = 25.0, 10.0
_SQUARE_MM = 5  # a large one
_PULSE_MM = 10.0  # the height of the calibration pulse, and the width of the margin that it stands in
_TITLE_MM, _FOOT_MM = 6.0, 6.0
_MOST_REACH_MM = 40  # above or below its baseline, that a row is given room for
_FITTED_MM = 20.0  # the most that a lead of unknown gain is drawn high
_SHORT_NAME = 4  # letters that fit under the calibration pulse, where no trace can cover them
_EPISODE_LEADS, _MOST_LEADS = 3, 8
_RULINGS = (1, "#f6d3d3", 0.25), (_SQUARE_MM, "#e79c9c", 0.5)  # pitch, colour, and width in points
_TWELVE = ("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"), ("II",)


@dataclass(frozen=True, eq=False)
class RowPart:
    """One lead's part of a row."""

    name: str
    t: Array  # seconds from the start of the strip
    mm: Array  # above the baseline
    left: float  # the second at which its part begins


def strip_drawing(strip: Strip, facts: Facts) -> Drawing:
    rows = _rows(strip)
    reaches = np.array([_reach(row) for row in rows])
    # Rows that do not fit the page move closer together, and may overlap. Their scale never changes.
    while reaches.sum() + _SQUARE_MM > TALLEST_MM - _TITLE_MM - _FOOT_MM:
        reaches.flat[reaches.argmax()] -= _SQUARE_MM
    baselines = _SQUARE_MM + np.cumsum(reaches.sum(axis=1)) - reaches[:, 1]
    height = float(_SQUARE_MM + reaches.sum())
    return Drawing(_TITLE_MM + height + _FOOT_MM, partial(_draw, strip, facts, rows, baselines, height))


def _rows(strip: Strip) -> list[list[RowPart]]:
    names = [re.sub(r"^(e[ck]g|lead|[ _-])+", "", name, flags=re.I).upper() for name in strip.info.channels]
    if {name.upper() for row in _TWELVE for name in row} <= {*names}:
        layout = _TWELVE if strip.choice.all_leads else (("II",), ("V1",))
        return [
            [_trace(strip, names.index(name.upper()), name, part, len(row)) for part, name in enumerate(row)]
            for row in layout
        ]
    shown = strip.info.channels[: _MOST_LEADS if strip.choice.all_leads else _EPISODE_LEADS]
    return [[_trace(strip, column, name)] for column, name in enumerate(shown)]


def _trace(strip: Strip, column: int, name: str, part: int = 0, parts: int = 1) -> RowPart:
    x, scale = strip.samples[:, column], _PULSE_MM / _pulse_size(strip, column)
    t, left = np.arange(len(x)) / strip.info.fs, part * STRIP_S / parts
    inside = (t >= left) & (t < left + STRIP_S / parts)
    known = x[inside][np.isfinite(x[inside])]
    return RowPart(name, t[inside], scale * (x[inside] - (np.median(known) if len(known) else 0)), left)


def _pulse_size(strip: Strip, column: int) -> float:
    """What the calibration pulse stands for in a lead's unit: 1 mV, or a round number that fits the lead."""
    if strip.info.units[column] == "mV":
        return _PULSE_MM / MM_PER_MV
    least = strip.usual[column] * _PULSE_MM / _FITTED_MM
    if not least > 0:
        return 1.0
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def _gains(strip: Strip) -> str:
    info = strip.info
    unknown = [
        f"{_pulse_size(strip, column):g} {unit} in {info.channels[column]}"
        for column, unit in enumerate(info.units)
        if unit != "mV"
    ]
    words = [f"{MM_PER_MV:g} mm/mV"] if "mV" in info.units else []
    return ", ".join(words + ([f"gain unknown, 10 mm is {' and '.join(unknown)}"] if unknown else []))


def _reach(row: list[RowPart]) -> tuple[int, int]:
    """The room that a row wants above and below its baseline, in whole squares."""
    mm = np.concatenate([trace.mm for trace in row])
    above, below = np.nanmax(np.append(mm, _PULSE_MM)), -np.nanmin(np.append(mm, -1))
    above, below = (min(_SQUARE_MM * math.ceil(x / _SQUARE_MM), _MOST_REACH_MM) for x in (above, below))
    return above, below


def _x(t: float | Array) -> float | Array:
    return _PULSE_MM + MM_PER_S * t


def _draw(
    strip: Strip,
    facts: Facts,
    rows: list[list[RowPart]],
    baselines: Array,
    height: float,
    sheet: Sheet,
    top: float,
) -> None:
    start = strip.choice.start
    used = sheet.text(WIDTH_MM, top + 4.5, f"from {facts.moment(start)}", ha="right")
    sheet.text(0, top + 4.5, ";  ".join(strip.choice.reasons), 9, WIDTH_MM - used - 5, weight="bold")
    top += _TITLE_MM
    paper = sheet.area(0, top, WIDTH_MM, height)
    for pitch, colour, width in _RULINGS:
        style = {"colors": colour, "linewidths": width, "clip_on": False, "zorder": 1}
        paper.vlines(np.arange(0, WIDTH_MM + 0.1, pitch), top, top + height, **style)  # type: ignore[arg-type]
        paper.hlines(top + np.arange(0, height + 0.1, pitch), 0, WIDTH_MM, **style)  # type: ignore[arg-type]
    for row, baseline in zip(rows, top + baselines, strict=True):
        pulse = baseline - _PULSE_MM * np.array([0, 0, 1, 1, 0, 0])
        paper.plot([0.5, 2.5, 2.5, 7.5, 7.5, 9.5], pulse, color=INK, linewidth=0.7)
        for trace in row:
            left = float(_x(trace.left))
            paper.plot(_x(trace.t), baseline - trace.mm, color=INK, linewidth=0.6)
            if len(row) == 1 and len(trace.name) <= _SHORT_NAME:
                sheet.text(_PULSE_MM / 2, baseline + 3.7, trace.name, 8, ha="center", weight="bold")
            else:
                sheet.text(left + 1, baseline - _PULSE_MM + 2, trace.name, 8, 60, weight="bold")
            if trace.left:
                paper.plot([left, left], [baseline - 3, baseline + 3], color=INK, linewidth=0.9)
    _annotate(sheet, paper, facts, start, top, height)
    sheet.text(0, top + height + 3.5, f"{MM_PER_S:g} mm/s, {_gains(strip)}, {strip.filters}", 7, color=FAINT)


def _annotate(sheet: Sheet, paper: Axes, facts: Facts, start: float, top: float, height: float) -> None:
    """The labels of the beats, with a star where a person has set one; markers; and what was excluded."""
    beats, markers = (
        table[table["t"].between(start, start + STRIP_S)] for table in (facts.beats, facts.analysis.markers)
    )
    for t, label, corrected in zip(beats["t"], beats["label"], beats["corrected"], strict=True):
        x, weight = float(_x(t - start)), "bold" if label in "SV" else "normal"
        text = f"{label}*" if corrected else label
        sheet.text(x, top + 3.6, text, 7, color=LABEL_COLOURS[label], ha="center", weight=weight)
    paper.vlines(_x(markers["t"].to_numpy() - start), top, top + height, colors="#1565c0", linewidths=0.7)
    for _, since, until in facts.excluded:
        if since < start + STRIP_S and until > start:
            left = float(_x(max(since - start, 0)))
            paper.axvspan(
                left, float(_x(min(until - start, STRIP_S))), color="#e4e7ea", linewidth=0, zorder=0
            )
            sheet.text(left + 1, top + height - 1.5, "excluded", 7, color=FAINT)
