"""The same tables and drawings as a PDF, or as one HTML file that needs nothing else."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape

import matplotlib.style
from matplotlib.backends.backend_pdf import PdfPages

from rtecg.core.version import __version__
from rtecg.study.report.sheet import FAINT, TALLEST_MM, WIDTH_MM, Drawing, Sheet, printable
from rtecg.study.report.summary import Tables

_NOTICE = "Not a medical device. The findings are automatic, and are no diagnosis."
_PAGE_MM = 297.0, 210.0  # A4 on its side
_TOP_MM = 21.0  # of the drawings, under the heading
_ROW_MM, _COLUMN_GAP_MM = 3.9, 6.0
_COLUMNS_MM = 57.0, 57.0, 48.0, 80.0
_SETTINGS = {"pdf.fonttype": 42, "svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "rtecg"}
_DRAWING = threading.Lock()  # matplotlib's settings and fonts are the whole process's

_STYLE = f"""
@page {{ size: A4 landscape; margin: 8mm; }}
body {{ max-width: {WIDTH_MM + 1}mm; margin: auto; padding: 12px; background: #fff; color: #111;
  font: 14px/1.35 "DejaVu Sans", Verdana, sans-serif; }}
h1 {{ margin: 0; font-size: 1.5em; }}
h1, p, th {{ overflow-wrap: anywhere; }}
p, figcaption {{ margin: 0.2em 0; color: {FAINT}; font-size: 0.85em; }}
main {{ display: flex; flex-wrap: wrap; gap: 0 2em; font-size: 0.85em; }}
main > div {{ flex: auto; }}
table {{ width: 100%; margin: 0.8em 0; border-collapse: collapse; }}
caption {{ border-bottom: 1px solid #b8c0c8; font-weight: bold; text-align: left; }}
th {{ padding-right: 1em; font-weight: normal; text-align: left; }}
td {{ text-align: right; white-space: pre; }}
figure {{ margin: 2mm 0; break-inside: avoid; }}
figure > div {{ overflow-x: auto; }}
svg {{ display: block; }}
@media screen {{ figcaption {{ display: none; }} }}
@media print {{ body {{ padding: 0; font-size: 9pt; }} figure > div {{ overflow: visible; }} }}
"""


@contextmanager
def _plain_matplotlib() -> Iterator[None]:
    """A user's own settings, such as a tight bounding box, would change the scale."""
    with _DRAWING, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        yield


def as_pdf(title: str, about: str, tables: Tables, drawings: Sequence[Drawing]) -> bytes:
    rows = max(sum(len(rows) + 1.6 for rows in column.values()) for column in tables)
    pages = _paged([Drawing(_ROW_MM * rows, partial(_draw_tables, tables)), *drawings])
    file, metadata = io.BytesIO(), {"Title": printable(title), "Creator": f"rtecg {__version__}"}
    with _plain_matplotlib(), PdfPages(file, metadata=metadata) as pdf:
        for number, page in enumerate(pages, 1):
            sheet, top, foot = Sheet(*_PAGE_MM), _TOP_MM, _TOP_MM + TALLEST_MM + 5
            sheet.text(0, top - 7, f"ECG report: {title}", 13, weight="bold")
            sheet.text(0, top - 2, about, color=FAINT)
            for drawing in page:
                drawing.draw(sheet, top)
                top += drawing.height
            sheet.text(0, foot, _NOTICE, weight="bold")
            ending = (
                f"Print at 100 % for true scale  ·  rtecg {__version__}  ·  page {number} of {len(pages)}"
            )
            sheet.text(WIDTH_MM, foot, ending, ha="right", color=FAINT)
            pdf.savefig(sheet.figure)
    return file.getvalue()


def _paged(drawings: Sequence[Drawing]) -> list[list[Drawing]]:
    pages: list[list[Drawing]] = []
    for drawing in drawings:
        if not pages or sum(each.height for each in pages[-1]) + drawing.height > TALLEST_MM:
            pages.append([])
        pages[-1].append(drawing)
    return pages


def _draw_tables(tables: Tables, sheet: Sheet, top: float) -> None:
    left = 0.0
    for column, width in zip(tables, _COLUMNS_MM, strict=True):
        y = top
        for title, rows in column.items():
            y += 1.4 * _ROW_MM
            sheet.text(left, y, title, 8.5, width, weight="bold")
            sheet.axes.plot([left, left + width], [y + 1, y + 1], color="#b8c0c8", linewidth=0.5)
            y += 0.2 * _ROW_MM
            for name, value in rows:
                y += _ROW_MM
                used = sheet.text(left + width, y, value, 7.5, ha="right")
                sheet.text(left, y, name, 7.5, width - used - 1)
        left += width + _COLUMN_GAP_MM


def as_html(title: str, about: str, tables: Tables, drawings: Sequence[Drawing]) -> bytes:
    heading = _text(f"ECG report: {title}")
    with _plain_matplotlib():
        # Each has the notice when printed, since the browser decides where pages end.
        figures = [
            f"<figure><div>{_svg(each)}</div><figcaption>{_NOTICE}</figcaption></figure>" for each in drawings
        ]
    parts = [
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{heading}</title>\n<style>{_STYLE}</style>",
        f"<h1>{heading}</h1>\n<p>{_text(about)}</p>",
        f"<p><b>{_NOTICE}</b> Print at 100 % for true scale. Made by rtecg {__version__}.</p>",
        "<main>",
        *(f"<div>{''.join(map(_table, column, column.values()))}</div>" for column in tables),
        "</main>",
        *figures,
        "</html>\n",
    ]
    return "\n".join(parts).encode()


def _text(text: str) -> str:
    return escape(printable(text))


def _table(title: str, rows: Sequence[tuple[str, str]]) -> str:
    lines = "".join(f"<tr><th>{_text(name)}</th><td>{_text(value)}</td></tr>\n" for name, value in rows)
    return f"<table><caption>{_text(title)}</caption>\n{lines}</table>"


def _svg(drawing: Drawing) -> str:
    sheet, file = Sheet(WIDTH_MM + 0.5, drawing.height), io.StringIO()
    drawing.draw(sheet, 0)
    sheet.figure.savefig(file, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return file.getvalue()[file.getvalue().index("<svg") :]
