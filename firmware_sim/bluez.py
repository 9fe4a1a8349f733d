"""A stand-in for BlueZ, the Bluetooth service of Linux, with one device behind it.

Like BlueZ, it keeps the link of a client that has crashed, and echoes a read to those who have subscribed.
"""

import asyncio
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from queue import SimpleQueue
from typing import Any, NamedTuple

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from firmware_sim.bus import private_bus
from firmware_sim.settings import Settings

_HCI = "/org/bluez/hci0"
_ADAPTER, _DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
_SERVICE, _CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
_OBJECTS, _PROPERTIES = "org.freedesktop.DBus.ObjectManager", "org.freedesktop.DBus.Properties"
_SIGNATURES = {bool: "b", str: "s", bytes: "ay", list: "as"}
_OTHER_SIGNATURES = {"Adapter": "o", "Device": "o", "Service": "o", "RSSI": "n", "MTU": "q"}
_ADVERTISING_S = 0.05


class Profile(NamedTuple):
    name: str
    advertised: list[str]  # services
    services: dict[str, dict[str, list[str]]]  # the flags of each characteristic, by UUID
    values: dict[str, bytes]  # of those that can be read
    mtu: int


class _Refusal(Exception):
    """The name of a D-Bus error, and its text."""


class Bluez:
    """It runs on a thread of its own. The public methods may be called from any other."""

    def __init__(self, profile: Profile, settings: Settings) -> None:
        self._profile, self._settings = profile, settings
        self._objects: dict[str, tuple[str, dict[str, Any]]] = {}  # by path: the interface, its properties
        self._subscribed: dict[str, str] = {}  # paths, by UUID
        self._scanning: set[str] = set()  # clients
        self._writes: SimpleQueue[bytes | None] = SimpleQueue()
        self._in_range = True
        if settings.adapter != "none":
            self._objects[_HCI] = _ADAPTER, {"Powered": settings.adapter != "off", "Roles": ["central"]}
        self._path = _device_path(profile.name)
        with ExitStack() as undo:
            self.address = undo.enter_context(private_bus(settings.link))
            self._loop = asyncio.new_event_loop()
            undo.callback(self._loop.close)
            thread = threading.Thread(target=self._loop.run_forever, name="rtecg-sim bluez", daemon=True)
            thread.start()
            undo.callback(thread.join)
            undo.callback(self._loop.call_soon_threadsafe, self._loop.stop)
            asyncio.run_coroutine_threadsafe(self._join(), self._loop).result()
            undo.callback(lambda: asyncio.run_coroutine_threadsafe(self._leave(), self._loop).result())
            self.close = undo.pop_all().close

    def notify(self, uuid: str, value: bytes) -> None:
        self._loop.call_soon_threadsafe(self._notify, uuid, value)

    def set_in_range(self, in_range: bool) -> None:
        self._loop.call_soon_threadsafe(self._move, in_range)

    def writes(self) -> Iterator[bytes | None]:
        """What the host has written since the last call, with None where a connection ended."""
        while not self._writes.empty():
            yield self._writes.get()

    async def _join(self) -> None:
        self._bus = await MessageBus(bus_address=self.address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._advertise()

    async def _leave(self) -> None:
        self._timer.cancel()
        self._bus.disconnect()
        await asyncio.gather(self._bus.wait_for_disconnect(), return_exceptions=True)

    def _handle(self, call: Message) -> Message | None:
        if call.message_type != MessageType.METHOD_CALL:
            return None
        try:
            return Message.new_method_return(call, *self._answer(call) or ())
        except _Refusal as refusal:
            return Message.new_error(call, *refusal.args)

    def _answer(self, call: Message) -> tuple[str, list[Any]] | None:
        """The signature and the body of the reply, if it has one."""
        if self._settings.adapter == "denied":
            raise _Refusal("org.freedesktop.DBus.Error.AccessDenied", "Rejected send message")
        if call.member == "GetManagedObjects":
            objects = {path: {kind: _variants(values)} for path, (kind, values) in self._objects.items()}
            return "a{oa{sa{sv}}}", [objects]
        if call.path not in self._objects:
            raise _Refusal("org.freedesktop.DBus.Error.UnknownObject", f"no object at {call.path}")
        properties = self._objects[call.path][1]
        match call.member:
            case "StartDiscovery" if call.sender in self._scanning:
                raise _Refusal("org.bluez.Error.InProgress", "Operation already in progress")
            case "StartDiscovery":
                self._scanning.add(call.sender)
                self._show_devices()
            case "StopDiscovery":
                self._scanning.discard(call.sender)
            case "Connect" | "Pair":
                self._connect(call.path, pair=call.member == "Pair")
            case "Disconnect" if call.path == self._path:
                self._disconnect()
            case "StartNotify":
                self._subscribed[properties["UUID"]] = call.path
            case "StopNotify":
                self._subscribed.pop(properties["UUID"], None)
            case "ReadValue":
                self._notify(properties["UUID"], value := self._profile.values[properties["UUID"]])
                return "ay", [value]
            case "WriteValue":
                self._write(properties["Flags"], *call.body)
        return None

    def _write(self, flags: list[str], value: bytes, options: dict[str, Variant]) -> None:
        if ("write" if options["type"].value == "request" else "write-without-response") not in flags:
            raise _Refusal("org.bluez.Error.NotSupported", "Operation is not supported")
        if self._settings.pairing and not self._objects[self._path][1]["Paired"]:
            raise _Refusal("org.bluez.Error.NotPermitted", "Not paired")
        self._writes.put(bytes(value))

    def _advertise(self) -> None:
        self._timer = self._loop.call_later(_ADVERTISING_S, self._advertise)
        if self._scanning:
            self._show_devices()

    def _show_devices(self) -> None:
        for name in [*[self._profile.name] * self._in_range, *self._settings.nearby]:
            path = _device_path(name)
            if path not in self._objects:
                address = path.partition("dev_")[2].replace("_", ":")
                names = {"Address": address, "Name": name, "Alias": name, "Adapter": _HCI, "RSSI": -60}
                state = dict.fromkeys(("Connected", "Paired", "ServicesResolved"), False)
                advertised = self._profile.advertised if path == self._path else []
                self._add(path, _DEVICE, names | state | {"UUIDs": advertised})
            elif not self._objects[path][1]["Connected"]:  # a device with a host is silent
                self._change(path, RSSI=-60)

    def _connect(self, path: str, pair: bool) -> None:
        if path != self._path or not self._in_range:
            raise _Refusal("org.bluez.Error.Failed", "Software caused connection abort")
        if not self._objects[path][1]["Connected"]:
            self._change(path, Connected=True)
            handle = 0
            for uuid, characteristics in self._profile.services.items():
                service = f"{path}/service{(handle := handle + 1):04x}"
                self._add(service, _SERVICE, {"UUID": uuid, "Device": path})
                for uuid, flags in characteristics.items():
                    properties = {"UUID": uuid, "Service": service, "Flags": flags, "MTU": self._profile.mtu}
                    self._add(f"{service}/char{(handle := handle + 1):04x}", _CHARACTERISTIC, properties)
            self._change(path, UUIDs=list(self._profile.services), ServicesResolved=True)
        if pair:
            self._change(path, Paired=True)

    def _disconnect(self) -> None:
        if self._path in self._objects and self._objects[self._path][1]["Connected"]:
            self._subscribed.clear()
            self._writes.put(None)
            for path in sorted((path for path in self._objects if f"{self._path}/" in path), reverse=True):
                self._signal("/", _OBJECTS, "InterfacesRemoved", "oas", path, [self._objects.pop(path)[0]])
            self._change(self._path, ServicesResolved=False, Connected=False)

    def _move(self, in_range: bool) -> None:
        self._in_range = in_range
        if not in_range:
            self._disconnect()

    def _notify(self, uuid: str, value: bytes) -> None:
        if uuid in self._subscribed:
            self._change(self._subscribed[uuid], Value=value)

    def _add(self, path: str, interface: str, properties: dict[str, Any]) -> None:
        self._objects[path] = interface, properties
        self._signal("/", _OBJECTS, "InterfacesAdded", "oa{sa{sv}}", path, {interface: _variants(properties)})

    def _change(self, path: str, **changes: Any) -> None:
        interface, properties = self._objects[path]
        properties.update(changes)
        self._signal(path, _PROPERTIES, "PropertiesChanged", "sa{sv}as", interface, _variants(changes), [])

    def _signal(self, path: str, interface: str, member: str, signature: str, *body: Any) -> None:
        self._bus.send(Message.new_signal(path, interface, member, signature, list(body)))


def _device_path(name: str) -> str:
    return f"{_HCI}/dev_A0_9E_" + zlib.crc32(name.encode()).to_bytes(4).hex("_").upper()


def _variants(properties: dict[str, Any]) -> dict[str, Variant]:
    return {
        key: Variant(_OTHER_SIGNATURES.get(key) or _SIGNATURES[type(value)], value)
        for key, value in properties.items()
    }
