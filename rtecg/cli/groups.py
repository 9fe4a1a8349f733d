"""A group of commands whose help describes each in full."""

import sys

import click


class CommandGroup(click.Group):
    """Click cuts a description at the end of its line. Here the whole first sentence is wrapped."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        commands = {name: self.get_command(ctx, name) for name in self.list_commands(ctx)}
        rows = [
            (name, command.get_short_help_str(sys.maxsize))
            for name, command in commands.items()
            if command and not command.hidden
        ]
        with formatter.section("Commands"):
            formatter.write_dl(rows)
