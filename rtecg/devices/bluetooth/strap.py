"""Talking to a Polar H10: starting and stopping its ECG, its skin contact and its battery."""

import asyncio
from contextlib import suppress
from typing import Any

from bleak import BleakClient
from bleak.exc import BleakError

from rtecg.core.errors import InputError
from rtecg.devices.bluetooth.adapter import Sighting
from rtecg.devices.bluetooth.peripheral import Peripheral
from rtecg.devices.protocols import polar

_MODEL = "Polar H10 "
_REPLY_S = 10.0
_CONNECTIONS = 3  # a strap now and then refuses the link's packet size, and takes it on the next one


class _BadLink(InputError):
    """The strap wants a new connection."""


def id_of(sighting: Sighting) -> str | None:
    """The number printed on an H10; None for any other device."""
    return sighting.name.removeprefix(_MODEL) if sighting.name.startswith(_MODEL) else None


class Strap(Peripheral):
    service = polar.SERVICE
    lead_off = False  # as far as the strap says
    battery: int | None = None  # %

    def __init__(self, wanted: str | None, scan_s: float) -> None:
        super().__init__(scan_s)
        self._wanted, self.name = wanted, "the strap"
        self._unmistakable = wanted is not None

    def open(self) -> None:
        for _ in range(_CONNECTIONS - 1):
            with suppress(_BadLink):
                return super().open()
        return super().open()

    def _fitting(self, seen: list[Sighting]) -> list[Sighting]:
        if self._wanted is None:
            return list(filter(id_of, seen))
        names = {self._wanted.casefold(), (_MODEL + self._wanted).casefold()}
        return [each for each in seen if names & {each.name.casefold(), each.device.address.casefold()}]

    def _no_choice(self, fitting: list[Sighting], seen: list[Sighting]) -> str:
        specs = "  ".join(
            f"polar:{id_of(each) or each.device.address}" for each in fitting or filter(id_of, seen)
        )
        if fitting:
            return f"{len(fitting)} straps are in range; choose yours by the ID printed on it: {specs}"
        return (
            f"no {(_MODEL + (self._wanted or '').removeprefix(_MODEL)).strip()} is in range; "
            "it wakes only when worn, so moisten it and put it on, and disconnect it from any phone or watch"
            + (f"; in range: {specs}" if specs else "")
        )

    async def _greet(self, client: BleakClient) -> None:
        if not client.services.get_characteristic(polar.CONTROL):
            raise InputError(
                f"{self.name} offers no ECG; only an H10 does, and its firmware may need an update"
            )
        self._replies: asyncio.Queue[tuple[int, int]] = asyncio.Queue()
        await client.start_notify(polar.CONTROL, self._on_control)
        await client.start_notify(polar.DATA, self._receive)
        status = await self._request(client, polar.START)
        if status == polar.ALREADY:  # it was left running by a program that was killed
            await self._request(client, polar.STOP)
            status = await self._request(client, polar.START)
        if status:
            kind = _BadLink if status == polar.BAD_MTU else InputError
            raise kind(f"{self.name} refuses to start (status {status}): {polar.refusal(status)}")
        self.lead_off = False
        with suppress(BleakError):  # the ECG does not depend on any of these
            await client.start_notify(polar.HEART_RATE, self._on_heart_rate)
        with suppress(BleakError):
            self._on_battery(None, await client.read_gatt_char(polar.BATTERY))
            await client.start_notify(polar.BATTERY, self._on_battery)

    async def _part(self, client: BleakClient) -> None:
        await self._request(client, polar.STOP)

    async def _request(self, client: BleakClient, request: bytes) -> int:
        """The status of the reply."""
        await client.write_gatt_char(polar.CONTROL, request, response=True)
        try:
            async with asyncio.timeout(_REPLY_S):
                while (reply := await self._replies.get())[0] != request[0]:
                    pass
        except TimeoutError:
            raise InputError(f"{self.name} does not answer; take its battery out for a moment") from None
        return reply[1]

    def _on_control(self, _: Any, data: bytearray) -> None:
        if reply := polar.reply(data):
            self._replies.put_nowait(reply)
        elif polar.ends_ecg(data):
            self._ended.set()

    def _on_heart_rate(self, _: Any, data: bytearray) -> None:
        self.lead_off = polar.lead_off(data)

    def _on_battery(self, _: Any, data: bytearray) -> None:
        self.battery = data[0] if data else None
