"""`rtecg design`."""

import json
from pathlib import Path
from typing import Literal

import click

from rtecg.cli import options
from rtecg.cli.console import print_json

_FILE = click.Path(path_type=Path)


@click.command("design")
@click.argument("specs", nargs=-1, required=True, metavar="SPEC...")
@click.option("--fs", type=float, required=True, metavar="HZ", help="The sample rate.")
@click.option("--plot", type=_FILE, metavar="FILE", help="Draw the responses: .png, .svg or .pdf.")
@click.option(
    "--export",
    type=_FILE,
    multiple=True,
    metavar="FILE",
    help="Write .json, or .h for CMSIS-DSP; repeatable.",
)
@click.option(
    "--format",
    type=click.Choice(["float", "q31", "q15"]),
    default="float",
    show_default=True,
    help="The numbers of a .h. Fixed point also shows what rounding does.",
)
@options.overwrite_option
@options.json_option
@options.config_option
def command(
    specs: tuple[str, ...],
    fs: float,
    plot: Path | None,
    export: tuple[Path, ...],
    format: Literal["float", "q31", "q15"],
    overwrite: bool,
    as_json: bool,
) -> None:
    """Coefficients and response of a filter, or of several in a row.

    \b
    rtecg design highpass:0.5 notch:50 lowpass:40 --fs 500 --plot band.png
    rtecg design remez:pass=40,stop=60,rp=0.5,rs=60 --fs 500 --export lowpass.h
    rtecg design highpass:0.5 lowpass:40 --fs 500 --format q31 --export band.h
    """
    from rtecg.bench.filter.export import c_header
    from rtecg.bench.filter.fixed_point import FixedPoint
    from rtecg.bench.filter.report import FilterReport

    for path in export:
        options.check_output(path, (".json", ".h"), overwrite)
    if plot:
        options.check_output(plot, (".png", ".svg", ".pdf"), overwrite)
    report = FilterReport.of(specs, fs)
    fixed = None if format == "float" else FixedPoint.of(report, format)
    about = report.to_dict() | ({"fixed_point": fixed.to_dict()} if fixed else {})
    as_stored = json.dumps(about, indent=1) + "\n"
    texts = {
        path: c_header(report, path.stem, fixed) if path.suffix.lower() == ".h" else as_stored
        for path in export
    }
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    if plot:
        from rtecg.bench.filter.plot import figure

        figure(report, fixed).savefig(plot, dpi=100)
    if as_json:
        print_json(about)
    else:
        click.echo(report.text() + (f"\n\n{fixed.text()}" if fixed else ""))
