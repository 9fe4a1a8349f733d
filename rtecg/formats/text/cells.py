"""Lines to cells, and cells to numbers."""

import csv
import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from math import nan

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.formats import names
from rtecg.formats.text.logs import tidy, unlogged

SEPARATORS = "\t;|, "  # a space stands for any run of white space

_CACHED = 4096  # the cells that a layout is judged by are looked at several times
_MISSING = re.compile(
    r"(?i)|[-?.\N{EN DASH}\N{EM DASH}]+|n/?a|[+-]?nan(\(\w*\))?|null|none|ovf|[+-]?inf(inity)?"
    r"|#[A-Z/0]+[!?]|#N/[AV]|#NV|-?1\.#\w+"
)
_WRAPPING = " \t'\"[](){}\N{NO-BREAK SPACE}"
_NEGATIVE = re.compile(r"\(([\d.,]*\d)\)|([\d.,]*\d)-")  # as a spreadsheet can format them
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)")
_CLOCK = re.compile(
    r"(?:([\w ,./-]{4,24}?\d|\d+ days?),?[ T_]+)?(\d{1,9}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?"
    r" ?([AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d:?\d\d)?(?: \d\d?/\d\d?/\d{4})?"
)
_DATE = re.compile(r"\d{1,4}([-/])\w{1,3}\1\d{1,4}|\d\d?\.\d\d?\.\d{4}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}'\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_GROUPING = {mark: str.maketrans(f"{mark}dD", ".ee", f"{other}'\u2019") for mark, other in (".,", ",.")}


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if separator == " ":
        cells = re.findall(r"""  "[^"]*" | '[^']*' | [^ \t]+""", line, re.VERBOSE)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


@lru_cache(_CACHED)
def plain(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3})", "'", cell)  # a space between thousands
        cell = re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", unicodedata.normalize("NFKC", cell))
    if negative := _NEGATIVE.fullmatch(cell.strip(" \t'\"")):
        return f"-{negative[1] or negative[2]}"
    return cell.strip(_WRAPPING)


@lru_cache(_CACHED)
def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()) or _MISSING.fullmatch(plain(cell)))


def clock(cell: str) -> float:
    """The seconds in a time such as 0:10.003 or 2024-05-01T12:00:01.123, or NaN."""
    if not (match := _CLOCK.fullmatch(cell.strip(_WRAPPING))):
        return nan
    day, first, second, third, fraction, half = match.groups()
    hours, minutes, seconds = (
        (0, int(first), int(second)) if third is None else map(int, (first, second, third))
    )
    if half:
        hours = hours % 12 + 12 * (half[0] in "Pp")
    return _midnight(day) + 3600 * hours + 60 * minutes + seconds + float(f"0.{fraction or 0}")


def moment(cell: str) -> datetime | None:
    """A date and time that can be read in one way only: that of ISO 8601, or PhysioNet's."""
    text = re.sub(r"^(\S+) (\d\d)/(\d\d)/(\d{4})$", r"\4-\3-\2 \1", cell.strip(f"{_WRAPPING},;"))
    text = re.sub(r"^(\d{4})/(\d\d)/(\d\d)[ _]", r"\1-\2-\3 ", re.sub(" ?UTC$", "Z", text))
    with suppress(ValueError):
        return datetime.fromisoformat(re.sub(r" (?=[+-])", "", text)) if ":" in text else None
    return None


@lru_cache(16)
def _midnight(day: str | None) -> float:
    """Only ISO dates are beyond doubt. Without the date, midnight is a wrap like any other."""
    with suppress(ValueError):
        return 86400.0 * (date.fromisoformat(day or "") - date(2020, 1, 1)).days
    return 0.0


@lru_cache(_CACHED)
def measure(cell: str, decimal: str) -> tuple[float, str] | None:
    """The number in a cell, with the unit that it is in if the cell tells; None if it holds no number."""
    text = plain(cell)
    for mark in (decimal, "," if decimal == "." else "."):
        if _NUMBER[mark].fullmatch(text):
            return float(text.translate(_GROUPING[mark])), ""
    if ":" in text:
        return (seconds, "clock") if (seconds := clock(text)) == seconds else None
    if (match := _WITH_UNIT.fullmatch(text)) and (bare := measure(match[1], decimal)):
        if size := units.millivolts(match[2]):
            return bare[0] * size, "mV"
        if size := names.seconds(match[2]):
            return bare[0] * size, "s"
    return None


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str

    def cells(self, line: str) -> list[str]:
        return split(tidy(line, self.separator), self.separator)

    def value(self, cell: str) -> float | None:
        """NaN if the cell says that its value is missing; None if it is text."""
        if self.decimal == "." and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if found := measure(cell, self.decimal):
            return found[0]
        return nan if is_missing(cell) else None


def find_separator(lines: Sequence[str]) -> str:
    """The one that leaves the most cells readable. For a single column it is one that does not occur."""

    lines = [unlogged(line) for line in lines[-50:]]

    def score(separator: str) -> float:
        rows = [split(line, separator)[:200] for line in lines]
        if sum(separator in line.strip(" ") for line in lines) < 0.1 * len(lines):
            return 0
        return readable([cell for row in rows for cell in row])

    def readable(cells: list[str]) -> float:
        cells = [cell for cell in cells if not is_missing(cell) and not _DATE.fullmatch(plain(cell))]
        return sum(measure(cell, ".") is not None for cell in cells) / max(len(cells), 1)

    scores = {separator: round(score(separator), 1) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator])
    return best if scores[best] and scores[best] >= round(readable(list(lines)), 1) else "\t"


def find_decimal(columns: Iterable[Sequence[str]], separator: str) -> str:
    """The decimal mark. 1,234 and 1.234 can be read both ways, so other cells must decide."""
    votes, doubtful = {".": 0, ",": 0}, None
    for column in columns:
        texts = [
            plain(cell).rstrip(string.ascii_letters + " \N{GREEK SMALL LETTER MU}")
            for cell in dict.fromkeys(column)
        ]
        fits = [(text, [mark for mark in ".," if _NUMBER[mark].fullmatch(text)]) for text in texts]
        for _, marks in fits:
            if len(marks) == 1:
                votes[marks[0]] += 1
        either = [text for text, marks in fits if len(marks) == 2 and re.search("[.,]", text)]
        if either and not doubtful:
            hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)  # 998 beside 1,002
            comma = "," in either[0]
            if comma and hundreds and separator != ";":
                votes["."] += 1
            elif (comma and separator != ";") or (hundreds and separator == ";"):
                doubtful = either[0]
            elif comma:
                votes[","] += 1
    if doubtful and not any(votes.values()):
        raise ambiguous_mark(f"{doubtful} can be a decimal number or have thousands")
    return "," if votes[","] > votes["."] else "."


def ambiguous_mark(cause: str) -> InputError:
    return InputError(f"{cause}; add ,decimal=comma or ,decimal=point to the path")
