"""Finding, from the first lines of a text, where its numbers are and how they are arranged."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import mode

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import MAX_CHANNELS
from rtecg.formats.plausible import check_turns, reads_across
from rtecg.formats.reader import check_width
from rtecg.formats.text.cells import (
    Dialect,
    ambiguous_mark,
    find_decimal,
    find_separator,
    is_missing,
    measure,
    split,
)
from rtecg.formats.text.header import is_heading, titles
from rtecg.formats.text.logs import is_logged, says_lead_off, tidy, unlogged
from rtecg.formats.timeline import runs_like_time

MAX_HEADER_LINES = 10_000
PAIR = re.compile(
    r"([^\W\d][\w ()\[\]/.+-]{0,40}?)\s*[:=]\s*([+-]?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|(?i:nan))(?![:\d])"
)
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 20_000
NUMBER_FIRST = re.compile(r"""[\s"']*-?\d""")
_HOLE = re.compile(r"(?i)[,;\t] *(?=[,;\t]|$)|\bnan\b")
_LONG_ROW, _FEW_ROWS = 64, 16


@dataclass
class Layout:
    shape: str  # columns, rows, wrapped or pairs
    dialect: Dialect
    first: int  # the first line of data
    width: int  # cells in a line
    numeric: dict[int, str]  # the cells that hold numbers, each with the unit that the cells tell
    texts: set[int]  # those that hold words
    labels: list[str]  # of pairs
    counted_first: bool = False


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//", "```")) and not is_missing(re.split(r"[,;\s]", line)[0])


def find_layout(lines: Sequence[str], whole: bool, shape: str | None, decimal: str | None) -> Layout:
    """`whole` says that the file has no more lines. `shape` and `decimal` are the user's, if given."""
    sample = _sample(lines)
    if not sample and not whole and len(lines) > MAX_HEADER_LINES:
        raise _no_table()
    if not sample:
        raise InputError("it holds no samples: no line has numbers; record or export it again")
    codes = [line for line in sample if re.fullmatch(r"(?i)\s*(0x[\da-f]+|[\de]*[a-df][\da-f]*),?\s*", line)]
    if len(codes) > 0.1 * len(sample) + 1:
        raise InputError(f"values such as {codes[0]!r:.20} are hexadecimal; save them as decimal numbers")
    if pairs := _find_pairs(lines, sample):
        return pairs
    separator = find_separator(sample)
    if separator == "," and _commas_are_decimal(lines, sample, decimal):
        separator = ";"
    rows = [split(tidy(line, separator), separator) for line in sample]
    rows = [row for row in rows if any(measure(cell, ".") for cell in row[:_LONG_ROW])]
    if not rows:
        raise InputError(f"it holds no samples: no numbers stand apart in lines such as {sample[-1]!r:.60}")
    width = mode(len(row) for row in reversed(rows))
    if width > len(rows):  # too few cells in a column to judge by
        cells = [[cell for row in rows for cell in row[1:2000]]]
    else:
        cells = [[row[i] for row in rows if i < len(row)] for i in range(width)]
    dialect = Dialect(separator, decimal or find_decimal(cells, separator))
    flowing = Layout("wrapped", dialect, _first_flowing(lines, dialect), 1, {0: ""}, set(), [])
    titled = any(len(titles(line, separator)) >= width for line in lines[: flowing.first][-2:])
    lengths = [len(row) for row in rows]
    if not whole:  # the last line may be only the start of a long one
        lengths[-1] = lengths[0]
    flowing.shape = shape or ("columns" if titled else _find_shape(rows, lengths, dialect))
    if flowing.shape != "columns":
        return flowing
    check_width(width)
    layout = Layout("columns", dialect, 0, width, {}, set(), [])
    for i in range(width):
        found = [measure(row[i], dialect.decimal) for row in rows if i < len(row) and not is_missing(row[i])]
        if 2 * sum(map(bool, found)) > len(found):
            layout.numeric[i] = mode(each[1] for each in found if each)
        elif found:
            layout.texts.add(i)
            check_turns([row[i] for row in rows if i < len(row)])
    if not layout.numeric:
        raise InputError("it holds no samples: none of its columns has numbers; check the file")
    layout.first = _first_row(lines, layout)
    starts = [dialect.value(row[0]) or 0 for row in rows]
    layout.counted_first = all(b - a == 1 for a, b in pairwise(starts))
    return layout


def _may_be_data(line: str) -> bool:
    return (
        bool(re.search(r"\d", line))
        and not is_comment(line)
        and "!" not in (line.strip()[0], line.strip()[-1])
    )


def _worded(line: str) -> bool:
    """Has it words, other than a title before a long row of numbers?"""
    return len(re.findall(r"[^\W\d_eE]", line[40:240] if len(line) > 1000 else line[:200])) > 2


