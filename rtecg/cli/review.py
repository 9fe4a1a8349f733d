"""`rtecg review`."""

import time
from contextlib import ExitStack
from typing import Any

import click

from rtecg.cli import options
from rtecg.cli.console import say


@click.command("review")
@click.argument("file")
@options.stage_options
@options.limit_options
@options.serving_options
@options.source_options
def command(
    file: str,
    preset: str | None,
    stage: tuple[str, ...],
    low: float | None,
    high: float | None,
    port: int | None,
    host: str,
    token: str | None,
    no_browser: bool,
    **settings: Any,
) -> None:
    """Scroll, search, correct and print a recording or an archive, in the browser.

    \b
    rtecg review 100.hea
    rtecg review history/BED1.sqlite
    """
    from rtecg.monitor.access import Access
    from rtecg.monitor.review.opening import Opening
    from rtecg.monitor.server import Server
    from rtecg.pipeline.pipeline import parse_stages

    chosen = preset or stage or (low, high) != (None, None)
    stages = options.chosen_stages(preset, stage, low, high) if chosen else None
    parse_stages(stages or [])
    access = Access(host, token)
    with ExitStack() as stack:
        opening = Opening(file, stages, stack, **settings)
        server = Server([], access, port, recording=opening.subject)
        stack.callback(server.stop)
        print(server.start().url, flush=True)
        if not no_browser:
            server.show()
        if opening.subject.path is None:
            say("Analysing it. The next time it opens at once.")
            opening.analyse()
        say("Press Ctrl-C to stop.")
        while True:
            time.sleep(0.2)
