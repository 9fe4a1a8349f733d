"""`rtecg devices`."""

import os
import shlex
from typing import Any

import click

from rtecg.cli import options
from rtecg.cli.console import print_json
from rtecg.core.errors import InputError, warn

Entry = dict[str, Any]

_SCAN_S = 2.5
_TITLES = {
    "serial": "Serial ports",
    "bluetooth": "Bluetooth devices",
    "audio": "Sound inputs",
    "audio_out": "Sound outputs, for --to",
    "lsl": "LSL streams",
}


@click.command("devices")
@options.json_option
def command(as_json: bool) -> None:
    """Serial ports, Bluetooth devices, sound cards and LSL streams, as specs to paste. None is opened."""
    groups: dict[str, list[Entry]] = {key: [] for key in _TITLES}
    for find in (_serial, _bluetooth, _audio, _lsl):
        try:
            groups |= find()
        except InputError as error:  # a missing library must not hide the rest
            warn(str(error))
    if as_json:
        print_json(groups)
        return
    for key, entries in groups.items():
        click.secho(_TITLES[key], bold=True)
        for entry in entries:
            line = f"  {_quoted(entry['spec']):32}  {entry['description']}".rstrip()
            click.echo("".join(c if c.isprintable() else " " for c in line))  # anyone can name a stream
        if not entries:
            click.secho("  none", dim=True)


def _quoted(spec: str) -> str:
    quoted = shlex.quote(spec)
    return f'"{spec}"' if os.name == "nt" and quoted != spec else quoted


def _signal(spec: str, about: str, channels: int, fs: float) -> Entry:
    rate = f"{fs:g} Hz" if fs else "no fixed rate"
    description = ", ".join(filter(None, [about, f"{channels} channel{'s' * (channels != 1)}", rate]))
    return {"spec": spec, "description": description, "channels": channels, "fs": fs or None}


def _serial() -> dict[str, list[Entry]]:
    from rtecg.devices.serial_port import ports

    return {
        "serial": [
            {"spec": f"serial:{port.device}", "description": port.description.replace("n/a", "")}
            for port in ports()
        ]
    }


def _bluetooth() -> dict[str, list[Entry]]:
    from rtecg.devices.bluetooth import adapter, strap, uart

    seen = adapter.outcome(adapter.submit(adapter.scan(_SCAN_S, [strap.Strap.service, uart.Uart.service])))

    def entry(each: adapter.Sighting) -> Entry:
        if number := strap.id_of(each):
            return {"spec": f"polar:{number}", "description": "Polar H10 chest strap"}
        about = "Nordic UART" if uart.Uart.service in each.services else "if it is a board with a Nordic UART"
        spec = uart.spec_of(each, seen)
        return {"spec": spec, "description": about if each.name in spec else f"{each.name}, {about}"}

    return {"bluetooth": [entry(each) for each in sorted(seen, key=lambda each: not strap.id_of(each))]}


def _audio() -> dict[str, list[Entry]]:
    from rtecg.devices.portaudio import Direction, cards

    def entries(direction: Direction) -> list[Entry]:
        return [
            _signal(
                spec,
                "" if card["name"] in spec else card["name"],
                card[f"max_{direction}_channels"],
                card["default_samplerate"],
            )
            for spec, card in cards(direction).items()
        ]

    return {"audio": entries("input"), "audio_out": entries("output")}


def _lsl() -> dict[str, list[Entry]]:
    from rtecg.devices.lsl import library as liblsl
    from rtecg.devices.lsl.link import SEARCH_S, is_signal, specs

    streams = sorted(filter(is_signal, liblsl.load().resolve_streams(SEARCH_S)), key=lambda info: info.name())
    return {
        "lsl": [
            _signal(spec, f"{info.type()} on {info.hostname()}", info.channel_count(), info.nominal_srate())
            for spec, info in zip(specs(streams), streams, strict=True)
        ]
    }
