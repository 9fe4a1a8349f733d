"""`rtecg report`."""

import logging
import warnings
from pathlib import Path
from typing import Any

import click

from rtecg.cli import options
from rtecg.core.errors import SignalWarning


@click.command("report")
@click.argument("source", metavar="FILE")
@click.option(
    "--to", required=True, type=click.Path(path_type=Path), metavar="OUT", help="A .pdf or an .html file."
)
@click.option("--title", metavar="TEXT", help="The heading of each page.  [default: the file's name]")
@click.option("--at", multiple=True, type=float, metavar="S", help="Also print the strip here; repeatable.")
@options.stage_options
@options.limit_options
@options.duration_option
@options.overwrite_option
@options.source_options
def command(
    source: str,
    to: Path,
    preset: str | None,
    stage: tuple[str, ...],
    low: float | None,
    high: float | None,
    overwrite: bool,
    **settings: Any,
) -> None:
    """Print FILE: a summary, trends, and the telling strips at 25 mm/s and 10 mm/mV.

    The strips have the diagnostic band, unless --preset or --stage gives another.

    \b
    rtecg report 100.hea --to 100.pdf
    rtecg report night.sqlite --start 3600 --duration 600 --to night.html
    """
    options.check_output(to, (".pdf", ".html"), overwrite)
    stages = options.chosen_stages(preset, stage, low, high)

    from rtecg.study.report import render_report
    from rtecg.study.saving import replace_file

    _say_things_once()
    kind: Any = to.suffix.lower().removeprefix(".")
    replace_file(to, render_report(source, kind, stages, diagnostic=not (preset or stage), **settings))


def _say_things_once() -> None:
    """The file is opened again for its strips, and has the same to say each time."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in said
        said.add(record.getMessage())
        return not known

    for handler in logging.getLogger("rtecg").handlers:
        handler.addFilter(is_new)
    warnings.simplefilter("once", SignalWarning)
