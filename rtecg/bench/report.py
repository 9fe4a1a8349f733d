"""A result as one HTML page that needs nothing else: no script, no font, no network."""

import base64
import io
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from html import escape
from typing import Any

from matplotlib import rc_context, ticker
from matplotlib.figure import Figure

from rtecg.bench.result import Plot, Result
from rtecg.bench.spectra import FLOOR_DB
from rtecg.core.version import __version__

_COLUMNS = 1200  # of a curve that is drawn
_COLOURS = ("#1259a6", "#c8501e", "#2b8a57", "#7a4aa5", "#b08a00", "#0f8f9e", "#b0306e", "#4a4a4a")
_SYMBOLS = {
    "kohm": "k\N{GREEK CAPITAL LETTER OMEGA}",
    "Mohm": "M\N{GREEK CAPITAL LETTER OMEGA}",
    "uV": "\N{MICRO SIGN}V",
    "sqrt(Hz)": "\N{SQUARE ROOT}Hz",
    "+-": "\N{PLUS-MINUS SIGN}",
}
_PLAIN = re.compile(r"\b(uV|[kM]ohm)\b|sqrt\(Hz\)|\+-")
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
h2, h3 { font-size: 1.1em; margin: 1.6em 0 .5em; border-bottom: 1px solid #c9d1da; break-after: avoid }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .1em 1.2em; margin: 0 0 1em }
section > h2 { font-size: 1.45em; margin-top: 2.2em; border-bottom: 3px solid #1b232c }
dd { margin: 0; white-space: pre-line } a { color: #1259a6 } mark { background: #ffe9a8; font-weight: 600 }
dt, footer, th, .figures td:last-child { color: #56616d }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25em 1.6em .25em 0;
  border-bottom: 1px solid #e8ecf0 }
.figures { width: 100% }
.figures td:not(:last-child) { white-space: nowrap }
.figures td:nth-child(2), figcaption { font-weight: 600 }
.summary td:last-child { color: inherit; width: 100% }
.compared { display: block; overflow-x: auto; white-space: nowrap; font-size: .9em }
.compared td { padding-right: 1em }
p.verdict { background: #f2f5f8; font-weight: 600 }
p.pass, p.fail, p.flag, p.verdict { padding: .5em .9em; margin: .5em 0; border-left: 5px solid }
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
    made = {
        "Made": f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}",
        "Command": f"<code>{escape(command)}</code>",
    }
    parts = [fact_list(capture_facts(result) | made), *body(result, "h2")]
    return document(result.title, parts, f": {result.setup['source']}")


def document(title: str, parts: Iterable[str], subtitle: str = "") -> str:
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title + subtitle)}</title><style>{_CSS}</style></head><body>",
        f"<h1>{escape(title)}</h1>",
        *parts,
        f"<footer>rtecg {__version__}. Not a medical device, and no test of compliance.</footer>",
        "</body></html>",
    ]
    return "\n".join(lines) + "\n"


def capture_facts(result: Result) -> dict[str, str]:
    setup = result.setup
    return {
        "Source": escape(setup["source"]),
        "Channel": escape(f"{setup['channel']}, in {setup['unit']}"),
        "Capture": f"{setup['seconds']:.4g} s, {setup['samples']:,} samples at {setup['fs']:.7g} Hz",
    }


def fact_list(facts: Mapping[str, str]) -> str:
    """The values are HTML already. Empty ones are left out."""
    return (
        "<dl>"
        + "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in facts.items() if value)
        + "</dl>"
    )


def body(result: Result, tag: str) -> list[str]:
    """All that a result shows, under headings of this `tag`."""
    sections = [
        ("Found", _bullets(result.findings)),
        ("To clean it", f"<pre>{escape(result.command)}</pre>" * bool(result.findings)),
        ("Figures", _figures(result)),
        ("Notes", _bullets(result.notes)),
        ("Plots", plots(result.plots)),
        *(
            (each.title, table(each.heads, (map(typeset_html, row) for row in each.rows)))
            for each in result.tables
        ),
        ("Method", f"<p>{escape(result.method)}</p>"),
    ]
    verdict = f'<p class="{"pass" if result.passed else "fail"}">{escape(result.verdict)}</p>'
    return [
        *[verdict] * bool(result.limits),
        *(f'<p class="flag"><b>Flagged:</b> {typeset_html(flag)}</p>' for flag in result.flags),
        *(f"<{tag}>{escape(heading)}</{tag}>{content}" for heading, content in sections if content),
    ]


def plots(each: Iterable[Plot]) -> str:
    return '<div class="plots">' + "\n".join(map(_figure, each)) + "</div>"


def judgement(word: str) -> str:
    return f'<b class="{word.lower()}">{word}</b>' if word in ("PASS", "FAIL") else word


def _typeset(text: str) -> str:
    """The terminal's plain spellings, as symbols."""
    return _PLAIN.sub(lambda match: _SYMBOLS[match[0]], text)


def typeset_html(text: str) -> str:
    return escape(_typeset(text))


def _bullets(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{typeset_html(text[:1].upper() + text[1:])}.</li>" for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def _figures(result: Result) -> str:
    rows = []
    for key, reading in result.readings.items():
        judged = ""
        if check := result.checks.get(key):
            judged = f"{judgement('PASS' if check.passed else 'FAIL')} {typeset_html(check.text)}"
        limit = [judged] * bool(result.limits)
        rows.append([escape(reading.label), typeset_html(str(reading)), *limit, typeset_html(reading.remark)])
    return table(["Figure", "Value", *["Limit"] * bool(result.limits), ""], rows, "figures")


def table(heads: Sequence[str], rows: Iterable[Iterable[str]], kind: str = "detail") -> str:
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
        thin = curve.thinned(_COLUMNS, "x" in plot.log)
        form = "." if curve.style == "dots" else "-"
        axes.plot(
            thin.x, thin.y, form, color=colour, linewidth=0.9, markersize=4, label=_legible(curve.label)
        )
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in plot.log:
            axes.set(**{f"{name}scale": "log"})
            low, high = axis.get_view_interval()
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
    axes.set(xlabel=_legible(plot.x_label), ylabel=_legible(plot.y_label), ylim=plot.y_range)
    if named := [
        (line, line.get_label()) for line, c in zip(axes.lines, plot.curves, strict=True) if c.label
    ]:
        axes.legend(
            *zip(*named, strict=True),
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=4,
            frameon=False,
            borderaxespad=0,
        )
    return figure


def _legible(text: str) -> str:
    """A control character from a file's header would make the SVG invalid."""
    return "".join(c if c.isprintable() else " " for c in _typeset(text)[:60])
