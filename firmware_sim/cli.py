"""`rtecg-sim`."""

from contextlib import closing
from typing import Any, get_origin

import click

from firmware_sim.simulator import Simulator
from rtecg.cli.console import execute, on_stop_signal
from rtecg.cli.options import config_option
from rtecg.core.options import as_text, choices, declared_options
from rtecg.core.version import __version__


@click.command(context_settings={"help_option_names": ["-h", "--help"]})
@click.argument("source", required=False)
@config_option
@click.version_option(__version__, prog_name="rtecg-sim")
def command(source: str | None, **flags: Any) -> None:
    """Play SOURCE through a model amplifier, as a board on a serial port. The first line is the port.

    For Bluetooth it is the address of a private D-Bus, to give to rtecg in DBUS_SYSTEM_BUS_ADDRESS.

    \b
    rtecg-sim 100.hea --protocol cyton
    rtecg-sim 100.hea --protocol polar --fs 131.5
    rtecg-sim synth:bpm=90 --ppm 500 --burst 0.016 --fault lose@5:3 --fault unplug@20:4
    """
    simulator = Simulator(source, **{key: value for key, value in flags.items() if value not in (None, ())})
    port = simulator.open()
    with closing(simulator), on_stop_signal(simulator.stop):
        click.echo(port)
        simulator.play()


def _flag(key: str, annotation: Any, help: str, default: Any) -> click.Option:
    name = "--" + key.replace("_", "-")
    if annotation is bool:
        return click.Option([name], is_flag=True, help=help)
    several = get_origin(getattr(annotation, "__origin__", None)) is tuple
    help += f" [{'|'.join(choices(annotation))}]" if choices(annotation) else ""
    help += f"  [default: {as_text(default)}]" if default else "; repeatable" if several else ""
    return click.Option([name], multiple=several, metavar="X", help=help)


command.params[1:1] = [
    _flag(key, annotation, item.help, item.default)
    for key, (_, annotation, item) in declared_options(Simulator).items()
    if not item.main
]


def main() -> None:
    execute(command, "rtecg-sim")
