"""Options that several commands share, and the configuration file that can hold any of them."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.spec import Spec

F = TypeVar("F", bound=Callable[..., Any])


def read_toml(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell writes it
        return tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{describe(error)}; check the path") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from error


def _load_config(context: click.Context, _: click.Parameter, path: Path | None) -> None:
    """Make the file's values the defaults. A key is a long option without its dashes, or an argument."""
    if path is None:
        return
    parameters = {max(p.opts, key=len).lstrip("-"): p for p in context.command.params if p.expose_value}
    defaults = {}
    for key, value in read_toml(path).items():
        parameter = parameters.get(key) or parameters.get(key.replace("_", "-"))
        if parameter is None:
            raise unknown(f"key in {path}:", key, parameters)
        several = parameter.multiple or parameter.nargs == -1
        items = value if isinstance(value, list) and several else [value]
        if any(isinstance(item, list | dict) for item in items):
            raise InputError(f"{path}: {key} must be {'a list of values' if several else 'one value'}")
        texts = [str(item) for item in items]  # so that they are checked exactly as on the command line
        defaults[str(parameter.name)] = texts if several else texts[0]
    context.default_map = defaults


def _stack(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    callback=_load_config,
    is_eager=True,
    expose_value=False,
    metavar="FILE.toml",
    help="Take options from this file. The command line wins.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace files that exist.")
markers_option = click.option(
    "--markers",
    multiple=True,
    metavar="lsl:NAME",
    help="Take another program's markers into the run; repeatable.",
)
duration_option = click.option(
    "--duration", type=float, metavar="S", help="Stop after this many seconds of signal."
)

# Gives a command the keywords fs, unit, gain, channel and start, which `rtecg.api` takes as they are.
source_options = _stack(
    click.option("--fs", type=float, metavar="HZ", help="The sample rate, if the source does not say."),
    click.option("--unit", metavar="UNIT", help="The unit of the source's values: V, mV, uV, counts."),
    click.option("--gain", type=float, metavar="G", help="Divide by this: amplifier gain, or counts per mV."),
    click.option(
        "--channel",
        multiple=True,
        metavar="LABEL|N",
        callback=lambda _, __, value: value or None,
        help="Keep this channel; repeat for more.",
    ),
    click.option("--start", type=float, metavar="S", help="Begin this many seconds into a recording."),
    config_option,
)

stage_options = _stack(
    click.option(
        "--preset",
        metavar="NAME",
        help="From 'rtecg list'; add :neonate or :rodent for those hearts.  [default: monitor]",
    ),
    click.option("--stage", multiple=True, metavar="SPEC", help="A stage, in place of a preset; repeatable."),
)


serving_options = _stack(
    click.option(
        "--port", type=click.IntRange(0, 65535), metavar="N", help="The port, or 0 for any.  [default: 8360]"
    ),
    click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Any but loopback needs a token."),
    click.option(
        "--token", envvar="RTECG_TOKEN", metavar="TEXT", help="A secret that the address must hold."
    ),
    click.option("--no-browser", is_flag=True, help="Print the address, but do not open it."),
)

limit_options = _stack(
    click.option(
        "--low", type=float, metavar="BPM", help="Alarm below this rate.  [default: 50 for an adult]"
    ),
    click.option(
        "--high", type=float, metavar="BPM", help="Alarm above this rate.  [default: 120 for an adult]"
    ),
)


def chosen_stages(
    preset: str | None, stage: tuple[str, ...], low: float | None = None, high: float | None = None
) -> list[str]:
    """What `stage_options` and `limit_options` asked for."""
    stages = _preset_or_stages(preset, stage)
    limits = {key: f"{bpm:g}" for key, bpm in (("low", low), ("high", high)) if bpm is not None}
    if not limits:
        return stages
    listed = [spec for spec in stages if Spec.parse(spec).name == "alarms"]
    options = (Spec.parse(listed[-1]).options if listed else {}) | limits
    alarms = "alarms:" + ",".join(f"{key}={value}" for key, value in options.items())
    return [alarms if spec in listed else spec for spec in stages] if listed else [*stages, alarms]


def _preset_or_stages(preset: str | None, stage: tuple[str, ...]) -> list[str]:
    if preset and stage:
        context = click.get_current_context()
        typed = [
            key
            for key in ("preset", "stage")
            if context.get_parameter_source(key) is ParameterSource.COMMANDLINE
        ]
        if len(typed) != 1:
            raise InputError(
                f"give a preset or stages, not both; to extend one, use --stage {preset} --stage ..."
            )
        return [preset] if typed == ["preset"] else list(stage)
    return list(stage) or [preset or "monitor"]


def check_output(path: Path, suffixes: tuple[str, ...], overwrite: bool) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell what to write to {path}; end its name in {' or '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be made; name a file in a folder that exists")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or replace it with --overwrite")
