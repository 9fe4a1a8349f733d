"""The firmware of a Polar H10, after Polar's specification of its measurement service.

Where that is silent these are guesses: a dropped link ends the stream, and a needless stop or an MTU under
70 is refused.
"""

import struct

from firmware_sim.boards import Board, Hardware
from firmware_sim.settings import Settings

_SETTINGS = bytes.fromhex("00 01 8200 01 01 0e00")  # 130 Hz, 14 bits
_CLOCK_AT_POWER_UP_NS = 599_616_000 * 10**9  # 2019-01-01, counted from 2000
_CRYSTAL_HZ = 32_768
_BAD_OPCODE, _UNSUPPORTED, _BAD_PARAMETER, _ALREADY, _BAD_MTU = 1, 3, 5, 6, 10
_REFRACTORY_S, _FADING_S = 0.25, 3.0


class PolarBoard(Board):
    """`--fs` is the rate that it really keeps. It claims 130 Hz whatever that is, and stamps by a crystal."""

    usual = Hardware(fs=130.0, gain=1.0, bits=24, vref=2**24 / 1e6)  # a count is 1 uV
    front_end = {"highpass": 0.7, "lowpass": 40.0, "rails": 0.02}  # noqa: RUF012
    asked = True

    def __init__(self, settings: Settings, hardware: Hardware, labels: list[str]) -> None:
        self.mtu = settings.mtu or 232
        self.commands: list[bytes] = []  # all that it has been sent
        self.lead_off = False
        self._rate = hardware.fs * (1 + 1e-6 * settings.ppm)
        self._powered_at = self._sends_from = self._last_code = self._last_beat = 0
        self._steepest, self._interval = 0.0, 0.0
        self._intervals: list[float] = []
        super().__init__(settings, hardware, labels)

    def boot(self) -> bytes:
        self._microvolts: list[int] = []
        return super().boot()

    def lose_power(self) -> None:
        self._powered_at = self.tick

    def command(self, request: bytes) -> bytes:
        """Obey a write to the control point, and answer it."""
        self.commands.append(request)
        opcode, kind = request.ljust(2, b"\xff")[:2]
        status, parameters = 0, b""
        if opcode not in (1, 2, 3):
            status = _BAD_OPCODE
        elif kind != 0:
            status = _UNSUPPORTED
        elif opcode == 1:
            parameters = _SETTINGS
        elif opcode == 2:
            status, parameters = self._start(request[2:]), b"\0"
        else:
            status = 0 if self.streaming else _ALREADY
            self.boot()
        return bytes([0xF0, opcode, kind, status, 0]) + parameters

    def _start(self, settings: bytes) -> int:
        if self.settings.refuse or self.streaming:
            return self.settings.refuse or _ALREADY
        if settings not in (_SETTINGS, _SETTINGS[4:] + _SETTINGS[:4]):
            return _BAD_PARAMETER
        if self.mtu < 70:
            return _BAD_MTU
        self.streaming, self._sends_from = True, self.tick + round(self.settings.first_frame * self._rate)
        return 0

    def sample(self, codes: list[int], lead_off: bool) -> bytes:
        self.lead_off = lead_off
        self._count_beats(codes[0])
        return super().sample(codes, lead_off) if self.tick >= self._sends_from else b""

    def frame(self, number: int, codes: list[int], lead_off: bool) -> bytes:
        self._microvolts.append(max(min(codes[0], 20_000), -20_000))
        room = min((self.mtu - 3 - 10) // 3, 73)
        if len(self._microvolts) < room - (number // room % 8 == 5):  # now and then a frame is one short
            return b""
        values, self._microvolts = self._microvolts, []
        beats = round((self.tick - self._powered_at) / self._rate * _CRYSTAL_HZ)
        head = struct.pack("<BQB", 0, _CLOCK_AT_POWER_UP_NS + beats * 10**9 // _CRYSTAL_HZ, 0)
        return head + b"".join(value.to_bytes(3, "little", signed=True) for value in values)

    def _count_beats(self, code: int) -> None:
        slope, self._last_code = abs(code - self._last_code), code
        self._steepest = max(slope, self._steepest * (1 - 1 / (_FADING_S * self._rate)))
        interval = (self.tick - self._last_beat) / self._rate
        if slope > max(0.5 * self._steepest, 50) and interval > _REFRACTORY_S:
            if self._last_beat and interval < _FADING_S:
                self._interval, self._intervals = interval, [*self._intervals[-8:], interval]
            self._last_beat = self.tick

    def heart_rate(self) -> bytes:
        """The standard Heart Rate Measurement, with the intervals since the last one."""
        intervals, self._intervals = self._intervals, []
        flags = 0x10 * bool(intervals) | (0x04 | 0x02 * (not self.lead_off)) * self.settings.contact
        bpm = round(60 / self._interval) if self._interval and not self.lead_off else 0
        return struct.pack(f"<BB{len(intervals)}H", flags, bpm, *(round(1024 * rr) for rr in intervals))
