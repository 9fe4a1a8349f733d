"""Olimex SHIELD-EKG-EMG (OpenEEG P2): A5 5A 02, a counter, six big-endian 10-bit values, a switch byte."""

import struct
from collections.abc import Sequence

from rtecg.devices.protocols.base import Channel, unsigned
from rtecg.devices.protocols.frames import FixedFrames

_VALUES = struct.Struct(">6H")


class Olimex(FixedFrames):
    name = "olimex"
    bauds = (57600,)
    size = 17
    sync = b"\xa5\x5a\x02"

    def counter(self, data: bytes, at: int) -> int | None:
        # With no checksum and no end byte, the six empty high bits of each value are the only check.
        valid = data.startswith(self.sync, at) and not max(data[at + 4 : at + 16 : 2]) >> (self._bits - 8)
        return data[at + 3] if valid else None

    def values(self, data: bytes, at: int) -> Sequence[int]:
        return _VALUES.unpack_from(data, at + 4)

    def layout(self) -> list[Channel]:
        return [unsigned(f"CH{c + 1}", self._bits) for c in range(6)]

    @property
    def _bits(self) -> int:
        return max(self.setup.bits or 10, 8)
