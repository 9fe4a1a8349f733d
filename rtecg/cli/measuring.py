"""What `rtecg bench` and `rtecg inspect` share: their options, and how a result is handed over."""

import functools
import math
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.cli import options
from rtecg.cli.console import print_json, say
from rtecg.cli.options import check_output
from rtecg.core.errors import RunError

if TYPE_CHECKING:
    from rtecg.bench.result import Result
    from rtecg.engine.source import Source


def measuring_options(measure: Callable[..., int]) -> Callable[..., int]:
    """Gives a command the keywords of `Job`."""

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


class Job:
    """Checks what it can before the capture, so that a slip does not waste one."""

    def __init__(
        self,
        source: str,
        duration: float | None,
        report: Path | None,
        overwrite: bool,
        as_json: bool,
        **given: Any,
    ) -> None:
        from rtecg.sources import make_source

        if report:
            check_output(report, (".html", ".htm"), overwrite)
        self.source: Source = make_source(source, **given)
        self.duration, self._report, self._as_json = duration, report, as_json

    def hand_over(self, result: "Result") -> int:
        """Print, and write the report. Returns the exit status."""
        if self._as_json:
            print_json(result.to_dict())
            for flag in result.flags:
                say(f"warning: {flag}")
        else:
            click.echo(
                "\n".join("".join(c if c.isprintable() else " " for c in line) for line in result.lines())
            )
        if self._report:
            from rtecg.bench.report import page

            text = page(result, shlex.join(["rtecg", *sys.argv[1:]]))
            self._report.write_text(text, encoding="utf-8", errors="replace")
        return 1 if result.passed is False else 0
