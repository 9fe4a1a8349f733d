"""Blocks of text to rows of numbers, for each layout."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from math import nan

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.formats.text.cells import Dialect, clock, measure
from rtecg.formats.text.decode import MAX_LINE, too_long
from rtecg.formats.text.layout import PAIR, Layout, is_comment
from rtecg.formats.text.logs import is_logged, says_lead_off, tidy, unlogged

MAX_ROWS_CHARACTERS = 256 << 20  # channels that are written as rows must be held whole
_FEW_LINES = 200
_SUMMARY = re.compile(r"(?i)\W*((grand )?total|sum|mean|average)\W*")


class Faults:
    """What could not be read, counted by kind, with the first instance of each."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, int, str]] = {}

    def add(self, what: str, line: int, text: str) -> None:
        count, line, text = self._found.get(what, (0, line, text.strip()))
        self._found[what] = count + 1, line, text

    def drain(self) -> Iterator[str]:
        for what, (count, line, text) in self._found.items():
            yield f"{count} {what}; the first is {text[:40]!r} on line {line}"
        self._found = {}


_SKIPPED = "line(s) without samples are passed over"
_UNREADABLE = "cell(s) are no numbers, and are read as missing"
_RAGGED = "line(s) have too few or too many cells, so samples are missing there"
_FRAGMENT = "incomplete line(s) at the start or the end are left out"


def _lines(block: str) -> list[str]:
    lines = block.split("\n")
    if len(lines[-1]) >= MAX_LINE:
        raise too_long()
    return lines if lines[-1] else lines[:-1]


def _flagged(values: Array) -> Array:
    """With a last column of zeros, as no lead is off. Readers go on column by column."""
    rows = np.zeros((len(values), values.shape[1] + 1), order="F")
    rows[:, :-1] = values
    return rows