def _sample(lines: Sequence[str]) -> list[str]:
    """Lines that are likely to be data, because they are the last that have digits."""
    backwards = (line for line in reversed(lines) if _may_be_data(line))
    likely = list(islice(backwards, 2 * _SAMPLE_LINES))[::-1]
    if len(likely) < 2 * _SAMPLE_LINES:  # the header is among them
        worded = list(map(_worded, likely))
        likely = likely if all(worded[len(worded) // 2 :]) else likely[worded.index(False) :]
    likely = _fullest(likely, lines)
    sample, size = [], 0
    for line in reversed(likely[-_SAMPLE_LINES:]):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and len(sample) >= _FEW_ROWS:
            break
    return sample[::-1]


def _fullest(likely: list[str], lines: Sequence[str]) -> list[str]:
    """If those lines fall in a gap, others of the same form that have fewer empty cells."""

    def form(line: str) -> tuple[list[int], int]:
        return [line.count(mark) for mark in ",;\t"], len(_HOLE.findall(line))

    marks, holes = form(likely[len(likely) // 2]) if likely else ([], 0)
    if not holes or len(likely[-1]) > _SAMPLE_CHARACTERS:
        return likely
    spread = [*lines[:_SAMPLE_LINES], *lines[_SAMPLE_LINES :: len(lines) // 1000 + 1]]
    alike = [
        (own[1], line) for line in spread if NUMBER_FIRST.match(line) and (own := form(line))[0] == marks
    ]
    fewest = min((count for count, _ in alike), default=holes)
    fuller = [line for count, line in alike if count == fewest]
    return fuller if fewest < holes and len(fuller) > 2 else likely


def _find_pairs(lines: Sequence[str], sample: Sequence[str]) -> Layout | None:
    """Lines such as `ecg:512,bpm:72`, which is how serial plotters want them."""

    def pairs(line: str) -> list[tuple[str, str]]:
        rest = unlogged(line[:5000])
        return PAIR.findall(rest) if re.match(r"\W*[^\W\d]", rest) else []

    found = [pairs(line) for line in sample]
    if 2 * sum(map(bool, found)) <= len(sample):
        return None
    counts = Counter(label.strip() for line in found for label, _ in line)
    most = max(counts.values())
    if most < 3:
        return None
    usual = {label for label, count in counts.items() if 2 * count > most}  # the rest is chatter
    first = next(i for i, line in enumerate(lines) if any(label.strip() in usual for label, _ in pairs(line)))
    ordered = (label.strip() for line in [*lines[first : first + 100], *sample] for label, _ in pairs(line))
    labels = [label for label in dict.fromkeys(ordered) if label in usual]
    while first and says_lead_off(lines[first - 1]):
        first -= 1
    numeric = dict.fromkeys(range(len(labels)), "")
    if is_logged(sample[-1]):
        numeric[len(labels)] = "clock"
    return Layout("pairs", Dialect("\n", "."), first, len(numeric), numeric, set(), labels)


def _commas_are_decimal(lines: Sequence[str], sample: Sequence[str], decimal: str | None) -> bool:
    """Is 0,192 one number, and not two?"""
    bare = [line.strip() for line in sample if re.fullmatch(r"-?\d+(,-?\d+([eE][+-]?\d+)?)*", line.strip())]
    if len(bare) < 0.9 * len(sample) or decimal == ".":
        return False
    padded = any(re.match(r"-?0\d", line) for line in bare)
    fractions = not padded and any(re.search(r",0\d|^-0,|[eE]", line) for line in bare)
    if any(line.count(",") > 1 for line in bare):
        if fractions or decimal:
            raise InputError(
                "its commas both part the cells and mark decimals; save it with semicolons or tabs"
            )
        return False
    if any(",-" in line for line in bare):
        return False
    if decimal or fractions:
        return True
    above = [line for line in lines[:200] if re.search(r"[^\W\d_eE]", line)][-1:]
    if above and len(titles(above[0], ",")) == 2 and not re.search(r"(?i)^units?,", above[0]):
        return False
    halves = [line.split(",") for line in bare if "," in line]
    if runs_like_time(np.array([float(whole) for whole, _ in halves])):
        return False
    after = np.array([float(f"0.{part}") for _, part in halves])
    # A fraction jumps about, and a second channel does not.
    restless = len(after) > 8 and np.abs(np.diff(after)).mean() > 0.25 and len(set(after.tolist())) > 4
    if len(halves) < 0.95 * len(bare) or (
        restless and len({len(part) for _, part in halves}) == 1 and after.min() < 0.1
    ):
        raise ambiguous_mark(f"{','.join(halves[-1])} can be one number or two")
    return False


def _find_shape(rows: Sequence[Sequence[str]], lengths: Sequence[int], dialect: Dialect) -> str:
    if max(lengths) == 1:
        return "columns"
    if len(rows) == 1:
        return "wrapped"
    starts = np.array([dialect.value(row[0]) if row else None for row in rows], float)
    if len(rows) > 2 and runs_like_time(starts) and (len(rows) > 8 or max(lengths) <= _LONG_ROW):
        return "columns"
    width = mode(lengths)
    even = sum(length == width for length in lengths) / len(lengths)
    if width > _LONG_ROW and len(rows) < _FEW_ROWS:
        if even < 1:
            return "wrapped"
        named = len({row[0] for row in rows if dialect.value(row[0]) is None}) == len(rows)
        if named or any(runs_like_time(np.array([*map(dialect.value, row[:2000])], float)) for row in rows):
            return "rows"
        raise InputError(
            f"each of its {len(rows)} long lines can be a channel, or a piece of one signal; "
            "add ,layout=rows or ,layout=wrapped to the path"
        )
    if width == 1 and even > 0.5:
        if sum(
            all(dialect.value(cell) is not None for cell in row) for row in rows if len(row) > 1
        ) > 0.1 * len(rows):
            raise InputError(
                "some lines have one number and some more; for one signal, add ,layout=wrapped to the path"
            )
        return "columns"
    if even < 0.8:
        return "wrapped"
    values = np.array([[dialect.value(cell) for cell in row] for row in rows if len(row) == width], float)
    if width > MAX_CHANNELS or reads_across(values):
        if even < 1:
            return "wrapped"
        raise InputError(
            f"its {width} columns look like one signal that is wrapped over the lines; "
            "add ,layout=wrapped or ,layout=columns to the path"
        )
    return "columns"


def _first_flowing(lines: Sequence[str], dialect: Dialect) -> int:
    """The first line that is mostly numbers."""
    for i, line in enumerate(lines):
        cells = [] if is_comment(line) else dialect.cells(line[:2000])
        if 2 * sum(measure(cell, dialect.decimal) is not None for cell in cells) > len(cells):
            return i
    return 0


def _first_row(lines: Sequence[str], layout: Layout) -> int:
    """The first of a run of lines that fit the table, with the damaged rows just before it."""
    dialect, numeric = layout.dialect, layout.numeric
    leading = min(numeric)

    def fit(line: str) -> int:
        """2: a row; 1: a damaged row; 0: something else."""
        cells = [] if is_comment(line) else dialect.cells(line)
        if (
            (cells and cells[-1].strip() == "!")
            or says_lead_off(line)
            or (layout.width == 1 and line.strip() == '""')
        ):
            return 2
        values = [dialect.value(cells[i]) if i < len(cells) else np.nan for i in numeric]
        if len(cells) > leading and (found := measure(cells[leading], ".")) and found[1] != numeric[leading]:
            return 0  # such as `0.004 sec` over a counter
        numbers = sum(value is not None and value == value for value in values)
        if len(cells) > layout.width and layout.width == 1:
            return 0
        if None not in values and (
            numbers or (layout.width == 1 and cells and not re.match(r"\W*$", cells[0]))
        ):
            return 2 if len(cells) > leading or layout.width == 1 else 0
        if len(cells) != layout.width or not numbers or is_logged(line):
            return 0
        # `about 12` is a damaged number, but `Sample rate` and `x-axis` are no such thing.
        return int(
            values[0] is not None or bool(re.search(r"(?<!\S)-?\d[\d.,:]*$", cells[leading].strip('" ')))
        )

    filled = [i for i, line in enumerate(lines[: MAX_HEADER_LINES + 3]) if line.strip(" \t,;")]
    at = next((n for n in range(len(filled)) if all(fit(lines[i]) == 2 for i in filled[n : n + 3])), None)
    if at is None:
        at = next((n for n, i in enumerate(filled) if fit(lines[i]) == 2), None)
    if at is None:
        raise _no_table()
    # Go back over stray lines among the first rows, but not over the titles.
    while at and (
        fit(lines[filled[at - 1]])
        or (at > 1 and fit(lines[filled[at - 2]]) == 2 and not _titled(lines[filled[at - 1]], layout))
    ):
        at -= 1
    # An empty cell is a missing sample under a title, but a blank line under a heading.
    if at and is_heading(lines[filled[at - 1]]):
        at = next((n for n in range(at, len(filled)) if lines[filled[n]].strip() != '""'), at)
    return filled[at] + _numbered_titles(dialect.cells(lines[filled[at]]), layout.width)


def _no_table() -> InputError:
    return InputError(f"no table of numbers starts in its first {MAX_HEADER_LINES:,} lines; check the file")


def _titled(line: str, layout: Layout) -> bool:
    return (
        not is_comment(line)
        and len(layout.dialect.cells(line)) == layout.width
        and not re.search(r"\d\.\d", line)
    )


def _numbered_titles(cells: Sequence[str], width: int) -> bool:
    """Is this the line `,0,1` or `0,1,2` that pandas writes over columns that have no names?"""
    named = [cell.strip() for cell in cells]
    counting = [str(n) for n in range(width)]
    return width > 1 and (named == ["", *counting[:-1]] or (named == counting and width > 2))
