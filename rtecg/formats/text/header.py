"""What the lines above the numbers say: titles, units and the rate."""

import re
from collections.abc import Sequence

from rtecg.core import units
from rtecg.formats import names
from rtecg.formats.table import Column
from rtecg.formats.text.cells import SEPARATORS, is_missing, measure, moment, split
from rtecg.formats.text.logs import is_logged, unlogged
from rtecg.formats.text.makers import Maker, Preamble
from rtecg.formats.text.rate import GLUE, names_rate, period, stated_rate

_UNIT = re.compile(
    rf"(?i)^\W*(?:vertical |y[ _]?|signal |amplitude )?(?:unit[séà]?|unidade?|einheit|eenheid|enhe[td])"
    rf"(?:_label)?{GLUE}(?:CH\d:)?([^\s,;\"]+)"
)
_LABELS = re.compile(r"(?i)^\W*(?:labels?|leads?|channel ?titles?|columns?)\s*[:=,;\t]+\s*(.+)")
_BEGAN = re.compile(r"(?i)\W*(?:start|record|date)(?![a-z _]*(?:birth|end))[a-z _/]*[:=,;\t]+(.*)")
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
    others = (titles(line, other) for other in SEPARATORS) if len(own) < width else ()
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


def is_heading(line: str) -> bool:
    """Is it a few words about the file, and not the title of a lone column?"""
    return len(line.split()) > 1 and not _telling(line.strip('" '))


def _unit_row(cells: Sequence[str], width: int) -> bool:
    bare = [_unit_in(cell) for cell in cells]
    known = sum(names.is_unit(cell) or is_missing(cell) or bool(period(cell)) for cell in bare)
    voltage = len(cells) >= width > 1 and any(units.millivolts(cell) and cell != "V" for cell in bare)
    return 2 * known > len(bare) or voltage


def _unit_in(cell: str) -> str:
    return re.sub(r"^[(\[] *(.*?) *[)\]]$", r"\1", cell)


def read_header(
    lines: Sequence[str], separator: str, width: int, maker: Maker, counted: bool = False
) -> Preamble:
    """`counted` says that the first column counts the rows, in which case it may lack a title."""
    lines = [line[:100_000] for line in lines if not _RULE.fullmatch(line)]
    header = Preamble([Column() for _ in range(width)], width, stated_rate(lines))
    above, last = ([None, None] + [_title_row(line, separator, width) for line in lines[-2:]])[-2:]
    if lines and above and _unit_row(stated := titles(lines[-1], separator), width):
        _name(header, above, stated)
    elif last:
        _name(header, [""] * (counted and len(last) == width - 1) + last, [])
    for line in lines:
        unnamed = not (last or any(column.label for column in header.columns))
        if (labels := _LABELS.match(line)) and unnamed and not labels[1].strip().isdecimal():  # `columns: 3`
            listed = [title.strip(' "') for title in re.split(r"[\t,;]", labels[1]) if title.strip()]
            _name(header, [""] * (width - len(listed)) + listed if len(listed) <= width else [], [])
        elif (unit := _UNIT.match(line)) and units.millivolts(unit[1]):
            for column in header.columns:
                column.default_unit = unit[1]
        elif began := _BEGAN.match(line):
            header.started = header.started or moment(began[1])
    maker.describe(header, lines)
    return header


def _name(header: Preamble, labels: Sequence[str], stated: Sequence[str]) -> None:
    header.columns += [Column(role="other") for _ in labels[len(header.columns) :]]
    for column, title in zip(header.columns, labels, strict=False):
        column.label, column.unit = names.split_unit(title)
    for column, cell in zip(header.columns, stated, strict=False):
        unit = _unit_in(cell)
        if names.is_unit(unit) or (unit.isalpha() and not is_missing(unit)):
            column.unit = unit
