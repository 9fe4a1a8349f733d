"""`rtecg bench compare`."""

from pathlib import Path

import click

from rtecg.cli import options
from rtecg.cli.console import print_json
from rtecg.cli.measuring import check_report, print_lines

_FILE = click.Path(path_type=Path)


@click.command("compare")
@click.argument("results", nargs=-1, required=True, type=_FILE, metavar="A.json B.json...")
@click.option("--report", type=_FILE, metavar="FILE.html", help="Write one page, with the curves overlaid.")
@options.overwrite_option
@options.json_option
def command(results: tuple[Path, ...], report: Path | None, overwrite: bool, as_json: bool) -> None:
    """Results side by side, with their differences from the first.

    Each is the JSON of a suite, or what --json printed for one test. A star marks a figure that differs by
    more than a repeat would.
    """
    from rtecg.bench.suite.compare import Comparison

    check_report(report, overwrite)
    comparison = Comparison.of(results)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_lines(comparison.lines())
    if report:
        from rtecg.bench.suite.pages import comparison_page

        report.write_text(comparison_page(comparison), encoding="utf-8", errors="replace")
