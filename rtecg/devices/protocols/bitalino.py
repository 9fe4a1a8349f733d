"""BITalino. A frame, read as a little-endian integer, is from the top: sequence (4 bits), CRC (4),
digital inputs (4), then the analogue inputs: 10 bits each for the first four, 6 for the rest.
"""

import re
from collections.abc import Sequence

from rtecg.core.errors import InputError
from rtecg.devices.protocols.base import Channel, Setup, unsigned
from rtecg.devices.protocols.frames import FixedFrames

_RATES = (1, 10, 100, 1000)
_SIZES = (3, 4, 6, 7, 8, 8)
_SPAN_MV, _ECG_GAIN = 3300, 1100


def _remainder(value: int) -> int:
    """Modulo x^4 + x + 1."""
    for shift in range(7, -1, -1):
        if value >> (shift + 4) & 1:
            value ^= 0b10011 << shift
    return value


_CRC = [_remainder(value) for value in range(4096)]  # of the remainder so far, followed by a byte


class Bitalino(FixedFrames):
    name = "bitalino"
    bauds = (115200,)
    proof = 4
    modulus = 16
    witnesses = 3  # there is no sync byte, and one wrong alignment in 16 passes the CRC
    hello, stop, pause = b"\x07", b"\x00", 0.1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.fs = setup.fs or 1000.0
        if self.fs not in _RATES:
            raise InputError(f"a BITalino cannot sample at {self.fs:g} Hz; give --fs 1000, 100, 10 or 1")
        self._inputs = _inputs(setup)
        self.size = _SIZES[len(self._inputs) - 1]
        self._bits = [10, 10, 10, 10, 6, 6][: len(self._inputs)]
        top = 8 * self.size - 12
        self._fields = [(top - sum(self._bits[: i + 1]), 2**bits - 1) for i, bits in enumerate(self._bits)]

    def greeted(self, heard: bytes) -> bool:
        return re.search(rb"BITalino.*\n", heard) is not None

    def start(self) -> list[bytes]:
        mask = sum(1 << number for number in self._inputs)
        return [self.stop, bytes([_RATES.index(int(self.fs or 0)) << 6 | 3]), bytes([mask << 2 | 1])]

    def layout(self) -> list[Channel]:
        span = _SPAN_MV / (1 if self.setup.gain else _ECG_GAIN)  # the engine divides by a gain that is given
        pairs = zip(self._inputs, self._bits, strict=True)
        return [unsigned(f"A{number + 1}", bits, span / 2**bits) for number, bits in pairs]

    def counter(self, data: bytes, at: int) -> int | None:
        last, crc = data[at + self.size - 1], 0
        for byte in data[at : at + self.size - 1]:
            crc = _CRC[crc << 8 | byte]
        return last >> 4 if _CRC[crc << 8 | last & 0xF0] == last & 0x0F else None

    def values(self, data: bytes, at: int) -> Sequence[int]:
        frame = int.from_bytes(data[at : at + self.size], "little")
        return [frame >> shift & mask for shift, mask in self._fields]


def _inputs(setup: Setup) -> list[int]:
    """The analogue inputs to ask for: those that are named, or else the first few."""
    if (setup.channels or 1) > 6:
        raise InputError("a BITalino has 6 analogue inputs; give channels=6 or fewer")
    named = {int(name[1]) - 1 for name in setup.wanted if re.fullmatch("[Aa][1-6]", name)}
    counts = [min(int(name) + 1, 6) for name in setup.wanted if name.isdecimal()]
    if len(named) + len(counts) < len(set(setup.wanted)):
        counts.append(6)  # so that the error for the unknown name lists them all
    return sorted(named | set(range(max([*counts, setup.channels or 0])))) or [0]
