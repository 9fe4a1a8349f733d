"""`rtecg monitor`."""

import math
import time
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.cli import options
from rtecg.cli.console import favour_latency, on_stop_signal, say
from rtecg.core.errors import InputError

if TYPE_CHECKING:
    from rtecg.monitor.ward import Keeper

_SYNTHETIC_PATIENT = "synth:hum=0.3,harmonics=0;0.1,wander=0.1,noise=0.005,variability=0.04"


@click.command("monitor")
@click.argument("source", nargs=-1)
@options.stage_options
@options.limit_options
@click.option("--name", multiple=True, metavar="TEXT", help="The name of a bed; repeat, in their order.")
@options.serving_options
@click.option(
    "--folder", type=click.Path(path_type=Path), default=".", help="Where the page's recordings are written."
)
@click.option(
    "--archive", type=click.Path(path_type=Path), metavar="FOLDER", help="Keep each bed's history there."
)
@click.option(
    "--keep-hours", type=float, default=48, metavar="H", help="Drop history that is older.  [default: 48]"
)
@click.option("--to", multiple=True, metavar="SINK", help="With one source: a file or a sink; repeatable.")
@options.markers_option
@options.duration_option
@options.overwrite_option
@options.source_options
def command(
    source: tuple[str, ...],
    preset: str | None,
    stage: tuple[str, ...],
    name: tuple[str, ...],
    port: int | None,
    host: str,
    token: str | None,
    no_browser: bool,
    folder: Path,
    archive: Path | None,
    keep_hours: float,
    **settings: Any,
) -> int:
    """Show each SOURCE live in the browser. With none, show a synthetic patient.

    \b
    rtecg monitor 100.hea
    rtecg monitor lsl:BED1 lsl:BED2 lsl:BED3 --archive history
    """
    from rtecg.cli.status import BedLog
    from rtecg.monitor.access import Access
    from rtecg.monitor.bed import Bed
    from rtecg.monitor.history import histories
    from rtecg.monitor.naming import bed_names, recording_folder
    from rtecg.monitor.server import Server
    from rtecg.monitor.ward import Keeper

    sources = source or (_SYNTHETIC_PATIENT,)
    limits = settings.pop("low"), settings.pop("high")
    chosen = preset or stage or limits != (None, None)
    stages = options.chosen_stages(preset, stage, *limits) if chosen else None
    _check(sources, stages, settings)
    if not 0 < keep_hours <= 1e6:
        raise InputError(f"history cannot be kept for {keep_hours:g} hours; give a positive number")
    folder, names, access = recording_folder(folder), bed_names(sources, name), Access(host, token)

    with ExitStack() as stack:
        pasts = stack.enter_context(histories(names, archive, keep_hours))
        if limits != (None, None):
            for past in pasts:
                past.keep_limits(None)  # the command line wins over what was set on the page
        beds = [Bed(name, spec, folder, past) for name, spec, past in zip(names, sources, pasts, strict=True)]
        keepers = [Keeper(bed, stages, **settings) for bed in beds]
        logs = {bed: BedLog(bed.name) for bed in beds}
        server = Server(beds, access, port)
        stack.callback(server.stop)
        if len(keepers) == 1:
            keepers[0].open()  # with nothing else to show, a source that does not open is an error
        stopped: list[bool] = []
        stack.enter_context(on_stop_signal(lambda: stopped.append(True)))
        stack.callback(_stop, keepers)
        server.start()
        for keeper in keepers:
            keeper.start()
        favour_latency()
        print(server.url, flush=True)
        say("Press Ctrl-C to stop.")
        if not no_browser:
            server.show()
        # Without a duration the page outlasts a file, so that it can still be reviewed.
        while not stopped and (not settings["duration"] or any(keeper.running for keeper in keepers)):
            time.sleep(0.1)
            for bed, log in logs.items():
                log.follow(bed.run.session if bed.run else None)
    for log in logs.values():
        log.sum_up()
    return 1 if any(keeper.failures or (keeper.problem and not stopped) for keeper in keepers) else 0


def _check(sources: tuple[str, ...], stages: list[str] | None, settings: dict[str, Any]) -> None:
    """Refuse what no retry can mend. One bad source among good ones only fails its own bed."""
    from rtecg.pipeline.pipeline import parse_stages
    from rtecg.sources import make_cues, make_source

    parse_stages(stages or [])
    for spec in settings["markers"]:
        make_cues(spec)
    if settings["to"] and len(sources) > 1:
        raise InputError("--to takes the signal of one source; in a ward, record each bed from its page")
    if settings["duration"] is not None and not 0 < settings["duration"] < math.inf:
        raise InputError("that duration is impossible; give a positive number of seconds")
    errors = []
    for spec in sources:
        try:
            make_source(spec, **{key: settings[key] for key in ("fs", "unit", "gain", "channel", "start")})
        except InputError as error:
            errors.append(error)
    if len(errors) == len(sources):
        raise errors[0]


def _stop(keepers: "list[Keeper]") -> None:
    for keeper in keepers:
        keeper.stop()
    for keeper in keepers:
        keeper.wait()
