"""Text, as Arduino sketches print it: a line of numbers or label:value pairs per sample, or `!`."""

import math
import re

from rtecg.core.stream import StreamInfo
from rtecg.devices.protocols.base import Channel, Decoder, Run, Setup, unsigned

_LONGEST_LINE = 2048
_NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|nan|-?inf"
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
        self._pattern: re.Pattern[bytes] | None = None

    def resync(self) -> None:
        super().resync()
        self._fragment = True  # the `12` of `512` would pass for a number
        self._size = self._skipped = 0  # bytes and bad lines since the last good one

    def layout(self) -> list[Channel]:
        self._settle()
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
        if self._pattern:
            match = self._pattern.fullmatch(line)
            return list(map(float, match.groups())) if match else None
        if not (fields := _fields(line)):
            return None
        self._alike = self._alike + 1 if len(fields) == self._width else 0
        self._width, self._labels = len(fields), [label for label, _ in fields]
        if self._alike == self.proof:
            self._settle()
        return [float(number) for _, number in fields] if self._alike else None

    def _settle(self) -> None:
        """From here on, a line of another width or with other labels, such as `Battery: 87`, is no sample."""
        names = [rb"(?:%b ?[:=] ?)?" % re.escape(label) if label else b"" for label in self._labels]
        fields = rb"[\s,;][\s,;>]*".join(name + b"(%b)" % _NUMBER for name in names)
        self._pattern = re.compile(rb"[\s,;>]*" + fields + rb"[\s,;]*")
