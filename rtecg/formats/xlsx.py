"""Excel workbooks. A sheet is turned into text, so that it is understood just as its CSV would be."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.options import option
from rtecg.formats.text.cells import find_decimal
from rtecg.formats.text.reader import TextFile

MAX_UNPACKED_BYTES = 512 << 20
MAX_CELLS = 20_000_000  # up to the last row and column that are used; the library holds them all
_SCAN_BYTES, _OVERLAP = 1 << 22, 1000
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>]{0,300}(?<!/)>""")  # of what is not empty
_LINES_AT_ONCE = 5000
_NOT_IN_A_CELL = str.maketrans('\t\n\r"', "   '")


class ExcelFile(TextFile):
    """One sheet of an .xlsx workbook. Of a formula only the stored result is read; nothing is run."""

    name = "xlsx"
    sheet: str | None = option("the name of the sheet, if several could hold the signal", None)

    def _text(self) -> Iterator[str]:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        try:
            _check_size(self.path)
            with self.path.open("rb") as file:  # by its path, the library would go by the extension
                book = self._opened.enter_context(CalamineWorkbook.from_filelike(file))
            names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
            sheet = book.get_sheet_by_name(self._pick(book, names))
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a damaged file can raise nearly anything, even a panic of Rust's
            raise InputError(
                f"not an .xlsx workbook, or a damaged one ({describe(error):.80}); save it again"
            ) from error
        if sheet.start is None:
            raise InputError(f"its sheet {sheet.name!r} holds no samples; check the file")
        self._kind, self._rows = f"sheet {sheet.name!r}", sheet.height
        # Cells that are text can hold numbers too, and the true numbers must then be spelt as those are.
        texts = [cell for row in islice(sheet.iter_rows(), 2000) for cell in row if isinstance(cell, str)]
        if numerals := [text for text in texts if re.fullmatch(r"\s*[+-]?[\d.,]*\d([eE][+-]?\d+)?\s*", text)]:
            self.decimal = self.decimal or ("comma" if find_decimal([numerals], "\t") == "," else "point")
        return self._lines(sheet.iter_rows(), sheet.width == 1)

    def _pick(self, book: Any, names: list[str]) -> str:
        if self.sheet is not None:
            if self.sheet not in names:
                raise unknown("sheet", self.sheet, names)
            return self.sheet
        heights = {name: book.get_sheet_by_name(name).height if len(names) > 1 else 1 for name in names}
        large = [name for name, height in heights.items() if height > max(heights.values()) / 20] or names[:1]
        if len(large) > 1:
            raise InputError(
                f"any of {', '.join(large):.200} could be the signal; add ,sheet=NAME to the path"
            )
        return large[0]

    def _lines(self, rows: Iterator[list[Any]], lone: bool) -> Iterator[str]:
        mark, holes, above = "," if self.decimal == "comma" else ".", 0, list[Any]()
        while batch := list(islice(rows, _LINES_AT_ONCE)):
            if lone:
                cells = above + [row[-1] for row in batch]
                holes += sum(isinstance(a, float | int) and b == "" for a, b in pairwise(cells))
                above = cells[-1:]
            yield "".join("\t".join(_spelt(cell, mark) for cell in row).rstrip("\t") + "\n" for row in batch)
        if holes:
            self._warn(
                f"empty rows are passed over in {holes} place(s); if samples are missing there, write NaN"
            )

    def _share_read(self, lines: int) -> float:
        return min(lines / self._rows, 1.0)


def _spelt(cell: Any, mark: str) -> str:
    if isinstance(cell, float | int):
        text = repr(float(cell)).removesuffix(".0")
        return (text + "0" * (text[-4:-3] == ".")).replace(".", mark)  # 1.234 could be taken for thousands
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, date) and not isinstance(cell, datetime):  # that is how midnight comes
        cell = datetime.combine(cell, time())
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    return str(cell).translate(_NOT_IN_A_CELL)


def _check_size(path: Path) -> None:
    """A small file can unpack to gigabytes, or have a cell so far out that the sheet fills the memory."""
    with zipfile.ZipFile(path) as archive:
        parts = archive.infolist()
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise _too_large(f"{MAX_UNPACKED_BYTES >> 20} MB unpacked")
        longest = shared = 0  # each cell gets its own copy of a shared text
        for part in parts:
            rows = columns = run = 0
            for block in _overlapping(archive, part):  # this also proves that the stated size is true
                if places := _PLACE.findall(block):
                    rows = max(rows, *(int(row[:12]) for _, row in places))
                    columns = max(columns, *map(_column_number, {letters for letters, _ in places}))
                shared += block.count(b't="s"') + block.count(b"t='s'")
                if "sharedstrings" in part.filename.lower():
                    sizes = [len(piece) for piece in block.split(b"si>")]
                    sizes[0] += run
                    longest, run = max(longest, *sizes), sizes[-1]
                stated = max(map(int, re.findall(rb"""uniqueCount\s*=\s*["'](\d{1,18})""", block)), default=0)
                if max(rows * columns, stated) > MAX_CELLS:
                    raise _too_large(f"{MAX_CELLS:,} cells")
        if longest * shared > 8 * MAX_UNPACKED_BYTES:
            raise _too_large("text in its cells")


def _overlapping(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    with archive.open(part) as file:
        before = b""
        while block := file.read(_SCAN_BYTES):
            yield before + block
            before = block[-_OVERLAP:]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(letters.upper()[:8][::-1]))


def _too_large(limit: str) -> InputError:
    return InputError(f"it is over the limit of {limit}; save the sheet as CSV")
