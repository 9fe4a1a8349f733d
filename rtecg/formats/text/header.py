"""What the lines above the numbers say: titles, units and the rate."""

import re
from collections.abc import Sequence

from rtecg.core import units
from rtecg.formats import names
from rtecg.formats.table import Column
from rtecg.formats.text import makers
from rtecg.formats.text.cells import SEPARATORS, is_logged, is_missing, measure, split, unlogged
from rtecg.formats.text.makers import Preamble
from rtecg.formats.text.rate import GLUE, inverse, names_rate, period, stated_rate

_UNIT = re.compile(
    rf"(?i)^\W*(?:vertical |y[ _]?|signal |amplitude )?(?:units?|einheit)(?:_label)?"
    rf"{GLUE}(?:CH\d:)?([^\s,;\"]+)"
)
_LABELS = re.compile(r"(?i)^\W*(?:labels?|leads?|channel ?titles?|columns?)\s*[:=,;\t]+\s*(.+)")
ROW_COUNTS = re.compile(r"\t([1-9]\d\d+)(\t\1)*\t?")  # BIOPAC writes these under the titles
_COMMENT = re.compile(r"^\s*(#+|%+|//)\s*")
_RULE = re.compile(r"[\s,;|]*(```.*|[-=*_]{3}[-=*_\s,;|:+]*)?")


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
    if names_rate(line) or _UNIT.match(line) or _LABELS.match(line.split(separator)[0] + " "):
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
    known = sum(names.is_unit(cell) or is_missing(cell) or bool(period(cell)) for cell in bare)
    return 2 * known > len(bare) or any(cell.casefold() == "sequence" for cell in bare[:1])


def read_header(lines: Sequence[str], separator: str, width: int, counted_first: bool = False) -> Preamble:
    """`counted_first` says that the first column counts the rows, in which case it may lack a title."""
    lines = [line[:100_000] for line in lines if not (_RULE.fullmatch(line) or ROW_COUNTS.fullmatch(line))]
    if any("OpenSignals" in line for line in lines[:2]):
        return makers.opensignals(lines, width)
    header = Preamble([Column() for _ in range(width)], stated_rate(lines))
    above, last = ([None, None] + [_title_row(line, separator, width) for line in lines[-2:]])[-2:]
    if lines and above and _unit_row(stated := titles(lines[-1], separator)):
        _name(header, above, stated)
    elif last:
        _name(header, [""] * (counted_first and len(last) == width - 1) + last, [])
    for line in lines:
        if labels := _LABELS.match(line):
            listed = [title for title in re.split(r"[\t,;]", labels[1]) if title.strip()]
            unnamed = not (last or any(column.label for column in header.columns))
            if (
                unnamed and len(listed) <= width and not labels[1].strip().isdecimal()
            ):  # `columns: 3` counts them
                _name(header, [""] * (width - len(listed)) + [title.strip(' "') for title in listed], [])
    for line in lines:
        if (unit := _UNIT.match(line)) and units.millivolts(unit[1]):
            for column in header.columns:
                column.default_unit = unit[1]
    if any(re.match(r"\W*OpenBCI", line) for line in lines[:3]):
        makers.openbci(header, lines)
    elif any("/sample" in line for line in lines[:3]):
        makers.biopac(header, lines)
    return header


def _name(header: Preamble, labels: Sequence[str], stated: Sequence[str]) -> None:
    header.columns += [Column(role="other") for _ in labels[len(header.columns) :]]
    for column, title in zip(header.columns, labels, strict=False):
        column.label, column.unit = names.split_unit(title)
    for column, cell in zip(header.columns, stated, strict=False):
        unit = cell.strip("()[] ")
        if seconds := period(unit):
            column.role, header.fs = "counter", inverse(seconds, unit)
        elif column.label.casefold() == "increment" and (step := measure(unit, ".")) and step[0] > 0:  # Rigol
            header.fs = inverse(step[0], unit)
        elif unit.casefold() == "sequence":
            column.role = "counter"
        elif names.is_unit(unit) or (unit.isalpha() and not is_missing(unit)):
            column.unit = unit
