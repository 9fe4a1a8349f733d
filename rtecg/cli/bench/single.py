"""The bench's tests, one at a time."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.cli.bench import shared
from rtecg.cli.measuring import check_report, hand_over, measuring_options, positive
from rtecg.core.errors import InputError

if TYPE_CHECKING:
    from rtecg.bench.amplifier.procedures import Conditions
    from rtecg.bench.amplifier.taking import Taker

_KEPT = (".npz", ".csv", ".xdf", ".edf", ".bdf", ".hea", ".wav")


def _measure(
    source: str,
    duration: float | None,
    limits: str | None,
    to: Path | None,
    report: Path | None,
    overwrite: bool,
    as_json: bool,
    stimulus: str | None = None,
    play: str | None = None,
    without: str | None = None,
    **settings: Any,
) -> int:
    from rtecg.bench import stored
    from rtecg.bench.amplifier import kept
    from rtecg.bench.amplifier.procedures import PROCEDURES
    from rtecg.bench.amplifier.taking import Taker

    test = str(click.get_current_context().command.name)
    conditions = shared.pop_conditions(settings)
    taker, procedure = Taker(source, settings, duration, stimulus, play), PROCEDURES[test]
    check_report(report, overwrite)
    judge = None if limits is None else shared.limits_by_test(limits).get(test)
    if limits is not None and not judge:
        raise InputError(f"{limits} has no limits for this test; use a file with a [{test}] table")
    taker.check(test)
    if procedure.plays:
        shared.check_stimulus_size(conditions)
    if to:
        shared.check_kept(to, _KEPT, overwrite, [taker.spec(test), *filter(None, [without])])
    if without:
        conditions = _with_direct(conditions, replace(taker, source=without, duration=None, play=None))
    if not taker.kept(test):
        procedure.require(conditions)

    take = taker.take(test, conditions)
    if to:  # first, so that a refusal loses nothing
        kept.keep(to, {test: take})
    result = procedure.run(take.capture, take.conditions)
    if judge:
        judge.judge(result)
    return hand_over(result, stored.HEAD | stored.to_dict(result, False) if as_json else None, report)


def _with_direct(conditions: "Conditions", taker: "Taker") -> "Conditions":
    """With the response without the resistor, whose stimulus is then the one that is expected."""
    from rtecg.bench.amplifier.impedance import Magnitudes
    from rtecg.bench.amplifier.procedures import PROCEDURES

    if taker.live("response"):
        raise InputError(
            "--without takes a capture; make one with 'rtecg bench response SOURCE --to FILE.npz'"
        )
    take = taker.take("response", conditions)
    direct = Magnitudes.of(PROCEDURES["response"].run(take.capture, take.conditions))
    return replace(take.conditions, direct=direct)


def _test(name: str, help: str, *options: Callable[[Any], Any]) -> click.Command:
    keep = click.option(
        "--to",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="Keep the capture, to measure it again: .npz, or a recording such as .csv or .edf.",
    )
    limits = click.option("--limits", metavar="SET|FILE.toml", help="Judge by monitor, diagnostic or a file.")
    function = measuring_options(_measure)
    for option in (keep, limits, *reversed(options)):
        function = option(function)
    return click.command(name, help=help)(function)


_frequency = click.option(
    "--frequency", type=float, callback=positive, metavar="HZ", help="Look for the tone within 3 % of this."
)
_broadband = (
    shared.stimulus_option,
    shared.play_option,
    click.option(
        "--input",
        metavar="SIZE",
        help="The stimulus at the amplifier's input, if it is not as its spec says.",
    ),
    shared.reference_option,
)

COMMANDS = [
    _test(
        "noise",
        "Noise, hum, offset and drift, with the inputs shorted. A live source is read for 10 s.",
        shared.band_option,
    ),
    _test(
        "sine",
        "Gain, distortion, effective bits and crosstalk, from one sine. A live source is read for 10 s.",
        shared.full_scale_option,
        click.option("--input", metavar="SIZE", help="The sine at the amplifier's input; gives the gain."),
        _frequency,
        shared.reference_option,
    ),
    _test(
        "response",
        """Gain, corners, phase and poles. A live source is read for 30 s.

        \b
        rtecg bench response serial:COM3 --play audio:USB --input 1mV
        rtecg bench response both.wav --reference 1
        """,
        *_broadband,
    ),
    _test(
        "pulse",
        "The offset and slope that a 3 mV, 100 ms pulse leaves. A live source is read for 30 s.",
        shared.reference_option,
    ),
    _test(
        "overload",
        """The gain on an offset of either sign, and the time to recover from saturation.

        Feed a sine of 10 Hz, 0.5 mV peak, and hold an offset at 0, +300 mV, 0, -300 mV and 0, for 20 s each.
        A live source is read for 100 s.

        \b
        rtecg-sim synth:sine,amplitude=0.5 --offset-steps 300
        """,
        _frequency,
        shared.reference_option,
    ),
    _test(
        "impedance",
        """Input impedance, from the response with and without a series resistor. SOURCE has the resistor.

        \b
        rtecg bench response serial:COM3 --to direct.npz
        rtecg bench impedance serial:COM3 --without direct.npz --series 620k
        """,
        click.option("--without", metavar="FILE", help="The capture of the response without the resistor."),
        click.option("--series", metavar="OHMS", help="The resistor, as in 620k."),
        *_broadband,
    ),
    _test(
        "cmrr",
        "Common-mode rejection, from one tone on both inputs. A live source is read for 10 s.",
        click.option(
            "--common-mode",
            "--input",
            metavar="SIZE",
            help="The tone on both inputs; a kept capture knows it.",
        ),
        _frequency,
    ),
    _test("timing", "True sample rate, jitter, bursts and lost frames. A live source is read for 60 s."),
]
