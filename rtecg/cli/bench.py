"""`rtecg bench`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.bench.amplifier.sizes import Size
from rtecg.cli.groups import CommandGroup
from rtecg.cli.measuring import Job, measuring_options, positive
from rtecg.cli.options import read_toml
from rtecg.core.errors import InputError, unknown

if TYPE_CHECKING:
    from rtecg.bench.capture import Capture
    from rtecg.bench.result import Result


class _Tests(CommandGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.commands:
            raise unknown("test", cmd_name, self.commands)
        return self.commands[cmd_name]


@click.group("bench", cls=_Tests)
def command() -> None:
    """Measure an amplifier, live or from a capture. Never with a person connected.

    A SIZE is the peak in mV, or carries its unit: 2mV, 1Vpp, 10Vrms. A missed limit exits with 1.
    """


def _size(name: str, *others: str, **more: Any) -> Callable[[Any], Any]:
    def parse(_: click.Context, __: click.Parameter, text: str | None) -> Size | None:
        return None if text is None else Size.parse(text, name)

    return click.option(name, *others, metavar="SIZE", callback=parse, **more)


def _band(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*[-:,;]\s*(\d*\.?\d+)\s*", text)
    if not match or float(match[1]) >= float(match[2]):
        raise InputError(f"--band {text!r} is no band; give rising Hz, as in 0.05-150")
    return float(match[1]), float(match[2])


_limits = click.option("--limits", metavar="SET|FILE.toml", help="Judge by monitor, diagnostic or a file.")
_frequency = click.option(
    "--frequency", type=float, callback=positive, metavar="HZ", help="Look for the tone within 3 % of this."
)
_reference = click.option("--reference", metavar="LABEL|N", help="The channel that carries the input.")


class _Test(Job):
    def __init__(self, limits: str | None, **settings: Any) -> None:
        from rtecg.bench.amplifier.limits import BUILT_IN, Limits

        super().__init__(**settings)
        self._limits = None
        if limits is not None:
            if limits not in BUILT_IN and re.fullmatch(r"\w*", limits) and not Path(limits).is_file():
                raise unknown("set of limits", limits, BUILT_IN)
            document = BUILT_IN.get(limits) or read_toml(Path(limits))
            self._limits = Limits.of(limits, document, str(click.get_current_context().command.name))

    def capture(self, usual_s: float) -> "Capture":
        from rtecg.bench.capture import Capture

        return Capture.take(self.source, self.duration, usual_s)

    def hand_over(self, result: "Result") -> int:
        if self._limits:
            self._limits.judge(result)
        return super().hand_over(result)


@command.command("noise")
@click.option("--band", callback=_band, metavar="LOW-HIGH", help="In Hz.  [default: all]")
@_limits
@measuring_options
def _noise(band: tuple[float, float] | None, **settings: Any) -> int:
    """Noise, hum, offset and drift, with the inputs shorted. A live source is read for 10 s."""
    from rtecg.bench.amplifier import noise

    test = _Test(**settings)
    return test.hand_over(noise.measure(test.capture(noise.USUAL_S), band))


@command.command("sine")
@_size("--full-scale", help="The converter's range, peak to peak; gives the effective bits.")
@_size("--input", help="The sine at the amplifier's input; gives the gain.")
@_frequency
@_reference
@_limits
@measuring_options
def _sine(
    full_scale: Size | None,
    input: Size | None,
    frequency: float | None,
    reference: str | None,
    **settings: Any,
) -> int:
    """Gain, distortion, effective bits and crosstalk, from one sine. A live source is read for 10 s."""
    from rtecg.bench.amplifier import sine

    test = _Test(**settings)
    return test.hand_over(sine.measure(test.capture(sine.USUAL_S), full_scale, input, frequency, reference))


@command.command("response")
@click.option("--stimulus", metavar="SPEC", help="What is played: synth:multisine, synth:sweep or synth:box.")
@click.option("--play", metavar="audio[:DEVICE]", help="Play the stimulus on this sound card.")
@_size("--input", help="The stimulus at the amplifier's input, if it is not as its spec says.")
@_reference
@_limits
@measuring_options
def _response(
    stimulus: str | None, play: str | None, input: Size | None, reference: str | None, **settings: Any
) -> int:
    """Gain, corners, phase, poles and the pulse test. A live source is read for 30 s.

    \b
    rtecg bench response serial:COM3 --play audio:USB --input 1mV
    rtecg bench response both.wav --reference 1
    """
    from contextlib import nullcontext

    from rtecg.bench.amplifier import response
    from rtecg.bench.amplifier.stimulus import Stimulus, parse, player, playing
    from rtecg.bench.capture import Capture, open_tap

    test = _Test(**settings)
    sink = None if play is None else player(play)
    made = parse(stimulus or "multisine")
    if sink and not test.source.live:
        raise InputError("--play needs a live source to listen to; for a capture, give --stimulus alone")
    if input and input.kind == "rms":
        raise InputError("a stimulus is no sine; give --input as a peak, or peak to peak")
    with open_tap(test.source, test.duration, max(3 * made.period, 3)) as tap:
        known = Stimulus.of(made, tap.info.fs, sink) if stimulus or sink else None
        if reference is not None:
            tap.info.position(reference)
        with playing(known, sink) if known and sink else nullcontext():
            capture = Capture.of(tap, whole=test.duration is not None)
    return test.hand_over(response.measure(capture, known, reference, input))


@command.command("cmrr")
@_size("--common-mode", "--input", required=True, help="The tone on both inputs.")
@_frequency
@_limits
@measuring_options
def _cmrr(common_mode: Size, frequency: float | None, **settings: Any) -> int:
    """Common-mode rejection, from one tone on both inputs. A live source is read for 10 s."""
    from rtecg.bench.amplifier import cmrr

    test = _Test(**settings)
    return test.hand_over(cmrr.measure(test.capture(cmrr.USUAL_S), common_mode, frequency))


@command.command("timing")
@_limits
@measuring_options
def _timing(**settings: Any) -> int:
    """True sample rate, jitter, bursts and lost frames. A live source is read for 60 s."""
    from rtecg.bench.amplifier import timing

    test = _Test(**settings)
    return test.hand_over(timing.measure(test.capture(timing.USUAL_S)))
