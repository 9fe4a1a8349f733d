"""Backyard Brains SpikerBox: two bytes a sample, the first with its top bit set. There is no counter."""

import numpy as np

from rtecg.devices.protocols.base import Channel, Decoder, Run, unsigned

_OPEN, _CLOSE = b"\xff\xff\x01\x01\x80\xff", b"\xff\xff\x01\x01\x81\xff"  # around a message
_LONGEST_MESSAGE = 256
_MOST_SKIPPED = 8  # more junk than this many samples' worth is no guide; the host clock is


class SpikerBox(Decoder):
    name = "spikerbox"
    bauds = (230400,)
    proof = 100

    def resync(self) -> None:
        super().resync()
        self._high = b""  # a first byte whose second has not come; a message may lie between them
        self._stray = 0  # junk bytes since the last sample

    def layout(self) -> list[Channel]:
        return [unsigned("ECG", self.setup.bits or 10)]

    def feed(self, data: bytes) -> list[Run]:
        data = self._high + self._without_messages(self._buffer + data)
        cut = len(data) - (data[-1:] >= b"\x80")
        self._high, x = data[cut:], np.frombuffer(data, np.uint8, cut)
        values = (x[:-1].astype(np.int32) - 0x80) * 128 + x[1:]
        starts = np.flatnonzero((x[1:] < 0x80) & (values >= 0) & (values < 2 ** (self.setup.bits or 10)))
        breaks = [] if 2 * len(starts) == cut else (np.flatnonzero(np.diff(starts) != 2) + 1).tolist()
        runs, end = [], 0
        for first, after in zip([0, *breaks], [*breaks, len(starts)], strict=True):
            if first < after:
                self._pass_over(int(starts[first]) - end)
                skipped = min((self._stray + 1) // 2, _MOST_SKIPPED) if self._locked else 0
                runs.append(self._resume(skipped, values[starts[first:after], None]))
                end, self._stray = int(starts[after - 1]) + 2, 0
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
