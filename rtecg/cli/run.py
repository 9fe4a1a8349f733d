"""`rtecg run`."""

from dataclasses import asdict
from typing import Any

import click

from rtecg.cli import options
from rtecg.cli.console import favour_latency, on_stop_signal, print_json


@click.command("run")
@click.argument("source")
@options.stage_options
@options.limit_options
@click.option("--to", multiple=True, metavar="SINK", help="A file or a sink such as lsl:ECG; repeatable.")
@options.markers_option
@options.duration_option
@click.option("--realtime", is_flag=True, help="Play a file at its own pace.")
@options.overwrite_option
@options.json_option
@options.source_options
def command(source: str, preset: str | None, stage: tuple[str, ...], as_json: bool, **settings: Any) -> int:
    """Run SOURCE through stages into sinks.

    \b
    rtecg run 100.hea --to clean.csv --to beats.jsonl
    rtecg run synth:bpm=90,hum=0.5 --stage highpass:0.5 --stage beats --duration 60
    """
    from rtecg.api import make_session
    from rtecg.cli.status import summary_text, watch

    stages = options.chosen_stages(preset, stage, settings.pop("low"), settings.pop("high"))
    session = make_session(source, stages, **settings).start()
    with on_stop_signal(session.stop):
        if session.live:
            favour_latency()
        watch(session)
        summary = session.finish()
        if as_json:
            print_json(asdict(summary))
        else:
            click.echo(summary_text(summary))
    return 1 if summary.failures else 0
