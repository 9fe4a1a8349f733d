"""What the lines above the numbers say: titles, units and the rate."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.sources.files import names
from rtecg.sources.files.table import Column
from rtecg.sources.files.text.cells import SEPARATORS, is_logged, is_missing, measure, split, unlogged

_GLUE = r"""[\s:=,;"'|]*"""
_STATED = rf"""(?:\s*[(\[](?P<before>[^()\[\]]{{1,12}})[)\]]|[ _](?P<suffix>k?hz|[mu]?s))?
    {_GLUE}(?:(?:is|of|CH\d):?\ ?)?
    (?P<value>\d+(?:[.,]\d+)*(?:e[+-]?\d+)?)[\s,;"]*(?P<after>[^\W\d_]+)?"""
_RATE = re.compile(
    r"""(?ix)(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampled\ at|f_?s|srate|sfreq|data\ rate
    |abtast(?:rate|frequenz)|samples\ per\ second|(?:frecuencia|fr.quence)\ d\S+(?:\ muestreo)?
    |(?<![a-z][ _-])(?:rate|frequency)(?=[\W_]*(?:\d[\d.,]{2,}\ ?k?hz|hz\W*\d{3})))"""
    + _STATED
)
_PERIOD = re.compile(
    r"(?ix)(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:interval|period)|interval(?==)|delta[ _]?[xt]|dt|x?increment)"
    + _STATED
)
_PER_SAMPLE = re.compile(r"(?i)(\d[\d.]*) ?(\w+)/sample")  # BIOPAC
_UNIT = re.compile(
    rf"(?i)^\W*(?:vertical |y[ _]?|signal |amplitude )?(?:units?|einheit)(?:_label)?"
    rf"{_GLUE}(?:CH\d:)?([^\s,;\"]+)"
)
_LABELS = re.compile(r"(?i)^\W*(?:labels?|leads?|channel ?titles?|columns?)\s*[:=,;\t]+\s*(.+)")
ROW_COUNTS = re.compile(r"\t([1-9]\d\d+)(\t\1)*\t?")  # BIOPAC writes these under the titles
_COMMENT = re.compile(r"^\s*(#+|%+|//)\s*")
_RULE = re.compile(r"[\s,;|]*(```.*|[-=*_]{3}[-=*_\s,;|:+]*)?")


@dataclass
class Header:
    columns: list[Column]
    fs: float | None = None
    kind: str = "text"


def titles(line: str, separator: str) -> list[str]:
    line = _COMMENT.sub("", line, 1) if not re.match(r"\s*#\s*[,;\t]", line) else line
    if separator != " ":
        cells = split(line, separator)
    else:  # `time (s)` is one title
        cells = re.findall(r""" "[^"]*" | '[^']*' | \S+(?:\ [(\[][^()\[\]]*[)\]])?""", line, re.VERBOSE)
    # An apostrophe guards a title that a spreadsheet would run as a formula.
    return [re.sub(r"(^|;)'(?=\s*[=+\-@])", r"\1", cell.strip()).strip("'\" ") for cell in cells]


def _title_row(line: str, separator: str, width: int) -> list[str] | None:
    """The cells of a line if it can stand over `width` columns."""
    if _RATE.search(line) or _UNIT.match(line) or _LABELS.match(line.split(separator)[0] + " "):
        return None
    if is_logged(line):
        sent = _title_row(unlogged(line), separator, width - 1) or []
        return ["", *sent] if any(map(_telling, sent)) else None
    own = titles(line, separator)
    if own and (
        own[0].endswith("=")
        or measure(own[0], ".")
        or re.search(r"(?<!\S)-?(\d{3}|\d+[.,]\d)[\d.,]*$", own[0])
    ):
        return None
    others = (titles(line, other) for other in SEPARATORS) if width > 1 else ()
    spaced = re.split(r"\s{2,}", _COMMENT.sub("", line).strip())
    for cells in (own, spaced, *others):
        if len(cells) == width:
            short = len(cells[0].split()) <= 3 and not re.search(r"[:=!]|\.$", cells[0])
            prose = separator != " " and cells is not own and not any(map(_telling, cells))
            if width == 1 and not (short and (_telling(cells[0]) or not _COMMENT.match(line))):
                return None
            if not prose and not (
                _COMMENT.match(line) and not any(map(_telling, cells)) and separator == " "
            ):
                return cells
    more = len(own) > width > 1 and separator != " " and all(len(cell.split()) <= 3 for cell in own)
    if more or (len(own) > 1 and any(map(_telling, own)) and not _LABELS.match(line)):
        return own
    return None


def _telling(title: str) -> bool:
    label, unit = names.split_unit(title)
    return bool(unit) or names.is_ecg(label) or names.is_time(label) or names.is_counter(label)


def _unit_row(cells: Sequence[str]) -> bool:
    bare = [cell.strip("()[] ") for cell in cells]
    known = sum(names.is_unit(cell) or is_missing(cell) or bool(_period(cell)) for cell in bare)
    return 2 * known > len(bare) or any(cell.casefold() == "sequence" for cell in bare[:1])


def _period(cell: str) -> float | None:
    """Seconds, in a unit such as PhysioNet's `0.004 sec`."""
    found = measure(cell, ".")
    return found[0] if found and found[1] == "s" and found[0] > 0 else None


def read_header(lines: Sequence[str], separator: str, width: int, counted_first: bool = False) -> Header:
    """`counted_first` says that the first column counts the rows, in which case it may lack a title."""
    lines = [line[:100_000] for line in lines if not (_RULE.fullmatch(line) or ROW_COUNTS.fullmatch(line))]
    if any("OpenSignals" in line for line in lines[:2]):
        return _opensignals(lines, width)
    header = Header([Column() for _ in range(width)], _stated_rate(lines))
    above, last = ([None, None] + [_title_row(line, separator, width) for line in lines[-2:]])[-2:]
    if lines and above and _unit_row(stated := titles(lines[-1], separator)):
        _name(header, above, stated)
    elif last:
        _name(header, [""] * (counted_first and len(last) == width - 1) + last, [])
    for line in lines:
        if labels := _LABELS.match(line):
            listed = [title for title in re.split(r"[\t,;]", labels[1]) if title.strip()]
            if len(listed) <= width and not any(column.label for column in header.columns) and not last:
                _name(header, [""] * (width - len(listed)) + [title.strip(' "') for title in listed], [])
    for line in lines:
        if (unit := _UNIT.match(line)) and units.millivolts(unit[1]):
            for column in header.columns:
                column.default_unit = unit[1]
    if any(re.match(r"\W*OpenBCI", line) for line in lines[:3]):
        _openbci(header, lines)
    return header


def _name(header: Header, labels: Sequence[str], stated: Sequence[str]) -> None:
    header.columns += [Column(role="other") for _ in labels[len(header.columns) :]]
    for column, title in zip(header.columns, labels, strict=False):
        column.label, column.unit = names.split_unit(title)
    for column, cell in zip(header.columns, stated, strict=False):
        unit = cell.strip("()[] ")
        if period := _period(unit):
            column.role, header.fs = "counter", _inverse(period, unit)
        elif column.label.casefold() == "increment" and (step := measure(unit, ".")) and step[0] > 0:  # Rigol
            header.fs = _inverse(step[0], unit)
        elif unit.casefold() == "sequence":
            column.role = "counter"
        elif names.is_unit(unit) or (unit.isalpha() and not is_missing(unit)):
            column.unit = unit


def _inverse(period: float, text: str) -> float:
    """The rate, as a whole number if the period is just that number's inverse, rounded."""
    digits = len(re.sub(r"\D", "", re.split("[eE]", text)[0]).lstrip("0"))
    whole = round(1 / period)
    return whole if whole and digits > 2 and abs(whole * period - 1) < 10.0 ** (1 - digits) else 1 / period


def _stated_rate(lines: Sequence[str]) -> float | None:
    for pattern in (_RATE, _PERIOD):
        for match in filter(None, (pattern.search(line[:2000]) for line in lines)):
            text, unit = match["value"], match["before"] or match["suffix"] or match["after"] or ""
            if re.fullmatch(r"[1-9]\d?,000", text):  # nobody samples at 1.000 Hz
                text = text.replace(",", "")
            found = measure(text, ",") if text.count(",") == 1 else measure(text.split(",")[0], ".")
            if not found or not 0 < found[0] < 1e12:
                continue
            if pattern is _RATE and not names.seconds(unit):
                return found[0] * (
                    1e3 if re.match("(?i)k(hz|s)", unit) else 1e6 if unit[:2] in ("MH", "MS") else 1
                )
            if size := names.seconds(unit) or float(found[0] < 0.1):
                return _inverse(found[0] * size, text)
    for match in filter(None, (_PER_SAMPLE.match(line) for line in lines)):
        if period := _period(f"{match[1]} {match[2]}"):
            return _inverse(period, match[1])
    return None


def _opensignals(lines: Sequence[str], width: int) -> Header:
    header = Header([], kind="OpenSignals")
    try:
        devices = json.loads(
            next(line[line.index("{") : line.rindex("}") + 1] for line in lines if "{" in line)
        )
        has_ecg = any(names.is_ecg(sensor) for device in devices.values() for sensor in device["sensor"])
        for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
            header.fs, labels, sensors = float(device["sampling rate"]), device["column"], device["sensor"]
            columns = [Column(str(label), role="other") for label in labels]
            bits = device["resolution"][-len(sensors) :]
            for column, sensor, size in zip(columns[-len(sensors) :], sensors, bits, strict=True):
                ecg = names.is_ecg(sensor)
                column.role = "lead" if ecg or not has_ecg else "other"
                if device.get("convertedValues"):
                    column.unit = "mV" if ecg else "a.u."
                else:
                    column.unit, column.rails = "counts", (0, 2.0 ** int(size) - 1)
            columns[0].role = "counter"
            header.columns += columns
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, OverflowError, RecursionError):
        raise InputError("its OpenSignals header is damaged; export it again") from None
    if len(header.columns) != width:
        raise InputError(
            f"its header lists {len(header.columns)} columns, but it has {width}; export it again"
        )
    return header


def _openbci(header: Header, lines: Sequence[str]) -> None:
    """A counter, the channels in microvolts, then motion, pins and times."""
    header.kind, columns = "OpenBCI", header.columns
    stated = re.search(r"(?i)Number of channels\W+(\d{1,3})", "\n".join(lines))
    count = int(stated[1]) if stated else next((n for n in (16, 8) if len(columns) > n), 4)
    for i, column in enumerate(columns):
        if 1 <= i <= count:
            column.label, column.unit, column.role = column.label or f"EXG Channel {i - 1}", "uV", "lead"
        elif not names.is_time(column.label):
            column.role = "other" if i else "counter"
