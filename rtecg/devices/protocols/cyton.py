"""OpenBCI Cyton: A0, a counter, eight 24-bit values, six auxiliary bytes, and an end byte C0-CF."""

from collections.abc import Sequence
from dataclasses import replace

from rtecg.core.errors import InputError
from rtecg.devices.protocols.base import Channel, Run, Setup
from rtecg.devices.protocols.frames import FixedFrames

_GAINS = (1, 2, 4, 6, 8, 12, 24)
_CHANNEL_KEYS = "12345678QWERTYUI"
_LARGEST = 2**23 - 1


class Cyton(FixedFrames):
    name = "cyton"
    bauds = (115200,)
    size = 33
    sync = b"\xa0"
    hello, stop, pause = b"v", b"s", 0.02
    hello_s = 1.6  # it resets for 0.92 s, or 1.04 s with a Daisy, and the radio adds its own delay

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.channels not in (None, 8, 16):
            raise InputError("a Cyton has 8 channels, or 16 with a Daisy; to keep fewer, use --channel")
        self._set_daisy(setup.channels == 16)
        self._half: Sequence[int] | None = None  # channels 1-8, waiting for 9-16
        self._next_pair = 0

    def _set_daisy(self, daisy: bool) -> None:
        self._width = 16 if daisy else 8
        self.fs, self.wrap, self.rows_per_frame = (125.0, 128, 0.5) if daisy else (250.0, 256, 1.0)

    def greeted(self, heard: bytes) -> bool:
        return b"$$$" in heard.partition(b"OpenBCI")[2]  # every other answer ends in $$$ too

    def learn(self, heard: bytes) -> None:
        if self.setup.channels is None:
            self._set_daisy(b"On Daisy" in heard)

    def complaint(self, heard: bytes) -> str | None:
        if b"no daisy to attach" in heard:
            raise InputError("this Cyton has no Daisy; use protocol=cyton, with its 8 channels")
        if b"Failure: Communications timeout" in heard:
            return (
                "the dongle gets no answer from the Cyton; set the board's switch to PC, check its battery, "
                "and put both on the same radio channel"
            )
        return None

    def start(self) -> list[bytes]:
        gain = abs(self.setup.gain or 24)
        if gain not in _GAINS:
            raise InputError(f"a Cyton has no gain of {gain:g}; choose from {', '.join(map(str, _GAINS))}")
        # A lead lies between a channel's two pins, so it must be taken off the EEG reference (SRB2).
        leads = (self.setup.wanted or ("0",)) if self.setup.differential else ()
        commands = [b"C" if self._width == 16 else b"c"]
        for c, key in enumerate(_CHANNEL_KEYS[: self._width]):
            differential = any(name.upper() in (str(c), f"CH{c + 1}") for name in leads)
            if differential or gain != 24:
                commands.append(f"x{key}0{_GAINS.index(int(gain))}01{int(not differential)}0X".encode())
        return [*commands, b"b"]

    def layout(self) -> list[Channel]:
        size = 4500 / _LARGEST / (1 if self.setup.gain else 24)  # the engine divides by a gain that is given
        return [Channel(f"CH{c + 1}", (-_LARGEST - 1, _LARGEST), size) for c in range(self._width)]

    def counter(self, data: bytes, at: int) -> int | None:
        return data[at + 1] if data[at] == 0xA0 and data[at + 32] >> 4 == 0xC else None

    def values(self, data: bytes, at: int) -> Sequence[int]:
        row = [int.from_bytes(data[i : i + 3], "big", signed=True) for i in range(at + 2, at + 26, 3)]
        return row if self._width == 8 else [data[at + 1], *row]

    def feed(self, data: bytes) -> list[Run]:
        runs = super().feed(data)
        return runs if self._width == 8 else self._paired(runs)

    def _paired(self, packets: list[Run]) -> list[Run]:
        """An odd counter carries channels 1-8, and the even one after it 9-16."""
        runs: list[Run] = []
        for run in packets:
            if run.skipped:
                self._half = None
            for counter, *row in run.rows:
                if counter % 2 == 0 and self._half is not None:
                    skipped = (counter // 2 - self._next_pair) % 128
                    if skipped or not runs:
                        runs.append(Run(skipped, [], reason=run.reason))
                    runs[-1].rows.append([*self._half, *row])
                    self._next_pair = counter // 2 + 1
                self._half = row if counter % 2 else None
        return runs


class Daisy(Cyton):
    name = "daisy"

    def __init__(self, setup: Setup) -> None:
        super().__init__(replace(setup, channels=16))
