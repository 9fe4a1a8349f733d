"""The options that a single test and the suite have in common."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtecg.bench.amplifier import sizes
from rtecg.cli.options import check_output, read_toml
from rtecg.core.errors import InputError, unknown

if TYPE_CHECKING:
    from rtecg.bench.amplifier.limits import Limits
    from rtecg.bench.amplifier.procedures import Conditions

_PARSERS: dict[str, Callable[[str, str], Any]] = {
    "band": sizes.band,
    "full_scale": sizes.Size.parse,
    "input": sizes.Size.parse,
    "common_mode": sizes.Size.parse,
    "series": sizes.ohms,
    "reference": lambda text, _: text,
}

band_option = click.option("--band", metavar="LOW-HIGH", help="The band of the noise, in Hz.  [default: all]")
full_scale_option = click.option(
    "--full-scale", metavar="SIZE", help="The converter's range, peak to peak; gives the effective bits."
)
reference_option = click.option("--reference", metavar="LABEL|N", help="The channel that carries the input.")
stimulus_option = click.option(
    "--stimulus", metavar="SPEC", help="What is played: synth:multisine or synth:sweep, with its options."
)
play_option = click.option("--play", metavar="audio[:DEVICE]", help="Play the stimulus on this sound card.")


def pop_conditions(settings: dict[str, Any]) -> "Conditions":
    from rtecg.bench.amplifier.procedures import Conditions

    texts = {key: text for key in _PARSERS if (text := settings.pop(key, None)) is not None}
    parsed = {key: _PARSERS[key](str(text), "--" + key.replace("_", "-")) for key, text in texts.items()}
    return Conditions(frequency=settings.pop("frequency", None), **parsed)


def check_stimulus_size(conditions: "Conditions") -> None:
    if conditions.input and conditions.input.kind == "rms":
        raise InputError("a stimulus is no sine; give --input as a peak, or peak to peak")


def limits_by_test(name: str) -> Mapping[str, "Limits"]:
    from rtecg.bench.amplifier.limits import BUILT_IN, Limits

    if name not in BUILT_IN and re.fullmatch(r"\w*", name) and not Path(name).is_file():
        raise unknown("set of limits", name, BUILT_IN)
    return Limits.by_test(name, BUILT_IN.get(name) or read_toml(Path(name)))


def check_kept(path: Path, suffixes: tuple[str, ...], overwrite: bool, sources: list[str]) -> None:
    """Call before the capture, so that a slip does not waste one."""
    from rtecg.bench.amplifier.kept import companion
    from rtecg.formats.file_sink import FileSink
    from rtecg.sinks import make_sink
    from rtecg.sources import make_source

    check_output(path, suffixes, overwrite)
    sink = None if companion(path) == path else make_sink(path)
    read = {file.resolve() for spec in sources for file in make_source(spec).files}
    for each in [companion(path), *(sink.paths() if isinstance(sink, FileSink) else ())]:
        check_output(each, (each.suffix.lower(),), overwrite)
        if each.resolve() in read:
            raise InputError(f"{each} is being measured; give --to another name")
