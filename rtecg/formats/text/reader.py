"""Samples as text: tables, exports and serial logs."""

import os
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Literal

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.source import Chunk
from rtecg.formats import names
from rtecg.formats.reader import open_bytes
from rtecg.formats.table import Column, TableSource
from rtecg.formats.text import parse
from rtecg.formats.text.bids import described_table
from rtecg.formats.text.cells import moment
from rtecg.formats.text.decode import MAX_LINE, text_blocks, too_long
from rtecg.formats.text.header import read_header
from rtecg.formats.text.layout import MAX_HEADER_LINES, NUMBER_FIRST, Layout, find_layout
from rtecg.formats.text.makers import Preamble, find_maker

_HEAD_CHARACTERS = 4 << 20
_SIDE_LINES = 30
_NUMERAL = re.compile(r"\d+(?:\.\d+)?")
_COUNTED = 1 << 15  # characters whose numbers are counted, to estimate those of the head
_SHAPES = {"wrapped": " in a row", "rows": " in rows"}
_MARKS = {"point": ".", "comma": ","}


class TextFile(TableSource):
    """CSV, TSV or other text: from spreadsheets, oscilloscopes, OpenSignals, OpenBCI or a serial monitor."""

    name = "text"
    layout: Literal["columns", "rows", "wrapped"] | None = option(
        "channels are columns, or rows; or one signal is wrapped over the lines", None
    )
    decimal: Literal["point", "comma"] | None = option("the decimal mark", None)

    _unpacks = True
    _kind = ""  # what to call it, if not what its header suggests

    def _text(self) -> Iterator[str]:
        """Its lines, in blocks."""
        self._file = self._opened.enter_context(open_bytes(self.path))
        return text_blocks(self.path, self._file)

    def _share_read(self, lines: int) -> float:
        """The part of the file that the first `lines` are; the descriptor also tells that of a packed one."""
        return os.lseek(self._file.fileno(), 0, os.SEEK_CUR) / self.path.stat().st_size

    def _open(self) -> StreamInfo:
        blocks, head, whole = self._text(), "", True
        for block in blocks:
            head += block
            if head.count("\n") > MAX_HEADER_LINES + 1000 or len(head) > _HEAD_CHARACTERS:
                whole = False
                break
        self._maker, described_in = described_table(self.path) or (find_maker(head), [])
        self.files += described_in
        shape = self.layout or self._maker.shape
        lines, self._judged = self._maker.cleared(head).split("\n"), bool(shape)
        try:
            layout = find_layout(lines, whole, shape, _MARKS.get(self.decimal or "", self._maker.decimal))
        except InputError as error:
            if "no samples" in str(error) and max(map(len, lines)) >= MAX_LINE:
                raise too_long() from None
            raise
        self._faults = parse.Faults()
        if (numbers := sum(bool(NUMBER_FIRST.match(line)) for line in lines[: layout.first])) > 3:
            self._warn(
                f"{numbers} lines with numbers do not fit the table that starts on line {layout.first + 1}"
            )
        if layout.shape == "wrapped":  # a row can start with its title
            title, _, rest = lines[layout.first].partition(layout.dialect.separator)
            if (
                re.fullmatch(r"\W?[^\W\d](?!.* -?\d)[^=:]*", title)
                and layout.dialect.value(title) is None
                and "=" not in rest
            ):
                lines[layout.first : layout.first + 1] = title, rest
                layout.first += 1
        if layout.shape == "columns":
            share = 1.0 if whole else self._share_read(len(lines))
            self.rough_length = round(sum(map(bool, lines[layout.first :])) / share)
        body = chain(["\n".join(lines[layout.first :])], blocks)
        header, rows = self._parse(layout, lines, self._maker.unchanged(lines[: layout.first], body))
        first = list(islice(rows, 1 if layout.shape == "columns" else 2))  # all that the head gives
        values = sum(x.size - len(x) * (header.columns[-1].role == "lead_off") for x in first)
        kind = (self._kind or header.kind) + _SHAPES.get(layout.shape, "")
        kind += " with decimal commas" * (layout.dialect.decimal == ",")
        self.started, self._first_time = header.started, header.first_time
        share = values / (len(_NUMERAL.findall(head, 0, _COUNTED)) * max(len(head) / _COUNTED, 1) or 1)
        return self._open_table(kind, header.columns, chain(first, rows), header.fs, not shape, share)

    def _parse(
        self, layout: Layout, lines: list[str], body: Iterator[str]
    ) -> tuple[Preamble, Iterator[Array]]:
        above, separator = lines[: layout.first], layout.dialect.separator
        if layout.shape == "columns":
            return self._parse_columns(layout, lines, body)
        header = read_header(above, ";" if layout.shape == "pairs" else separator, 1, self._maker)
        if layout.shape == "wrapped":
            header.columns = [header.columns[0]]
            header.columns[0].role = "lead"
            return header, parse.wrapped(body, layout, self._faults)
        if layout.shape == "rows":
            labels, samples = parse.rows_as_channels(body, layout, self._faults)
            header.columns = [Column(*names.split_unit(label)) for label in labels]
            return header, iter([samples])
        header.columns = [Column(*names.split_unit(label)) for label in layout.labels]
        header.columns += [Column("", "s", "time")] * (layout.width - len(layout.labels))
        header.columns.append(Column(role="lead_off"))
        return header, parse.pairs(body, layout, self._faults)

    def _parse_columns(
        self, layout: Layout, lines: list[str], body: Iterator[str]
    ) -> tuple[Preamble, Iterator[Array]]:
        above, dialect = lines[: layout.first], layout.dialect
        if leading := min(layout.numeric):  # Tektronix writes its settings beside the first rows
            beside = [dialect.cells(line)[:leading] for line in lines[layout.first :][:_SIDE_LINES]]
            above = [",".join(cells) for cells in beside if 0 not in layout.texts] + above
        header = read_header(above, dialect.separator, layout.width, self._maker, layout.counted_first)
        clocks = (cell for i, cell in enumerate(dialect.cells(lines[layout.first])) if layout.numeric.get(i))
        header.started = next(filter(None, map(moment, clocks)), header.started)
        used = []
        for i, column in enumerate(header.columns):
            if told := layout.numeric.get(i):
                column.unit = "s" if told == "clock" else told
                column.role = "time" if told == "clock" else column.role
            # A lead can be missing for long, but a column of remarks is empty too.
            expected = (column.unit or names.is_ecg(column.label)) and i not in layout.texts
            if i in layout.numeric or expected:
                used.append(i)
                column.role = "" if i >= layout.width else column.role
        titled = any(column.label for column in header.columns)
        table = parse.TableParser(layout, used, len(header.columns), titled, self._faults)
        table.marker, self._remarks = self._maker.marker, table.remarks
        header.columns = [*(header.columns[i] for i in used), Column(role="lead_off")]
        return header, table.rows(body)

    def _chunks(self) -> Iterator[Chunk]:
        yield from super()._chunks()
        self._report()

    def _report(self) -> None:
        for fault in self._faults.drain():
            self._warn(fault)

    def close(self) -> None:
        super().close()
        if hasattr(self, "_fs"):  # the run ended before the file did
            self._report()
