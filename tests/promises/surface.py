"""The public surface of the importable rtecg, one fact a line.

At a release, `python -m tests.promises.surface > tests/promises/VERSION/surface.txt` records it.
"""

import dataclasses
import inspect
import json
import warnings

import click
from click.testing import CliRunner

import firmware_sim
import firmware_sim.cli
import rtecg
import rtecg.cli
from rtecg.core import events
from rtecg.monitor import commands

# What a built-in stage has beyond `Stage` is public only where the manual names it.
DOCUMENTED = {
    "lms:tone=50": ["weights"],
    "nlms:tone=50": ["weights"],
    "rls:tone=50": ["weights"],
    "alarms": ["set_limits", "active", "low", "high"],
    "average": ["beat", "count", "before"],
}


def public(names):
    return [name for name in names if not name.startswith("_")]


def parameters(title, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.name.startswith("_") or p.name == "self":
            continue
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{title}: argument {place} is {p.name}"
        if p.kind != p.POSITIONAL_ONLY:
            yield f"{title}: takes {'**' * (p.kind == p.VAR_KEYWORD)}{p.name}"
        if p.default is not p.empty:
            yield f"{title}: {p.name} defaults to {p.default!r}"


def members(title, cls):
    declared = [name for owner in cls.__mro__ for name in inspect.get_annotations(owner)]
    for name in public([*dir(cls), *declared]):
        yield f"{title}.{name}"
        member = getattr(cls, name, None)
        if inspect.isroutine(member) and callable(member) and not issubclass(cls, BaseException):
            yield from parameters(f"{title}.{name}()", member)
    yield from (f"{title} is a {base.__name__}" for base in cls.__mro__[1:] if is_public_base(base))
    if not issubclass(cls, BaseException):
        yield from parameters(f"{title}()", cls)


def is_public_base(base):
    return base.__name__ in rtecg.__all__ or base.__module__ == "builtins"


def python():
    for package in (rtecg, firmware_sim):
        for name in package.__all__:
            title, value = f"{package.__name__}.{name}", getattr(package, name)
            yield title
            if inspect.isclass(value):
                yield from members(title, value)
            elif callable(value):
                yield from parameters(f"{title}()", value)


def instances():
    class Peek(rtecg.Sink):
        def open(self, context):
            self.context = context

        def write(self, frame):
            pass

    sink = Peek()
    rtecg.run("synth", "raw", to=sink, duration=0.1)
    yield from (
        f"SinkContext.clock.{name}" for name in ("time", "times") if hasattr(sink.context.clock, name)
    )
    yield from (f"rtecg.Pipeline.{name}" for name in public(vars(rtecg.Pipeline("raw", fs=500))))
    for spec, names in DOCUMENTED.items():
        stage = rtecg.Pipeline(["beats", spec], fs=500)[spec.partition(":")[0]]
        yield from (f"stage {stage.name}.{name}" for name in names if hasattr(stage, name))
    for cls in vars(events).values():
        if inspect.isclass(cls) and issubclass(cls, rtecg.Event) and cls is not events.Foreign:
            kind, *fields = dataclasses.fields(cls)
            yield from (f"event {kind.default}: field {n} is {f.name}" for n, f in enumerate(fields))


def flags(title, command):
    yield title
    for p in command.params:
        yield from (f"{title} {name}" for name in p.opts + p.secondary_opts)
        yield from (f"{title} {p.opts[0]} {choice}" for choice in getattr(p.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from flags(f"{title} {name}", command.get_command(context, name))


def printed(*arguments):
    return json.loads(CliRunner().invoke(rtecg.cli.rtecg, [*arguments, "--json"]).stdout)


def command_line():
    yield from flags("$ rtecg", rtecg.cli.rtecg)
    yield from flags("$ rtecg-sim", firmware_sim.cli.command)
    for group, entries in printed("list").items():
        for name, entry in entries.items():
            yield from (f"list {group} {name}: {key}" for key in entry)
            for option, about in entry["options"].items():
                title = f"list {group} {name} {option}"
                yield f"{title}: keys {' '.join(key for key in about if key in OPTION_KEYS)}"
                yield from (f"{title}: choice {choice}" for choice in about["choices"])
                yield from [f"{title}: main"] * about["main"]
                yield from [f"{title}: default {about['default']}"] * (not about["required"])


OPTION_KEYS = ("help", "main", "required", "default", "choices")


def page():
    for command in commands.Command.__args__:
        yield from (f"page command {command.__name__.lower()}: {field}" for field in command.model_fields)


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sorted({*python(), *instances(), *command_line(), *page()})


if __name__ == "__main__":
    print("\n".join(surface()))