class TableParser:
    """Lines of cells. Each row has the cells `used`, then 1 if the line says that a lead is off.

    For a line that matches the pattern `marker`, that number is 2 plus the place of its text in `remarks`.
    """

    marker = ""

    def __init__(self, layout: Layout, used: Sequence[int], width: int, titled: bool, faults: Faults) -> None:
        self._layout, self._used, self._faults = layout, list(used), faults
        self._width, self._titled = width, titled
        self._needed = 1 + max(layout.numeric)
        self._clocks: dict[int | str, Callable[[str], float]] = {
            i: clock for i in used if layout.numeric.get(i) == "clock"
        }
        self.remarks: list[str] = []
        self._ends = {layout.first + 1}  # the lines that a log can have been cut in

    def rows(self, blocks: Iterable[str]) -> Iterator[Array]:
        following = self._layout.first + 1
        for block in blocks:
            if (rows := self._at_once(block)) is not None:
                following += len(rows)
                yield rows
                continue
            lines = _lines(block)
            number, following = following, following + len(lines)
            if not block.endswith("\n"):
                self._ends.add(following - 1)
            if (rows := self._quickly(block, lines)) is not None:
                yield rows
                continue
            parts = [np.empty((0, len(self._used) + 1))]
            for at in range(0, len(lines), _FEW_LINES):  # one odd line should not slow down a whole block
                few = lines[at : at + _FEW_LINES]
                rows = self._quickly("\n".join(few), few)
                parts.append(self._carefully(few, number + at) if rows is None else rows)
            yield np.concatenate(parts)

    def _at_once(self, block: str) -> Array | None:
        """Nothing but numbers, the same count in each line: they are parsed as one line, which is fastest."""
        separator, width = self._layout.dialect.separator, len(self._used)
        plain = self._layout.dialect.decimal == "." and not self._clocks and self._used[-1] == width - 1
        if not (plain and block.endswith("\n") and block.isascii() and not block.isspace()):
            return None
        codes = np.frombuffer(block.encode(), np.uint8)
        line_ends = codes == ord("\n")
        count = np.count_nonzero(line_ends)
        if width > 1:
            cell_ends = np.flatnonzero(line_ends | (codes == ord(separator)))
            if len(cell_ends) != count * width or not line_ends[cell_ends[width - 1 :: width]].all():
                return None
        with suppress(ValueError):
            values = np.loadtxt([block[:-1].replace("\n", separator)], delimiter=separator, comments=None)
            return _flagged(values.reshape(count, width))
        return None

    def _quickly(self, block: str, lines: list[str]) -> Array | None:
        """NumPy's parser, for lines that have nothing odd."""
        separator, decimal = self._layout.dialect.separator, self._layout.dialect.decimal
        if not block.strip():
            return None
        if decimal == ",":
            if separator == "," or ("." in block and not self._clocks):
                return None
            lines = block.replace(",", ".").split("\n")[: len(lines)]
        cells = len(lines[0].split()) if separator == " " else lines[0].count(separator) + 1
        every = self._used == list(range(cells))
        if not every:  # NumPy does not check the length of lines when it picks cells from them
            count = len(block.split()) if separator == " " else block.count(separator) + len(lines)
            if count != cells * len(lines) or len(self._layout.dialect.cells(lines[0])) > self._width:
                return None
        with suppress(ValueError):
            values = np.loadtxt(
                lines,
                delimiter=None if separator == " " else separator,
                comments=None,
                quotechar='"',
                usecols=None if every else self._used,
                converters=self._clocks or None,
                ndmin=2,
            )
            if not self._clocks or not np.isnan(values).any():
                return _flagged(values)
        return None

    def _carefully(self, lines: Sequence[str], first: int) -> Array:
        rows, at = [], 0
        while at < len(lines):
            count = 1
            if lines[at].count('"') % 2:  # a remark in quotes can have several lines
                rest = enumerate(lines[at + 1 : at + 10], 2)
                count = next((n for n, line in rest if line.count('"') % 2), 1)
            if row := self._row(" ".join(lines[at : at + count]), first + at):
                rows.append(row)
            at += count
        return np.array(rows, float).reshape(-1, len(self._used) + 1)

    def _row(self, line: str, number: int) -> list[float | None] | None:
        dialect = self._layout.dialect
        cells = dialect.cells(line)
        if (not cells and (self._width > 1 or '"' not in line)) or is_comment(line):
            return None
        values = [dialect.value(cells[i]) if i < len(cells) else nan for i in self._used]
        last = cells[-1].strip() if cells else ""
        if last == "!" or says_lead_off(line, True) or (len(cells) - 1 in self._used and says_lead_off(last)):
            return [
                *(value if i < len(cells) - 1 else nan for i, value in zip(self._used, values, strict=True)),
                1,
            ]
        if cells and _SUMMARY.fullmatch(cells[0]):
            self._faults.add(_SKIPPED, number, line)
            return None
        if None in values:
            logged = is_logged(line)
            known = [value is not None and value == value for value in values[logged:]]
            total = (
                dialect.value(cells[0]) is None
                and 0 not in self._layout.texts
                and not re.search(r"\d", cells[0])
            )
            if total or not any(known):
                self._faults.add(_SKIPPED, number, line)
                return None
        written = (
            len(cells) if dialect.separator == " " else max(len(cells), line.count(dialect.separator) + 1)
        )
        if written < self._needed and number in self._ends:
            self._faults.add(_FRAGMENT, number, line)
            return None
        if written < self._needed or any(measure(cell, dialect.decimal) for cell in cells[self._width :]):
            if not self._titled and self._width < 4:  # there is no telling which cell is which
                values = [nan] * len(values)
            if written < self._needed or values[0] is nan or self._titled:
                self._faults.add(_RAGGED, number, line)
        elif None in values:
            self._faults.add(_UNREADABLE, number, cells[self._used[values.index(None)]])
        if self.marker and (remark := re.search(self.marker, line)):
            self.remarks.append(remark[1])
            return [*values, len(self.remarks) + 1]
        return [*values, 0]


