"""`rtecg inspect`."""

from pathlib import Path
from typing import Any

import click

from rtecg.cli.measuring import check_report, hand_over, measuring_options, positive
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
def command(
    source: str,
    order: int,
    prominence: float | None,
    profile: str | None,
    duration: float | None,
    report: Path | None,
    overwrite: bool,
    as_json: bool,
    **given: Any,
) -> int:
    """What is in SOURCE, and what would clean it. A live source is read for 10 s.

    \b
    rtecg inspect ecg.csv --fs 500 --report ecg.html
    rtecg inspect synth:hum=0.5,wander=0.3
    """
    from rtecg.bench import inspection
    from rtecg.bench.capture import Capture
    from rtecg.sources import make_source

    check_report(report, overwrite)
    opened = make_source(source, **given)
    capture = Capture.take(opened, duration, inspection.USUAL_S, inspection.MOST_ROWS)
    given["duration"] = duration or (inspection.USUAL_S if opened.endless and not opened.live else None)
    words = [source]
    for key in ("fs", "unit", "gain", "channel", "start", "duration"):
        for value in (given[key] or ()) if key == "channel" else [given[key]]:
            if value is not None:
                words += [f"--{key}", f"{value:.12g}" if isinstance(value, float) else value]
    result = inspection.inspect(capture, order, prominence, words, profile)
    return hand_over(result, result.to_dict() if as_json else None, report)
