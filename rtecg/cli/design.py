"""`rtecg design`."""

import json
from pathlib import Path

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
@options.overwrite_option
@options.json_option
@options.config_option
def command(
    specs: tuple[str, ...],
    fs: float,
    plot: Path | None,
    export: tuple[Path, ...],
    overwrite: bool,
    as_json: bool,
) -> None:
    """Coefficients and response of a filter, or of several in a row.

    \b
    rtecg design highpass:0.5 notch:50 lowpass:40 --fs 500 --plot band.png
    rtecg design remez:pass=40,stop=60,rp=0.5,rs=60 --fs 500 --export lowpass.h
    """
    from rtecg.bench.filter.export import c_header
    from rtecg.bench.filter.report import FilterReport

    for path in export:
        options.check_output(path, (".json", ".h"), overwrite)
    if plot:
        options.check_output(plot, (".png", ".svg", ".pdf"), overwrite)
    report = FilterReport.of(specs, fs)
    as_stored = json.dumps(report.to_dict(), indent=1) + "\n"
    texts = {
        path: c_header(report, path.stem) if path.suffix.lower() == ".h" else as_stored for path in export
    }
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    if plot:
        from rtecg.bench.filter.plot import figure

        figure(report).savefig(plot, dpi=100)
    if as_json:
        print_json(report.to_dict())
    else:
        click.echo(report.text())
