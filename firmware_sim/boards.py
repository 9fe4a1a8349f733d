"""The firmware of each board: commands in, frames out. None of it is shared with rtecg's decoders."""

import math
import struct
import zlib
from dataclasses import dataclass, replace
from typing import ClassVar

from cobs import cobs

from firmware_sim.settings import Settings
from rtecg.core.errors import InputError


@dataclass(frozen=True)
class Hardware:
    fs: float = 1000.0
    gain: float = 500.0
    bits: int = 10
    vref: float = 5.0
    fine_reference: bool = False  # the unamplified input has a converter of its own

    @property
    def half(self) -> int:
        return 2 ** (self.bits - 1)

    @property
    def step(self) -> float:
        """mV per count, at the converter."""
        return 1000 * self.vref / 2**self.bits

    @property
    def reference(self) -> tuple[float, int]:
        """`step` and `half` for the unamplified input."""
        return (1e-6, 2**31) if self.fine_reference else (self.step, self.half)


class Board:
    usual: ClassVar[Hardware] = Hardware()
    most_bits: ClassVar[int] = 24
    banner: ClassVar[bytes] = b""
    asked: ClassVar[bool] = False  # it waits for a start command
    unreachable: ClassVar[bytes] = b""  # what a dongle answers while its board is off
    front_end: ClassVar[dict[str, float]] = {}  # settings of the amplifier, where the board's own differ
    tick = 0  # of the sample clock, since the simulator began; the device keeps it current

    def __init__(self, settings: Settings, hardware: Hardware, labels: list[str]) -> None:
        self.settings, self.hardware, self.labels = settings, hardware, labels
        self.boot()

    @classmethod
    def hardware_for(cls, settings: Settings) -> Hardware:
        given = {key: value for key in ("fs", "gain", "bits", "vref") if (value := getattr(settings, key))}
        if given.get("bits", 0) > cls.most_bits:
            raise InputError(f"{settings.protocol} carries at most {cls.most_bits} bits; lower --bits")
        return replace(cls.usual, **given)

    def boot(self) -> bytes:
        self.count, self.streaming = 0, not self.asked
        return self.banner

    def lose_power(self) -> None:
        """Forget what a mere loss of the link would not erase."""

    def hear(self, byte: int) -> bytes:
        """Obey one byte from the host, and answer it."""
        return b""

    def sample(self, codes: list[int], lead_off: bool) -> bytes:
        """What goes on the wire for one tick of the sample clock."""
        if not self.streaming:
            return b""
        self.count += 1
        return self.frame(self.count - 1, codes, lead_off)

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        raise NotImplementedError

    def unsigned(self, codes: list[int], width: int) -> list[int]:
        """Exactly `width` values; inputs that the source does not reach rest at mid-scale."""
        return [code + self.hardware.half for code in (codes + [0] * width)[:width]]


class NativeBoard(Board):
    usual = Hardware(bits=16, fine_reference=True)
    banner = b"\0"

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        size = 4 if self.settings.reference else 2 if self.hardware.bits <= 16 else 3
        flags = (2 ** len(codes) - 1) * lead_off
        body = struct.pack("<BI", 2, number % 2**32) + flags.to_bytes(math.ceil(len(codes) / 8), "little")
        frame = _sealed(body + b"".join(code.to_bytes(size, "little", signed=True) for code in codes))
        return frame if number % math.ceil(self.hardware.fs / 4) else self._description(size) + frame

    def _description(self, size: int) -> bytes:
        hardware, declared = self.hardware, self.settings.declared_gain
        scale = 0.0 if declared == 0 else hardware.step / (declared or hardware.gain)
        body = struct.pack("<BBBBf", 1, 1, len(self.labels), size, hardware.fs)
        for c, label in enumerate(self.labels):
            step, half = hardware.reference if c and self.settings.reference else (scale, hardware.half)
            body += struct.pack("<fiii", step, 0, -half, half - 1) + label.encode() + b"\0"
        return _sealed(body)


def _sealed(body: bytes) -> bytes:
    return cobs.encode(body + struct.pack("<I", zlib.crc32(body))) + b"\0"


class AsciiBoard(Board):
    banner = b"ECG ready\r\n"
    _credit = 0.0  # bytes that the link has had time for

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        line = ("!" if lead_off else ",".join(map(str, self.unsigned(codes, len(codes))))).encode() + b"\r\n"
        if self.settings.unclocked:
            self._credit = min(self._credit + (self.settings.baud or 9600) / 10 / self.hardware.fs, 100)
            if self._credit < 0:
                return b""
            self._credit -= len(line)
        return line


class OlimexBoard(Board):
    usual = Hardware(fs=256.0)
    most_bits = 16

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        return struct.pack(">4B6HB", 0xA5, 0x5A, 2, number % 256, *self.unsigned(codes, 6), 1)


class SpikerBoxBoard(Board):
    usual = Hardware(fs=round(16e6 / 8 / (198 + 1), 2))  # the sketch's clock, prescaler and OCR1A
    most_bits = 13
    banner = b"StartUp!\r\n"

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        value = codes[0] + self.hardware.half
        return bytes([0x80 | value >> 7, value & 0x7F])


