"""What `rtecg bench` and `rtecg inspect` share: their options, and how a result is handed over."""

import functools
import math
import shlex
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.cli import options
from rtecg.cli.console import print_json, say
from rtecg.cli.options import check_output
from rtecg.core.errors import RunError

if TYPE_CHECKING:
    from rtecg.bench.result import Result


def measuring_options(measure: Callable[..., int]) -> Callable[..., int]:
    """Gives a command the keywords source, duration, report, overwrite and as_json, and those of a source."""

    @functools.wraps(measure)
    def within_memory(**settings: Any) -> int:
        try:
            return measure(**settings)
        except MemoryError as error:
            raise RunError(
                f"out of memory while measuring {settings['source']}; "
                "take less of it, with --duration or --channel"
            ) from error

    function: Callable[..., int] = within_memory
    for decorator in (
        options.source_options,
        options.json_option,
        options.overwrite_option,
        click.option(
            "--report",
            type=click.Path(path_type=Path),
            metavar="FILE.html",
            help="Write one page with plots.",
        ),
        options.duration_option,
        click.argument("source"),
    ):
        function = decorator(function)
    return function


def positive(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a positive number.")
    return value


def check_report(report: Path | None, overwrite: bool) -> None:
    """Call before the capture, so that a slip does not waste one."""
    if report:
        check_output(report, (".html", ".htm"), overwrite)


def command_line() -> str:
    return shlex.join(["rtecg", *sys.argv[1:]])


def print_lines(lines: Iterable[str]) -> None:
    click.echo("\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines))


def hand_over(result: "Result", as_json: dict[str, Any] | None, report: Path | None) -> int:
    """Print the table, or else `as_json`, and write the report. Returns the exit status."""
    if as_json:
        print_json(as_json)
        for flag in result.flags:
            say(f"warning: {flag}")
    else:
        print_lines(result.lines())
    if report:
        from rtecg.bench.report import page

        report.write_text(page(result, command_line()), encoding="utf-8", errors="replace")
    return 1 if result.passed is False else 0
