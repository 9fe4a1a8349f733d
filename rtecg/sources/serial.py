"""Boards on a serial port."""

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.devices.protocols.base import Decoder
from rtecg.devices.serial_port import BAUDS, Port, available
from rtecg.sources.board import BoardSource


class SerialSource(BoardSource):
    """A board on a serial port. If it is unplugged, it is waited for, and the gap is counted."""

    name = "serial"
    examples = ("serial:/dev/ttyACM0", "serial:COM3,protocol=cyton", "serial:COM4,bits=10,vref=3.3,gain=1100")
    port: str | None = option("a device, or a URL such as socket://HOST:PORT", None, main=True)
    baud: int | None = option("by default the common rates are tried", None, gt=0, le=20_000_000)
    dtr: bool = option("the level of DTR; some ESP32 boards stay in reset unless it and rts are false", True)
    rts: bool = option("the level of RTS", True)

    def _transport(self, chosen: Decoder | None) -> tuple[Port, list[int]]:
        if not self.port:
            raise InputError(f"serial needs a port, as in serial:PORT; {available()}")
        own = chosen.bauds if chosen else ()
        usual = own if chosen and chosen.hello else own + BAUDS
        bauds = [self.baud] if self.baud else list(dict.fromkeys(usual))
        return Port(self.port, bauds[0], self.dtr, self.rts), bauds
