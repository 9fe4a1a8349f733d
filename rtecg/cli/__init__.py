"""The command line. Each command has a file, which loads only when it is needed."""

from importlib import import_module

import click

from rtecg.cli.console import execute
from rtecg.cli.groups import CommandGroup
from rtecg.core.errors import unknown
from rtecg.core.version import __version__

# Each is a module here with a `command`. At the top it imports neither numba nor scipy, so --help is quick.
_COMMANDS = (
    "monitor",
    "run",
    "review",
    "analyze",
    "report",
    "devices",
    "list",
    "design",
    "inspect",
    "bench",
    "score",
)


class _Commands(CommandGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_COMMANDS]  # once its command is loaded, `list` is a module here

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise unknown("command", cmd_name, _COMMANDS)
        return import_module(f"rtecg.cli.{cmd_name}").command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rtecg")
def rtecg() -> None:
    """A real-time streaming ECG engine. Not a medical device."""


def main() -> None:
    execute(rtecg, "rtecg")
