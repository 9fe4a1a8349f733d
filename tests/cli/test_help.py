import click
import pytest
from click.testing import CliRunner

from firmware_sim.cli import command as simulator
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


def every_command(command):
    yield command
    for each in commands_of(command) if isinstance(command, click.Group) else ():
        yield from every_command(each)


@pytest.mark.parametrize("width", [50, 80])
def test_each_command_prints_all_of_its_own_description_and_of_its_options(width):
    for command in [*every_command(rtecg), simulator]:
        printed = "".join(CliRunner().invoke(command, ["--help"], terminal_width=width).output.split())
        options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
        for described in (command, *options):
            assert described.help, f"{command.name}: {described.name} has no description"
            assert "".join(described.help.replace("\b", "").split()) in printed