def pairs(blocks: Iterable[str], layout: Layout, faults: Faults) -> Iterator[Array]:
    """`label:value` pairs, on one line or several. A row ends when one of its labels comes again."""
    places = {label: i for i, label in enumerate(layout.labels)}
    timed = layout.width > len(places)
    row: dict[int, float] = {}

    def finished(values: dict[int, float], off: int = 0) -> list[float]:
        return [*(values.get(i, nan) for i in range(layout.width)), off]

    number = layout.first
    for block in blocks:
        rows = []
        for line in _lines(block):
            number += 1
            time, _, rest = tidy(line, "\n").rpartition("\n")
            stamp = {len(places): clock(time)} if timed else {}
            found = [
                (places[name.strip()], text) for name, text in PAIR.findall(rest) if name.strip() in places
            ]
            if says_lead_off(rest, True):
                rows += [finished(row)] * bool(row) + [finished(stamp, 1)]
                row = {}
            elif not found and rest.strip() and not is_comment(rest):
                faults.add(_SKIPPED, number, line)
            for place, text in found:
                if place in row:
                    rows.append(finished(row))
                    row = {}
                row = stamp | row | {place: float(text)}
        yield np.array(rows).reshape(-1, layout.width + 1)
    if row:
        yield np.array([finished(row)])


def wrapped(blocks: Iterable[str], layout: Layout, faults: Faults) -> Iterator[Array]:
    """One signal, in lines of any length."""
    number, rest = layout.first + 1, ""
    marks = ("\n", " ", layout.dialect.separator)
    for block in blocks:
        text = rest + block
        cut = max(map(text.rfind, marks)) + 1  # a long line is cut between two cells
        text, rest = text[:cut], text[cut:]
        if len(rest) >= MAX_LINE:
            raise too_long()
        lines = enumerate(text.split("\n"), number)
        yield _column([value for at, line in lines for value in _values(line, at, layout.dialect, faults)])
        number += text.count("\n")
    yield _column(_values(rest, number, layout.dialect, faults))


def rows_as_channels(blocks: Iterable[str], layout: Layout, faults: Faults) -> tuple[list[str], Array]:
    """The title, or "", that starts each line, and the samples."""
    parts, size = [], 0
    for block in blocks:
        parts.append(block)
        if (size := size + len(block)) > MAX_ROWS_CHARACTERS:
            raise InputError(
                f"rows are read up to {MAX_ROWS_CHARACTERS >> 20} MB; save the channels as columns"
            )
    labels, channels = [], []
    for number, line in enumerate("".join(parts).split("\n"), layout.first + 1):
        start = layout.dialect.cells(line[:200])[:1]
        label = start[0] if start and layout.dialect.value(start[0]) is None else ""
        body = (
            line[line.index(label) + len(label) :].lstrip(f'" {layout.dialect.separator}') if label else line
        )
        if not is_comment(line) and (values := _values(body, number, layout.dialect, faults)):
            labels.append(label.strip(" '\""))
            channels.append(np.array(values))
    if len(set(map(len, channels))) != 1:
        raise InputError("its lines differ in length, so they are no channels; try ,layout=wrapped")
    return labels, np.column_stack(channels)


def _column(values: Sequence[float]) -> Array:
    return np.array(values, float).reshape(-1, 1)


def _values(line: str, number: int, dialect: Dialect, faults: Faults) -> list[float]:
    if is_comment(line):
        return []
    cells = dialect.cells(
        re.sub(r"^.*=\s*[\[{]|[\]}]\s*;?\s*$|^\s*[\[{]", "", unlogged(line))
    )  # an array in source code
    if cells and not cells[0].strip():
        del cells[0]
    values = [nan if cell.strip() == "!" else dialect.value(cell) for cell in cells]
    if None in values:
        if 2 * values.count(None) > len(values):
            if says_lead_off(line, True):
                return [nan]
            faults.add(_SKIPPED, number, line)
            return []
        for cell, value in zip(cells, values, strict=True):
            if value is None:
                faults.add(_UNREADABLE, number, cell)
    return [nan if value is None else value for value in values]