class HumanSpikerBoxBoard(Board):
    usual = Hardware(fs=5000.0, bits=14)
    most_bits = 14

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        first, second = self.unsigned(codes, 2)
        return bytes([0x80 | first >> 7, first & 0x7F, second >> 7, second & 0x7F])


class CytonBoard(Board):
    usual = Hardware(fs=250.0, gain=24.0, bits=24, vref=9.0)
    banner = (
        b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
        b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
    )
    asked = True
    unreachable = b"Failure: Communications timeout - Device failed to poll Host$$$"
    has_daisy: ClassVar[bool] = False
    reset_s: ClassVar[float] = 0.92

    def boot(self) -> bytes:
        self._gains, self._daisy = [24] * 16, self.has_daisy
        self._command = ""  # a channel set-up that is not complete yet
        self._upper = [0] * 8
        self._ready_at: float | None = None  # the tick at which a reset ends...
        self._unread = bytearray()  # ...and the commands that wait for it
        return super().boot()

    def hear(self, byte: int) -> bytes:
        key = chr(byte)
        if self._ready_at is not None:
            self._unread.append(byte)
            return b""
        if self._command or key == "x":
            return self._set_channel(key)
        if key == "v":
            self.streaming, self._ready_at = False, self.tick + self.reset_s * self.hardware.fs
        if key == "d":
            self._gains = [24] * 16
            return b"updating channel settings to default$$$"
        if key in "cC":
            had, self._daisy = self._daisy, key == "C" and self.has_daisy
            if key == "c":
                answer = b"daisy removed$$$" * had
            else:
                answer = (
                    b"daisy attached" * (not had) + b"16$$$" if self._daisy else b"no daisy to attach!8$$$"
                )
            return b"" if self.streaming else answer
        if key in "bs":
            self.streaming = key == "b"
        elif key in "12345678":
            self._gains[int(key) - 1] = 0
        return b""

    def sample(self, codes: list[int], lead_off: bool) -> bytes:
        if self._ready_at is not None and self.tick >= self._ready_at:
            unread = self._unread
            return self.boot() + b"".join(map(self.hear, unread))
        return super().sample(codes, lead_off)

    def _set_channel(self, key: str) -> bytes:
        self._command += key
        if len(self._command) < 9:
            return b""
        (_, channel, off, gain, *_, end), self._command = list(self._command), ""
        column = "12345678QWERTYUI".find(channel)
        if end != "X" or column < 0 or gain not in "0123456":
            return b"" if self.streaming else b"Failure: invalid channel set-up$$$"
        self._gains[column] = 0 if off == "1" else (1, 2, 4, 6, 8, 12, 24)[int(gain)]
        return b"" if self.streaming else b"Success: Channel set for %d$$$" % (column + 1)

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        values = [round(code * gain / 24) for code, gain in zip(codes + [0] * 16, self._gains, strict=False)]
        if self._daisy and number % 2 == 0:
            values = self._upper
        self._upper = values[8:]
        payload = b"".join(value.to_bytes(3, "big", signed=True) for value in values[:8])
        return bytes([0xA0, number % 256]) + payload + bytes(6) + b"\xc0"


class DaisyBoard(CytonBoard):
    banner = CytonBoard.banner.replace(b"LIS3DH", b"On Daisy ADS1299 Device ID: 0x3E\nLIS3DH")
    has_daisy, reset_s = True, 1.04


class BitalinoBoard(Board):
    usual = Hardware(gain=1100.0, vref=3.3)
    most_bits = 10
    asked = True
    _every, _inputs = 1, [0]

    def hear(self, byte: int) -> bytes:
        if self.streaming:
            self.streaming = byte != 0
        elif byte == 7:
            return b"BITalino_v5.2\n"
        elif byte & 0x3F == 3:
            self._every = 10 ** (3 - (byte >> 6))
        elif byte & 3 == 1 and byte >> 2:
            self._inputs = [c for c in range(6) if byte >> (2 + c) & 1]
            self.count, self.streaming = 0, True
        return b""

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        if number % self._every:
            return b""
        values = self.unsigned(codes, 6)
        fields = [f"{values[c]:010b}"[: 10 if n < 4 else 6] for n, c in enumerate(self._inputs)]
        bits = f"{number // self._every % 16:04b}" + "0000" * 2 + "".join(fields)
        size = math.ceil(len(bits) / 8)
        frame = bytearray(int(bits.ljust(8 * size, "0"), 2).to_bytes(size, "little"))
        remainder = int.from_bytes(frame, "big")
        while remainder > 15:  # long division by x^4 + x + 1
            remainder ^= 0b10011 << (remainder.bit_length() - 5)
        frame[-1] |= remainder
        return bytes(frame)


BOARDS: dict[str, type[Board]] = {
    board.__name__.lower().removesuffix("board"): board
    for board in (
        NativeBoard,
        AsciiBoard,
        CytonBoard,
        DaisyBoard,
        BitalinoBoard,
        OlimexBoard,
        SpikerBoxBoard,
        HumanSpikerBoxBoard,
    )
}
