"""`rtecg score`."""

import signal
from pathlib import Path
from typing import Any

import click

from rtecg.cli import options
from rtecg.cli.console import print_json

_COLUMNS = {
    "beats": ("beats", "d"),
    "missed": ("missed", "d"),
    "false": ("false", "d"),
    "sensitivity": ("Se %", ".2f"),
    "predictivity": ("+P %", ".2f"),
    "f1": ("F1 %", ".2f"),
    "error_ms": ("error ms", ".1f"),
    "delay_ms": ("delay ms", ".0f"),
    "delay_p99_ms": ("p99 ms", ".0f"),
}
_CLASS_COLUMNS = {key: _COLUMNS[key] for key in ("beats", "sensitivity", "predictivity", "f1")}
_EPISODE_COLUMNS = {
    "episodes": ("episodes", "d"),
    **{key: _COLUMNS[key] for key in ("sensitivity", "predictivity")},
    "duration_sensitivity": ("time Se %", ".2f"),
    "duration_predictivity": ("time +P %", ".2f"),
}


@click.command("score")
@click.argument("records", nargs=-1, required=True, metavar="RECORD...")
@options.stage_options
@click.option("--annotator", default="atr", show_default=True, help="The extension of the reference file.")
@click.option("--ec57", is_flag=True, help="Leave out each record's first five minutes, as EC57 does.")
@options.json_option
@options.source_options
def command(
    records: tuple[str, ...],
    preset: str | None,
    stage: tuple[str, ...],
    annotator: str,
    ec57: bool,
    as_json: bool,
    **settings: Any,
) -> None:
    """Score beats, their classes and episodes against each RECORD's WFDB annotations.

    A folder stands for its annotated records. Error and delay are medians, from the annotation to the mark
    and to the decision. Every ECG lead is used, unless --channel picks one.
    """
    from multiprocessing import cpu_count, get_context

    from rtecg.study.scoring import EC57_START_S, read_reference, score_record, total

    names = [name for record in records for name in _expand(record, annotator)]
    stages = options.chosen_stages(preset, stage)
    jobs = [(name, read_reference(name, annotator, EC57_START_S * ec57), stages, settings) for name in names]
    scores = [score_record(*jobs[0])]  # here, so that mistakes show at once and kernels compile only once
    if len(jobs) > 1:
        workers = min(cpu_count(), len(jobs) - 1)
        with get_context("spawn").Pool(workers, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
            scores += pool.starmap(score_record, jobs[1:], chunksize=1)
    rows = [score.figures() for score in (*scores, total(scores))]
    if as_json:
        print_json({"records": rows[:-1], "total": rows[-1]})
        return
    _print_table("record", [(row["record"], row) for row in rows], _COLUMNS)
    for title, key, columns in (
        ("class", "classes", _CLASS_COLUMNS),
        ("rhythm", "episodes", _EPISODE_COLUMNS),
    ):
        click.echo()
        _print_table(title, list(rows[-1][key].items()), columns)


def _print_table(title: str, rows: list[tuple[str, Any]], columns: dict[str, tuple[str, str]]) -> None:
    width = max(len(title), *(len(name) for name, _ in rows))
    click.echo(title.ljust(width) + "".join(f"{heading:>10}" for heading, _ in columns.values()))
    for name, row in rows:
        cells = ("-" if row[key] is None else format(row[key], form) for key, (_, form) in columns.items())
        click.echo(name.ljust(width) + "".join(f"{cell:>10}" for cell in cells))


def _expand(record: str, annotator: str) -> list[str]:
    folder = Path(record)
    annotated = sorted(folder.glob(f"*.{annotator}")) if folder.is_dir() else []
    return [str(path.with_suffix(".hea")) for path in annotated] or [record]
