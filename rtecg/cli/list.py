"""`rtecg list`."""

import inspect
from typing import Any

import click

from rtecg.cli import options
from rtecg.cli.console import print_json
from rtecg.core.errors import InputError, unknown, warn


@click.command("list")
@click.argument("name", required=False)
@options.json_option
def command(name: str | None, as_json: bool) -> None:
    """Every source, stage, preset and sink with its options, or only NAME."""
    groups = _catalogue() if name is None else _only(name, _catalogue())
    if as_json:
        print_json(groups)
        return
    for group, entries in groups.items():
        click.secho(group.capitalize(), bold=True)
        for key, entry in entries.items():
            click.echo(f"  {click.style(key.ljust(12), fg='cyan')}{entry['help']}")
            for option, about in entry["options"].items():
                form = f"{option}={about['default']}" if about["default"] else option
                click.echo(f"      {(':' if about['main'] else ' ') + form:20}{_explain(about)}")
            for example in entry["examples"]:
                click.secho(f"       e.g. {example}", dim=True)
        click.echo()
    click.echo("A spec is name[:value][,key=value...]; ':' marks the option that the bare value sets.")


def _only(name: str, groups: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    if name in groups:
        return {name: groups[name]}
    keys = (name, f".{name}")
    found = {
        group: {key: entries[key] for key in keys if key in entries} for group, entries in groups.items()
    }
    if not any(found.values()):
        raise unknown("name", name, [*groups, *(key for entries in groups.values() for key in entries)])
    return {group: entries for group, entries in found.items() if entries}


def _explain(about: dict[str, Any]) -> str:
    allowed = f" [{'|'.join(about['choices'])}]" if about["choices"] else ""
    return about["help"] + allowed + (" (required)" if about["required"] else "")


def _catalogue() -> dict[str, dict[str, Any]]:
    from rtecg.core.registry import Registry
    from rtecg.engine.source import Source
    from rtecg.pipeline.presets import PRESETS
    from rtecg.pipeline.stages import STAGES
    from rtecg.sinks import SINKS
    from rtecg.sources import SOURCES
    from rtecg.sources.files import FORMATS

    def entries(registry: Registry[Any]) -> dict[str, Any]:
        found = {}
        for key in registry.names():
            try:
                found[key] = _describe(registry[key], without=Source)
            except InputError as error:  # one broken plug-in must not hide the rest
                warn(str(error))
        return found

    common = {"(any)": _describe(Source) | {"help": "Every source and file takes these."}}
    return {
        "sources": entries(SOURCES) | entries(FORMATS) | common,
        "stages": entries(STAGES),
        "presets": {
            key: {"help": preset.help, "examples": [], "options": {}} for key, preset in PRESETS.items()
        },
        "sinks": entries(SINKS),
    }


def _describe(cls: type, without: type = object) -> dict[str, Any]:
    from rtecg.core.options import REQUIRED, as_text, choices, declared_options

    inherited = [item for _, _, item in declared_options(without).values()]
    return {
        "help": " ".join((inspect.getdoc(cls) or "").split("\n\n")[0].split()),
        "examples": list(getattr(cls, "examples", ())),
        "options": {
            key: {
                "help": item.help,
                "main": item.main,
                "required": item.default is REQUIRED,
                "default": None
                if item.default is None or item.default is REQUIRED
                else as_text(item.default),
                "choices": [as_text(value) for value in choices(annotation)],
            }
            for key, (_, annotation, item) in declared_options(cls).items()
            if item not in inherited
        },
    }
