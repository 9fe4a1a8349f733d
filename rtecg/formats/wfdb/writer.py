"""A WFDB record: a header, a signal file in format 24, and the beats in MIT's annotation format."""

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Beat, BeatClass, Event
from rtecg.core.stream import Array, Samples
from rtecg.engine.sink import SinkContext
from rtecg.formats.integers import RANGE, Scale, unpacked
from rtecg.formats.recorder import Part, Recorder, Writer
from rtecg.formats.wfdb.markers import append_markers

_BITS = 24
_REWRITE_VALUES = 1 << 18
# Annotation codes, which stand above a 10-bit interval. They read as N, V, S, / and Q.
_CODES, _SKIP = {"N": 1 << 10, "V": 5 << 10, "S": 9 << 10, "P": 12 << 10, "Q": 13 << 10}, 59 << 10
_END_OF_BEATS = bytes(2)


def _plain(value: float) -> str:
    return np.format_float_positional(value, 12, fractional=False, trim="-")


class _WfdbWriter(Writer):
    """Readers refuse an empty record, so one missing sample stands in until the scale is chosen."""

    def __init__(self, part: Part, reach: float | None) -> None:
        super().__init__(part)
        self._info = part.tracks[0].info
        self._scale = Scale(self._info, _BITS, reach)
        self._pending = np.empty((0, self._info.width))
        self._rows = self._last_beat = 0
        self._kind = BeatClass if "classes" in part.context.stages else Beat

    def begin(self) -> None:
        stored = self._scale.stored(np.full((1, self._info.width), np.nan), self.part.path)
        self._initial = self._sums = stored[0].astype(np.int64)
        self._signal = self.create(self._scale.packed(stored).tobytes(), ".dat")
        self._beats = self.create(_END_OF_BEATS, ".atr")
        self._header = self.create(self._text())

    def _text(self) -> bytes:
        """The header. Its figures have fixed widths, so that it can be renewed in place by one write."""
        info, part, scale = self._info, self.part, self._scale
        name, at = part.path.stem, part.started
        fraction = f".{at:%f}".rstrip(".0") if part.context.recorded else ""
        when = f"{at:%H:%M:%S}{fraction} {at:%d/%m}/{at.year:04}"
        lines = [f"{name} {info.width} {_plain(info.fs)} {max(self._rows, 1):<12} {when}"]
        for i, (label, unit) in enumerate(zip(info.channels, info.units, strict=True)):
            unit = re.sub(r"[^\w^?%/-]", "", unit, flags=re.ASCII) or "au"
            gain = f"{_plain(1 / scale.step[i])}({-int(scale.offset[i])})/{unit}"
            checksum = (self._sums[i] + 32768) % 65536 - 32768
            lines.append(
                f"{name}.dat {_BITS} {gain:<40} {_BITS} 0 {self._initial[i]:<8} {checksum:<6} 0 {label}"
            )
        about = part.about() | {"stages": " ".join(part.context.stages), "signal": part.tracks[0].name}
        lines += [f"# {key}: {value}" for key, value in about.items()]
        lines.append(f"# {name}.atr has the beats that rtecg detected, which nobody has checked")
        return "".join(re.sub("[\0-\x1f\x85\u2028\u2029]", " ", line) + "\n" for line in lines).encode(
            errors="replace"
        )

    def samples(self, track: int, rows: Samples) -> None:
        self._pending = np.concatenate([self._pending, rows])
        if self._rows or len(self._pending) >= self._info.fs:
            self.end()

    def end(self) -> None:
        rows, self._pending = self._pending, self._pending[:0]
        if not len(rows):
            return
        if (decode := self._scale.fit(rows)) and self._rows:
            self._signal.rewrite(self._rescaled(decode))
            self._header.patch(0, self._text())
        over = 0 if self._rows else self._signal.size
        self._signal.append(self._encode(rows, first=not self._rows), over)
        self._rows += len(rows)
        self._header.patch(0, self._text())

    def _encode(self, rows: Samples, first: bool) -> bytes:
        stored = self._scale.stored(rows, self.part.path)
        if first:
            self._initial, self._sums = stored[0], np.zeros_like(self._sums)
        self._sums = (self._sums + stored.sum(axis=0, dtype=np.int64)) % 65536
        return self._scale.packed(stored).tobytes()

    def _rescaled(self, decode: Callable[[Array], Samples]) -> Iterator[bytes]:
        """The signal file so far, in the new scale."""
        width = self._info.width
        size = _REWRITE_VALUES // width * width * _BITS // 8
        for at in range(0, self._signal.size, size):
            stored = unpacked(np.frombuffer(self._signal.read(at, size), np.uint8), _BITS)
            yield self._encode(decode(stored.reshape(-1, width)), first=not at)

    def events(self, events: Sequence[Event]) -> None:
        data, last = b"", self._last_beat
        for event in events:
            if (
                isinstance(event, self._kind)
                and (row := round(self.part.seconds(event) * self._info.fs)) >= last
            ):
                interval, last = row - last, row
                while interval > 1023:
                    skip = min(interval, (1 << 31) - 1)
                    data, interval = data + struct.pack("<3H", _SKIP, *divmod(skip, 65536)), interval - skip
                data += struct.pack(
                    "<H", _CODES[event.label if isinstance(event, BeatClass) else "N"] | interval
                )
        if data:
            self._beats.append(data + _END_OF_BEATS, over=len(_END_OF_BEATS))
            self._last_beat = last
        append_markers(self._header, self.part, events)

    def finish(self) -> None:
        self._scale.report(self.part.path)


class WfdbSink(Recorder):
    """A WFDB record: this header, the samples in .dat, and the detected beats in .atr."""

    name = "wfdb"
    range: float | None = RANGE

    def _companions(self, path: Path) -> list[Path]:
        return [path, path.with_suffix(".dat"), path.with_suffix(".atr")]

    def check(self, context: SinkContext) -> None:
        if not re.fullmatch(r"[\w-]+", self.path.stem, re.ASCII):
            raise InputError(f"{self.path}: a WFDB name has only A-Z, a-z, 0-9, _ and -; choose such a name")
        super().check(context)

    def _writer(self, part: Part) -> Writer:
        return _WfdbWriter(part, self.range)
