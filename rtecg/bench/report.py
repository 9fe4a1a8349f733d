"""A result as one HTML page that needs nothing else: no script, no font, no network."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime
from html import escape
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.figure import Figure

from rtecg.bench.result import Curve, Plot, Result
from rtecg.bench.spectra import FLOOR_DB
from rtecg.core.stream import Array
from rtecg.core.version import __version__

_COLUMNS = 1200  # of a curve that is drawn
_COLOURS = ("#1259a6", "#c8501e", "#2b8a57", "#7a4aa5")
_SYMBOLS = {"uV": "\N{MICRO SIGN}V", "sqrt(Hz)": "\N{SQUARE ROOT}Hz", "+-": "\N{PLUS-MINUS SIGN}"}
_PLAIN = re.compile(r"\buV\b|sqrt\(Hz\)|\+-")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1b232c; background: #fff; max-width: 1080px;
  margin: 2em auto; padding: 0 1.2em; overflow-wrap: anywhere }
h1 { font-size: 1.7em; margin: 0 0 .4em }
h2 { font-size: 1.1em; margin: 1.6em 0 .5em; border-bottom: 1px solid #c9d1da; break-after: avoid }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1em 1.2em; margin: 0 0 1em }
dd { margin: 0 }
dt, footer, th, .figures td:last-child { color: #56616d }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.6em .25em 0;
  border-bottom: 1px solid #e8ecf0 }
.figures { width: 100% }
.figures td:not(:last-child) { white-space: nowrap }
.figures td:nth-child(2), figcaption { font-weight: 600 }
p.pass, p.fail, p.flag { padding: .5em .9em; margin: .5em 0; border-left: 5px solid }
.pass { color: #14622f } p.pass { background: #e6f5ea; font-weight: 600 }
.fail { color: #a3170f } p.fail { background: #fdeae8; font-weight: 600 }
p.flag { color: #6d4700; background: #fff4d6 }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(330px, 100%), 1fr));
  gap: 1em 1.5em }
@media (min-width: 760px) { .plots { grid-template-columns: 1fr 1fr } }
pre { background: #f2f5f8; padding: .6em .9em; white-space: pre-wrap }
figure { margin: 0; break-inside: avoid } img { width: 100% }
ul { padding-left: 1.2em; margin: 0 } code { font-size: .9em } footer { margin-top: 2em; font-size: .85em }
"""


def page(result: Result, command: str) -> str:
    setup = result.setup
    facts = {
        "Source": escape(setup["source"]),
        "Channel": escape(f"{setup['channel']}, in {setup['unit']}"),
        "Capture": f"{setup['seconds']:.4g} s, {setup['samples']:,} samples at {setup['fs']:.7g} Hz",
        "Made": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        "Command": f"<code>{escape(command)}</code>",
    }
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(result.title)}: {escape(setup['source'])}</title><style>{_CSS}</style></head><body>",
        f"<h1>{escape(result.title)}</h1>",
        "<dl>" + "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in facts.items()) + "</dl>",
    ]
    if result.limits:
        parts.append(f'<p class="{"pass" if result.passed else "fail"}">{escape(result.verdict)}</p>')
    parts += [f'<p class="flag"><b>Flagged:</b> {_html(flag)}</p>' for flag in result.flags]
    if result.findings:
        parts += [
            _bullets("Found", result.findings),
            f"<h2>To clean it</h2><pre>{escape(result.command)}</pre>",
        ]
    parts += ["<h2>Figures</h2>", _figures(result)]
    parts += [_bullets("Notes", result.notes)] * bool(result.notes)
    parts += ['<h2>Plots</h2><div class="plots">', *map(_figure, result.plots), "</div>"]
    for table in result.tables:
        parts += [
            f"<h2>{escape(table.title)}</h2>",
            _table(table.heads, (map(_html, r) for r in table.rows)),
        ]
    parts += [
        f"<h2>Method</h2><p>{escape(result.method)}</p>",
        f"<footer>rtecg {__version__}. Not a medical device, "
        "and no test of compliance.</footer></body></html>",
    ]
    return "\n".join(parts) + "\n"


def _typeset(text: str) -> str:
    """The terminal's plain spellings, as symbols."""
    return _PLAIN.sub(lambda match: _SYMBOLS[match[0]], text)


def _html(text: str) -> str:
    return escape(_typeset(text))


def _bullets(heading: str, texts: Sequence[str]) -> str:
    items = "".join(f"<li>{_html(text[:1].upper() + text[1:])}.</li>" for text in texts)
    return f"<h2>{heading}</h2><ul>{items}</ul>"


def _figures(result: Result) -> str:
    rows = []
    for key, reading in result.readings.items():
        judged = ""
        if check := result.checks.get(key):
            word = "pass" if check.passed else "fail"
            judged = f'<b class="{word}">{word.upper()}</b> {_html(check.text)}'
        limit = [judged] * bool(result.limits)
        rows.append([escape(reading.label), _html(str(reading)), *limit, _html(reading.remark)])
    return _table(["Figure", "Value", *["Limit"] * bool(result.limits), ""], rows, "figures")


def _table(heads: Sequence[str], rows: Iterable[Iterable[str]], kind: str = "detail") -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{escape(text)}</th>" for text in heads)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f'<table class="{kind}"><tr>{head}</tr>\n{body}</table>'


def _figure(plot: Plot) -> str:
    drawing = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings(action="ignore"):  # the browser has the missing glyphs
        _draw(plot).savefig(drawing, format="svg", dpi=110, metadata={"Date": None, "Creator": None})
    title, data = escape(plot.title), base64.b64encode(drawing.getvalue()).decode()
    image = f'<img alt="{title}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure><figcaption>{title}</figcaption>{image}</figure>"


def _draw(plot: Plot) -> Figure:
    figure = Figure(figsize=(5.6, 3.0), layout="constrained")
    axes = figure.subplots()
    if plot.image:
        level, extent = plot.image
        image = axes.imshow(level, origin="lower", aspect="auto", extent=extent, vmin=FLOOR_DB, cmap="magma")
        figure.colorbar(image, label="dB below the maximum")
    else:
        axes.grid(alpha=0.25)
    colours = iter(_COLOURS * len(plot.curves))
    for curve in plot.curves:
        colour = "#98a4b1" if curve.style == "faint" else next(colours)
        x, y = _thinned(curve, "x" in plot.log)
        form = "." if curve.style == "dots" else "-"
        axes.plot(x, y, form, color=colour, linewidth=0.9, markersize=4, label=_legible(curve.label))
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in plot.log:
            axes.set(**{f"{name}scale": "log"})
            low, high = axis.get_view_interval()
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
    axes.set(xlabel=_legible(plot.x_label), ylabel=_legible(plot.y_label), ylim=plot.y_range)
    if any(curve.label for curve in plot.curves):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)
    return figure


def _legible(text: str) -> str:
    """A control character from a file's header would make the SVG invalid."""
    return "".join(c if c.isprintable() else " " for c in _typeset(text)[:60])


def _thinned(curve: Curve, logarithmic: bool) -> tuple[Array, Array]:
    """The lowest and highest value of each column, so that no spike is lost and the page stays small."""
    x, y = curve.x, curve.y
    if len(x) <= 2 * _COLUMNS:
        return x, y
    spaced = np.geomspace(1, len(x), _COLUMNS) - 1 if logarithmic else np.linspace(0, len(x) - 1, _COLUMNS)
    starts = np.unique(spaced.astype(int))
    return np.repeat(x[starts], 2), np.c_[np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)].ravel()
