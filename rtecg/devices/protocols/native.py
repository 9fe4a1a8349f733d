"""rtecg's own protocol, version 1. docs/native-protocol.md defines it."""

import math
import struct
from binascii import crc32
from typing import Any

from cobs import cobs

from rtecg.core.errors import InputError, warn
from rtecg.core.stream import MAX_FS, MIN_FS
from rtecg.devices.protocols.base import Channel, Decoder, Run, Setup

VERSION = 1
_DESCRIPTION, _SAMPLES = 1, 2
_LONGEST_FRAME = 4096  # on the wire
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own CRC-32
_HEAD = struct.Struct("<BBBBf")  # type, version, channels, bytes per value, rate
_CHANNEL = struct.Struct("<fiii")  # mV per count; the codes of 0 V and of the two rails
_CODES = {2: "h", 4: "i"}  # struct's, by the bytes in a value; it has none for 3


class Native(Decoder):
    name = "native"
    proof = 1
    wrap = 2**32

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.frames = 0  # of any type
        self._described: tuple[float, int, list[Channel]] | None = None
        self._version = VERSION
        self._changed = False
        self._expected = 0

    def layout(self) -> list[Channel] | None:
        if self._version != VERSION:
            raise InputError(f"the board speaks version {self._version} of the native protocol; update rtecg")
        return self._described[2] if self._described else None

    def feed(self, data: bytes) -> list[Run]:
        *frames, self._buffer = (self._buffer + data).split(b"\0")
        self._buffer = self._buffer[: _LONGEST_FRAME + 1]  # enough to be refused
        runs: list[Run] = []
        for frame in frames:
            try:
                body = cobs.decode(frame) if len(frame) <= _LONGEST_FRAME else b""
            except cobs.DecodeError:
                body = b""
            if len(body) < 5 or crc32(body) != _CRC_RESIDUE:
                self._discard(len(frame))
                continue
            self.frames += 1
            if body[0] == _DESCRIPTION:
                self._describe(body[:-4])
            elif body[0] == _SAMPLES and self._described and not self._changed:
                self._take(body, runs)
        return runs

    def _take(self, body: bytes, runs: list[Run]) -> None:
        if self._one_row and len(body) == self._one_row.size:  # the usual frame, read in one step
            fields = self._one_row.unpack(body)
            counter, lead_off, rows = fields[0], fields[1], [fields[2:]]
        else:
            values = body[self._first_value : -4]
            if not values or len(values) % self._row_size:
                self._discard(len(body))
                return
            rows = list(self._unpack(values))
            counter = int.from_bytes(body[1:5], "little")
            lead_off = int.from_bytes(body[5 : self._first_value], "little")
        if runs and counter == self._expected and lead_off == runs[-1].lead_off and not self._damaged:
            runs[-1].rows += rows
        else:
            runs.append(self._resume((counter - self._expected) % self.wrap, rows, lead_off))
        self._expected, self.rows_per_frame = (counter + len(rows)) % self.wrap, len(rows)

    def _describe(self, body: bytes) -> None:
        self._version = body[1] if len(body) > 1 else self._version
        described = _parse(body) if self._version == VERSION else None
        if self._described is None and described is not None:
            self._described = self.fs, size, channels = described
            self._first_value, self._row_size = 5 + math.ceil(len(channels) / 8), size * len(channels)
            self._unpack = _unpacker(size, len(channels))
            fits = size in _CODES and len(channels) <= 8  # whose lead-off flags are one byte
            self._one_row = struct.Struct(f"<xIB{len(channels)}{_CODES[size]}4x") if fits else None
        elif self._described is not None:
            if described != self._described and not self._changed:
                warn("the board now describes other channels or another rate, so it is ignored; start again")
            self._changed = described != self._described


def _parse(body: bytes) -> tuple[float, int, list[Channel]] | None:
    """The rate, the bytes per value and the channels; None if the description makes no sense."""
    channels, at = [], _HEAD.size
    try:
        _, _, count, size, fs = _HEAD.unpack_from(body)
        for c in range(count):
            scale, zero, low, high = _CHANNEL.unpack_from(body, at)
            end = body.index(0, at + _CHANNEL.size)
            label = body[at + _CHANNEL.size : end].decode(errors="replace") or f"CH{c + 1}"
            known = _decimal(scale) if scale and math.isfinite(scale) else None
            channels.append(Channel(label, (low, high) if low < high else None, known, zero))
            at = end + 1
    except (struct.error, ValueError):
        return None
    return (_decimal(fs), size, channels) if count and 2 <= size <= 4 and MIN_FS < fs < MAX_FS else None


def _decimal(value: float) -> float:
    """The number that was meant by a 32-bit float: 333.3, not 333.299988."""
    texts = (f"{value:.{digits}g}" for digits in range(1, 10))
    return next(float(text) for text in texts if math.isclose(float(text), value, rel_tol=2**-24))


def _unpacker(size: int, width: int) -> Any:
    if size in _CODES:
        return struct.Struct(f"<{width}{_CODES[size]}").iter_unpack

    def unpack(data: bytes) -> list[list[int]]:
        values = [int.from_bytes(data[i : i + 3], "little", signed=True) for i in range(0, len(data), 3)]
        return [values[i : i + width] for i in range(0, len(values), width)]

    return unpack
