"""Text, as Arduino sketches print it: a line of numbers or label:value pairs per sample, or `!`."""

import math
import re

from rtecg.core.stream import StreamInfo
from rtecg.sources.serial.protocols.base import Channel, Decoder, Run, Setup, unsigned

_LONGEST_LINE = 2048
_NUMBER = rb"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|-?inf"
_FIELD = re.compile(rb"[\s,;>]*(?:([A-Za-z_][\w .()/-]{0,40}?) ?[:=] ?)?(%b)(?![^\s,;])" % _NUMBER)


def _fields(line: bytes) -> list[tuple[bytes | None, bytes]]:
    """(label, number) for each value; nothing unless the whole line is made of them."""
    fields, at = [], 0
    while match := _FIELD.match(line, at):
        fields.append((match[1], match[2]))
        at = match.end()
    return [] if line[at:].strip(b" \t,;") else fields


class Ascii(Decoder):
    name = "ascii"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._width = setup.channels or 1
        self._labels: list[bytes | None] = [None] * self._width
        self._alike = 0  # lines in a row of this width; once there are `proof`, the width stays

    def resync(self) -> None:
        super().resync()
        self._fragment = True  # the `12` of `512` would pass for a number
        self._size = self._skipped = 0  # bytes and bad lines since the last good one

    def layout(self) -> list[Channel]:
        self._alike = self.proof
        plain, bits = StreamInfo.of(1, self._width).channels, self.setup.bits
        labels = [label.decode() if label else plain[c] for c, label in enumerate(self._labels)]
        return [unsigned(label, bits) if bits else Channel(label) for label in labels]

    def feed(self, data: bytes) -> list[Run]:
        *lines, self._buffer = (self._buffer + data.replace(b"\r", b"\n")).split(b"\n")
        runs: list[Run] = []
        sizes: list[int] = []
        for line in lines:
            self._size += len(line) + 1
            if not line and not self._fragment:
                continue
            lead_off = -(line.strip() == b"!")  # every bit set
            row = None if self._fragment else [math.nan] * self._width if lead_off else self._parse(line)
            self._fragment = False
            if row is None:
                self._discard(len(line))
                self._skipped += self._locked
                continue
            if self._skipped or not runs or lead_off != runs[-1].lead_off:
                runs.append(self._resume(self._skipped, [], lead_off))
                runs[-1].sizes = sizes = []
            runs[-1].rows.append(row)
            sizes.append(self._size)
            self._size = self._skipped = 0
        if len(self._buffer) > _LONGEST_LINE:
            self._discard(len(self._buffer))
            self._buffer, self._fragment = b"", True
        return runs

    def _parse(self, line: bytes) -> list[float] | None:
        if len(line) > _LONGEST_LINE:
            return None
        if self._alike >= self.proof and self._width == 1 and line.isdigit():
            return [float(line)]
        fields = _fields(line)
        if fields and self._alike < self.proof:
            self._alike = self._alike + 1 if len(fields) == self._width else 0
            self._width, self._labels = len(fields), [label for label, _ in fields]
            if not self._alike:
                return None
        if len(fields) != self._width:
            return None
        if any(label not in (None, known) for (label, _), known in zip(fields, self._labels, strict=True)):
            return None  # such as `Battery: 87`
        return [float(number) for _, number in fields]
