"""The Nordic UART service: a stream of bytes, as ESP32 and nRF boards offer it."""

import asyncio
import time
from collections.abc import Iterable

from bleak import BleakClient

from rtecg.core.errors import InputError
from rtecg.devices.bluetooth import adapter
from rtecg.devices.bluetooth.adapter import Sighting
from rtecg.devices.bluetooth.peripheral import Peripheral
from rtecg.devices.reconnect import Unplugged
from rtecg.devices.transport import Transport

_WRITE_S = 3.0
_LONGEST_WRITE = 20  # bytes; every link takes so many


def spec_of(sighting: Sighting, seen: list[Sighting]) -> str:
    """By its name, or by its address if that would not do."""
    name = sighting.name
    plain = [each.name for each in seen].count(name) == 1 and "=" not in name and name == name.strip()
    return f"ble:{name if plain else sighting.device.address}"


class Uart(Peripheral, Transport):
    service = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
    measure_s = 4.0  # a radio's packets come some 30 ms apart

    def __init__(self, wanted: str | None, scan_s: float) -> None:
        super().__init__(scan_s)
        self._wanted, self.name = wanted, wanted or "ble"

    def _fitting(self, seen: list[Sighting]) -> list[Sighting]:
        """By name, since the ESP32's stock sketch does not advertise its service."""
        wanted = (self._wanted or "").casefold()
        return [each for each in seen if wanted in (each.name.casefold(), each.device.address.casefold())]

    def _no_choice(self, fitting: list[Sighting], seen: list[Sighting]) -> str:
        specs = "  ".join(repr(spec_of(each, seen)) for each in fitting or seen)
        if fitting:
            return f"{len(fitting)} Bluetooth devices are called {self._wanted!r}; choose from {specs}"
        cause = f"no Bluetooth device {self._wanted!r} is in range" if self._wanted else "ble needs a name"
        return f"{cause}; switch the board on and disconnect it from other hosts; in range: {specs or 'none'}"

    async def _greet(self, client: BleakClient) -> None:
        service = client.services.get_service(self.service)
        offered = service.characteristics if service else []
        # By what each can do, since some firmware has their two numbers the other way round.
        outputs = [each for each in offered if {"notify", "indicate"} & set(each.properties)]
        if not outputs:
            raise InputError(
                f"{self.name} has no Nordic UART service; check its firmware, or for a chest strap use polar"
            )
        self._inputs = [
            each for each in offered if {"write", "write-without-response"} & set(each.properties)
        ]
        await client.start_notify(outputs[0], self._receive)

    def read(self) -> bytes:
        return b"".join(data for data, _ in self.packets())

    def discard(self) -> None:
        self.packets(0)

    def send(self, commands: Iterable[bytes], pause: float) -> None:
        for number, command in enumerate(commands):
            time.sleep(pause if number else 0.0)
            try:
                adapter.outcome(adapter.submit(asyncio.wait_for(self._write(command), _WRITE_S)))
            except Exception as error:
                raise Unplugged("takes no commands") from error

    async def _write(self, data: bytes) -> None:
        assert self._client
        target = self._inputs[0]
        for at in range(0, len(data), _LONGEST_WRITE):
            part = data[at : at + _LONGEST_WRITE]
            await self._client.write_gatt_char(target, part, response="write" in target.properties)
