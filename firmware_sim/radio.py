"""A board or a strap on Bluetooth: its services, and what goes through each characteristic."""

import zlib

from firmware_sim.bluez import Bluez, Profile
from firmware_sim.boards import Board
from firmware_sim.strap import PolarBoard
from firmware_sim.wires import Wire

_UART, _UART_IN, _UART_OUT = (f"6e40000{n}-b5a3-f393-e0a9-e50e24dcca9e" for n in (1, 2, 3))
_PMD, _CONTROL, _DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (0, 1, 2))
_HEART, _HEART_RATE, _BATTERY, _CHARGE = (
    f"0000{n}-0000-1000-8000-00805f9b34fb" for n in ("180d", "2a37", "180f", "2a19")
)


class Radio(Wire):
    """Unplugging it takes the device out of range."""

    def __init__(self, board: Board, profile: Profile) -> None:
        self._bluez = Bluez(profile, board.settings)
        self.name = self._bluez.address

    def plug(self) -> None:
        self._bluez.set_in_range(True)

    def unplug(self) -> None:
        self._bluez.set_in_range(False)

    def close(self) -> None:
        self._bluez.close()


class UartRadio(Radio):
    """Like the ESP32's stock sketch, it does not advertise its service, and wants writes with a response."""

    def __init__(self, board: Board) -> None:
        services = {_UART: {_UART_OUT: ["notify"], _UART_IN: ["write"]}}
        self._mtu = board.settings.mtu or 23
        super().__init__(board, Profile(board.settings.ble or "", [], services, {}, self._mtu))

    def exchange(self, *packets: bytes) -> bytes:
        data, size = b"".join(packets), self._mtu - 3
        for at in range(0, len(data), size):
            self._bluez.notify(_UART_OUT, data[at : at + size])
        return b"".join(filter(None, self._bluez.writes()))


class StrapRadio(Radio):
    def __init__(self, strap: PolarBoard) -> None:
        services = {
            _HEART: {_HEART_RATE: ["notify"]},
            _BATTERY: {_CHARGE: ["read", "notify"]},
            _PMD: {_CONTROL: ["read", "write", "indicate"], _DATA: ["notify"]},
        }
        values = {_CHARGE: bytes([strap.settings.battery]), _CONTROL: b"\x0f\x01".ljust(17, b"\0")}
        name = strap.settings.ble or f"Polar H10 {zlib.crc32(b'%d' % strap.settings.seed):08X}"
        super().__init__(strap, Profile(name, [_HEART], services, values, strap.mtu))
        self._strap, self._second = strap, 0

    def exchange(self, *packets: bytes) -> bytes:
        strap, notify = self._strap, self._bluez.notify
        for frame in packets:
            notify(_DATA, frame)
        if (second := int(strap.tick / strap.hardware.fs)) != self._second:
            self._second = second
            notify(_HEART_RATE, strap.heart_rate())
        for request in self._bluez.writes():
            if request is None:
                strap.boot()
            else:
                notify(_CONTROL, strap.command(request))
        return b""


def radio_for(board: Board) -> Radio:
    return StrapRadio(board) if isinstance(board, PolarBoard) else UartRadio(board)
