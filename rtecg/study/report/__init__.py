"""A recording on paper: a summary, trends, and the telling strips at true scale."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, Unpack

from rtecg.api import SourceOptions
from rtecg.core.errors import InputError
from rtecg.sources import make_source
from rtecg.study.analysis import analyze
from rtecg.study.report.choice import choose
from rtecg.study.report.documents import as_html, as_pdf
from rtecg.study.report.facts import Facts
from rtecg.study.report.paper import strip_drawing
from rtecg.study.report.strips import StripReader
from rtecg.study.report.summary import describe_recording, tables
from rtecg.study.report.trends import trend_drawings


def render_report(
    source: str | PathLike[str],
    kind: Literal["pdf", "html"] = "pdf",
    stages: str | Sequence[str] = "monitor",
    *,
    diagnostic: bool = True,
    title: str | None = None,
    at: Sequence[float] = (),
    duration: float | None = None,
    **options: Unpack[SourceOptions],
) -> bytes:
    """The report of a recording, with the corrections that were saved beside it.

    The strips have the `diagnostic` band, or else go through the filters among `stages`. `at` asks
    for further strips, by their middles in seconds from the start of the whole recording.
    """
    if kind not in ("pdf", "html"):
        raise InputError(f"a report cannot be made as {kind!r}; choose pdf or html")
    if make_source(source, **options).live:
        raise InputError(f"{source} is live; record it with 'rtecg run', and make the report of that file")
    reader = StripReader(source, None if diagnostic else stages, options)
    analysis = analyze(source, stages, duration=duration, **options)
    if not analysis.duration:
        raise InputError(f"{source} holds no samples, so there is nothing to report")
    facts = Facts(analysis, reader.origin)
    strips = reader.read(choose(facts, at), facts.duration)
    drawings = [*trend_drawings(facts), *(strip_drawing(strip, facts) for strip in strips)]
    write = as_pdf if kind == "pdf" else as_html
    name = title or (reader.file.name if reader.file else str(source))
    return write(name, describe_recording(facts, reader.leads), tables(facts), drawings)
