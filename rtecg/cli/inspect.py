"""`rtecg inspect`."""

from typing import Any

import click

from rtecg.cli.measuring import Job, measuring_options, positive
from rtecg.core.hearts import HEARTS


@click.command("inspect")
@click.option(
    "--order", type=click.IntRange(1, 200), default=4, show_default=True, help="Of the autoregressive model."
)
@click.option(
    "--prominence",
    type=float,
    callback=positive,
    metavar="SIZE",
    help="Count peaks that stand out by this much, in place of detected beats.",
)
@click.option(
    "--profile", type=click.Choice([*HEARTS]), help="The kind of heart.  [default: adult or rodent, as found]"
)
@measuring_options
def command(order: int, prominence: float | None, profile: str | None, **settings: Any) -> int:
    """What is in SOURCE, and what would clean it. A live source is read for 10 s.

    \b
    rtecg inspect ecg.csv --fs 500 --report ecg.html
    rtecg inspect synth:hum=0.5,wander=0.3
    """
    from rtecg.bench import inspection
    from rtecg.bench.capture import Capture

    job = Job(**settings)
    capture = Capture.take(job.source, job.duration, inspection.USUAL_S, inspection.MOST_ROWS)
    words = [settings["source"]]
    endless = job.source.endless and not job.source.live
    settings["duration"] = job.duration or (inspection.USUAL_S if endless else None)
    for key in ("fs", "unit", "gain", "channel", "duration"):
        for value in (settings[key] or ()) if key == "channel" else [settings[key]]:
            if value is not None:
                words += [f"--{key}", f"{value:.12g}" if isinstance(value, float) else value]
    return job.hand_over(inspection.inspect(capture, order, prominence, words, profile))
