"""Boards on Bluetooth."""

from rtecg.core.options import option
from rtecg.devices.bluetooth.uart import Uart
from rtecg.devices.protocols.base import Decoder
from rtecg.devices.transport import Transport
from rtecg.sources.board import BoardSource


class BleSource(BoardSource):
    """A board with the Nordic UART service, such as an ESP32 or an nRF, that speaks a serial protocol."""

    name = "ble"
    examples = ("ble:ESP32", "ble:ESP32,protocol=ascii,fs=250,bits=12")
    device: str | None = option("its name or address, as `rtecg devices` lists it", None, main=True)
    scan: float = option("seconds to look for it", 8.0, gt=0)
    wait: float = option("seconds to wait for the board's first samples", 5.0, gt=0)

    def _transport(self, chosen: Decoder | None) -> tuple[Transport, list[int]]:
        return Uart(self.device, self.scan), [Uart.baud]
