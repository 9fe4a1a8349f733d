"""`rtecg analyze`."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from rtecg.cli import options
from rtecg.cli.console import say
from rtecg.core.errors import InputError, RunError

if TYPE_CHECKING:
    from rtecg.study.job import RecordJob
    from rtecg.study.workers import Results


@click.command("analyze")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="FOLDER", help="For the tables."
)
@click.option("--by", type=click.Choice(["markers"]), help="A row of HRV from each marker to the next.")
@click.option("--window", type=float, metavar="S", help="A row of HRV for each window of so many seconds.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Records at a time.  [default: one a core]")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, which must see the same files."
)
@options.stage_options
@options.limit_options
@options.duration_option
@click.option("--overwrite", is_flag=True, help="Do every record again, and replace tables that exist.")
@options.source_options
def command(
    paths: tuple[str, ...],
    out: Path,
    by: Literal["markers"] | None,
    window: float | None,
    jobs: int | None,
    scheduler: str | None,
    duration: float | None,
    overwrite: bool,
    **settings: Any,
) -> int:
    """Make tables of beats, episodes and HRV from recordings, and from those in folders.

    Each gets NAME.beats.csv and NAME.episodes.csv, and its rows in summary.csv. A second run does only
    what is new, changed or corrected.

    \b
    rtecg analyze study/ --out tables --by markers
    """
    from rtecg.study.batch import Batch
    from rtecg.study.job import RecordJob
    from rtecg.study.records import find_records

    stages = options.chosen_stages(*map(settings.pop, ("preset", "stage", "low", "high")))
    if jobs and scheduler:
        raise InputError("a cluster has its own number of workers; give --jobs or --scheduler, not both")
    given = {key: value for key, value in settings.items() if value is not None}
    template = RecordJob("", stages, given, duration, by, window)
    template.check()
    logging.getLogger("rtecg").setLevel(
        logging.WARNING
    )  # a note on how each file is read would bury the errors
    records = find_records(paths, out)
    batch = Batch(records, template, out, overwrite)
    total, failed = len(batch.pending), 0
    try:
        with closing(_results(batch.jobs, jobs, scheduler)) as results, _progress(total) as advance:
            for number, result in results:
                record = batch.pending[number]
                batch.keep(record, result)
                for level, text in [
                    *(("warning", text) for text in result.warnings),
                    ("error", result.error),
                ]:
                    if text:
                        say(f"{level}: {record.title}: {text.removeprefix(f'{record.path.absolute()}: ')}")
                failed += bool(result.error)
                advance()
    except KeyboardInterrupt:
        raise RunError("stopped before the summary was written; run the same command to go on") from None
    batch.write_summary()
    click.echo(
        f"{total - failed} analysed, {len(records) - total} unchanged, {failed} failed: {batch.summary_path}"
    )
    return 1 if failed else 0


def _results(jobs: "list[RecordJob]", count: int | None, scheduler: str | None) -> "Results":
    from rtecg.pipeline.compiling import usable_cores
    from rtecg.study import workers

    if scheduler and jobs:
        return workers.on_cluster(jobs, scheduler)
    count = min(count or usable_cores(), len(jobs))
    return workers.in_processes(jobs, count) if count > 1 else workers.in_this_process(jobs)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal. It gives the function that moves it on."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = BarColumn(30), MofNCompleteColumn(), "records", TimeRemainingColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)
