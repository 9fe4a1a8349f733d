import click
import pytest
from click.testing import CliRunner

from rtecg.cli import rtecg


def commands_of(group):
    context = click.Context(group)
    return [group.get_command(context, name) for name in group.list_commands(context)]


@pytest.mark.parametrize("width", [50, 80])
def test_no_group_cuts_a_description_short(width):
    for group in [rtecg, *(each for each in commands_of(rtecg) if isinstance(each, click.Group))]:
        printed = "".join(CliRunner().invoke(group, ["--help"], terminal_width=width).output.split())
        for command in commands_of(group):
            sentence = " ".join(command.help.split()).partition(". ")[0]
            assert "".join(sentence.split()) in printed
