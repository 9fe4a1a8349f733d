"""`rtecg bench`."""

import click

from rtecg.cli.bench import compare, single, suite
from rtecg.cli.groups import CommandGroup
from rtecg.core.errors import unknown


class _Tests(CommandGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.commands:
            raise unknown("test", cmd_name, self.commands)
        return self.commands[cmd_name]


@click.group("bench", cls=_Tests, commands=[suite.command, *single.COMMANDS, compare.command])
def command() -> None:
    """Measure an amplifier, live or from a capture. Never with a person connected.

    A SIZE is the peak in mV, or carries its unit: 2mV, 1Vpp, 10Vrms. A missed limit exits with 1.
    """
