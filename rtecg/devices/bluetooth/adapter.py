"""The computer's side: one thread for bleak, scanning, and what its errors mean."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent import futures
from typing import Any, NamedTuple, TypeVar

from bleak import BleakAdapter, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError
from bleak.exc import BleakBluetoothNotAvailableReason as Reason

from rtecg.core.errors import InputError, describe
from rtecg.engine.clock import now

T = TypeVar("T")

_POLL_S = 0.02
_NO_ADAPTER = "there is no Bluetooth adapter; plug one in, and on Linux start the service bluetooth"
_OFF = "Bluetooth is off; switch it on in the system's settings"
_DENIED = (
    "no permission to use Bluetooth; on Linux join the group bluetooth and log in again, "
    "elsewhere allow it in the privacy settings"
)
_BY_REASON = {
    Reason.NO_BLUETOOTH: _NO_ADAPTER,
    Reason.NO_BLE_CENTRAL_ROLE: "the Bluetooth adapter lacks Low Energy; use one of version 4.0 or newer",
    Reason.POWERED_OFF: _OFF,
    Reason.DENIED_BY_USER: _DENIED,
    Reason.DENIED_BY_SYSTEM: _DENIED,
    Reason.DENIED_BY_UNKNOWN: _DENIED,
}
_BY_DBUS_ERROR = {"ServiceUnknown": _NO_ADAPTER, "NotReady": _OFF, "AccessDenied": _DENIED}

_starting = threading.Lock()
_loop: asyncio.AbstractEventLoop | None = None
_scanning = asyncio.Lock()  # BlueZ allows a program one scan at a time


class Sighting(NamedTuple):
    name: str
    services: list[str]  # those that it advertises, which need not be all
    device: BLEDevice


def loop() -> asyncio.AbstractEventLoop:
    """bleak wants one loop for a program. On Windows its thread must also be one that no GUI has set up."""
    global _loop
    with _starting:
        if _loop is None:
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_loop.run_forever, name="rtecg bluetooth", daemon=True).start()
        return _loop


def submit(work: Coroutine[Any, Any, T]) -> futures.Future[T]:
    return asyncio.run_coroutine_threadsafe(work, loop())


def outcome(future: futures.Future[T]) -> T:
    """Wait in short steps, since Windows lets Ctrl-C through only between them."""
    while not futures.wait([future], 0.1).done:
        pass
    return future.result()


async def scan(
    seconds: float, services: list[str], enough: Callable[[list[Sighting]], bool] = lambda _: False
) -> list[Sighting]:
    """The devices that have a name, once there are `enough` or `seconds` have passed.

    One that this computer is connected to does not advertise, and the system keeps the link of a program
    that has crashed. So those with any of `services` are included.
    """
    try:
        async with _scanning, BleakScanner() as scanner:
            connected = await (await BleakAdapter.get()).get_connected_devices(services)
            until = now() + seconds
            while True:
                seen = {device.address: Sighting(device.name or "", [], device) for device in connected}
                for address, (device, advert) in scanner.discovered_devices_and_advertisement_data.items():
                    seen[address] = Sighting(
                        advert.local_name or device.name or "", advert.service_uuids, device
                    )
                named = sorted((each for each in seen.values() if each.name), key=lambda each: each.name)
                if enough(named) or now() > until:
                    return named
                await asyncio.sleep(_POLL_S)
    except Exception as error:  # each system's library has errors of its own
        raise InputError(_explain(error)) from error


def _explain(error: Exception) -> str:
    known = None
    if isinstance(error, BleakBluetoothNotAvailableError):
        known = _BY_REASON.get(error.reason)
    elif isinstance(error, BleakDBusError):
        known = _BY_DBUS_ERROR.get(error.dbus_error.rpartition(".")[2])
    elif isinstance(error, FileNotFoundError | ConnectionRefusedError):  # there is no D-Bus
        known = _NO_ADAPTER
    elif isinstance(error, PermissionError):
        known = _DENIED
    return known or f"Bluetooth does not work ({describe(error)}); switch it off and on again"
