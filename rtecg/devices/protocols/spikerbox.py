"""Backyard Brains SpikerBox: seven bits a byte, and two bytes a value.

Only the first byte of a frame has its top bit set. There is no counter.
"""

import numpy as np

from rtecg.core.errors import InputError
from rtecg.devices.protocols.base import Channel, Decoder, Run, Setup, unsigned

_OPEN, _CLOSE = b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"  # around a message
_LONGEST_MESSAGE = 256
_MOST_SKIPPED = 8  # more junk than this many samples' worth is no guide; the host clock is


class SpikerBox(Decoder):
    name = "spikerbox"
    bauds = (230400,)
    proof = 100
    timer_rates = (10050.25,)  # the sketch means 10 kHz, but divides 2 MHz by 199
    _width, _usual_bits = 1, 10

    def resync(self) -> None:
        super().resync()
        self._begun = b""  # a frame that is not whole yet; a message may lie inside it
        self._stray = 0  # junk bytes since the last sample

    def layout(self) -> list[Channel]:
        labels = ["ECG"] if self._width == 1 else [f"CH{c + 1}" for c in range(self._width)]
        return [unsigned(label, self.setup.bits or self._usual_bits) for label in labels]

    def feed(self, data: bytes) -> list[Run]:
        data, size = self._begun + self._without_messages(self._buffer + data), 2 * self._width
        x = np.frombuffer(data, np.uint8)
        flags = np.flatnonzero(x >= 0x80)
        cut = int(flags[-1]) if len(flags) and flags[-1] + size > len(x) else len(x)
        self._begun = data[cut:]
        starts = flags[np.diff(flags, append=len(x)) >= size]
        frames = x[starts[:, None] + np.arange(size)].astype(np.int32) & 0x7F
        values = frames[:, ::2] * 128 + frames[:, 1::2]
        if not (fit := values.max(axis=1) < 2 ** (self.setup.bits or self._usual_bits)).all():
            starts, values = starts[fit], values[fit]
        breaks = [] if size * len(starts) == cut else (np.flatnonzero(np.diff(starts) != size) + 1).tolist()
        runs, end = [], 0
        for first, after in zip([0, *breaks], [*breaks, len(starts)], strict=True):
            if first < after:
                self._pass_over(int(starts[first]) - end)
                skipped = min(-(-self._stray // size), _MOST_SKIPPED) if self._locked else 0
                runs.append(self._resume(skipped, values[first:after]))
                end, self._stray = int(starts[after - 1]) + size, 0
        self._pass_over(cut - end)
        return runs

    def _pass_over(self, size: int) -> None:
        self._discard(size)
        self._stray += size

    def _without_messages(self, data: bytes) -> bytes:
        """What may be the start of a message stays in the buffer."""
        parts, at = [], 0
        while (opened := data.find(_OPEN, at)) >= 0:
            parts.append(data[at:opened])
            if (closed := data.find(_CLOSE, opened + len(_OPEN), opened + _LONGEST_MESSAGE)) >= 0:
                at = closed + len(_CLOSE)
            elif len(data) < opened + _LONGEST_MESSAGE:
                self._buffer = data[opened:]
                return b"".join(parts)
            else:
                at = opened + len(_OPEN)  # its end was lost
        tail = next(n for n in range(min(len(_OPEN) - 1, len(data) - at), -1, -1) if data.endswith(_OPEN[:n]))
        self._buffer = data[len(data) - tail :]
        return b"".join([*parts, data[at : len(data) - tail]])


class HumanSpikerBox(SpikerBox):
    """The 14-bit model: two channels at 5 kHz, or up to four with an expansion board."""

    name = "humanspikerbox"
    _usual_bits = 14

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if setup.channels not in (None, 2, 3, 4):
            raise InputError("a Human SpikerBox sends 2, 3 or 4 channels; to keep fewer, use --channel")
        self._width = setup.channels or 2
