"""WAV, with 32-bit floating-point samples in the signal's own unit."""

import json
import struct

import numpy as np

from rtecg.core.errors import InputError, warn
from rtecg.core.stream import LARGEST, Samples, StreamInfo
from rtecg.core.version import __version__
from rtecg.engine.sink import SinkContext
from rtecg.formats.recorder import Part, Recorder, Writer

_FLOAT = 3
_MOST_BYTES = (1 << 31) - (1 << 24)  # many programs take the 32-bit sizes for signed
_MOST_CHANNELS = 1024  # that libsndfile opens


def _chunk(kind: bytes, content: bytes) -> bytes:
    return kind + struct.pack("<I", len(content)) + content + bytes(len(content) % 2)


class _WavWriter(Writer):
    def begin(self) -> None:
        self._info = info = self.part.tracks[0].info
        about = self.part.about() | {"fs": info.fs, "channels": info.channels, "units": info.units}
        about["signal"] = self.part.tracks[0].name
        if self.part.context.live or self.part.context.recorded:
            about["started"] = self.part.started.isoformat()
        texts = {b"ISFT": f"rtecg {__version__}", b"ICMT": json.dumps(about)}
        self._notes = _chunk(
            b"LIST", b"INFO" + b"".join(_chunk(k, v.encode() + b"\0") for k, v in texts.items())
        )
        self._rows = 0
        self._file = self.create(self._header())

    def _header(self) -> bytes:
        rate, width = round(self._info.fs), self._info.width
        size = 4 * width * self._rows
        layout = struct.pack("<HHIIHHH", _FLOAT, width, rate, 4 * width * rate, 4 * width, 32, 0)
        parts = _chunk(b"fmt ", layout) + _chunk(b"fact", struct.pack("<I", self._rows)) + self._notes
        parts = b"WAVE" + parts + b"data" + struct.pack("<I", size)
        return b"RIFF" + struct.pack("<I", len(parts) + size) + parts

    def samples(self, track: int, rows: Samples) -> None:
        # NaN upsets players. Minus zero is silent, and still tells a missing sample from a true zero.
        present = np.abs(rows) < LARGEST
        values = np.where(present, rows, 0).astype("<f4") + np.float32(0)
        values[~present] = -0.0
        self._file.append(values.tobytes())
        self._rows += len(rows)
        self._file.patch(0, self._header())


class WavSink(Recorder):
    """The signal as floating-point sound, in which 1 is 1 mV."""

    name = "wav"

    def _longest(self, info: StreamInfo) -> float:
        return _MOST_BYTES // (4 * info.width) / info.fs

    def check(self, context: SinkContext) -> None:
        info = context.raw if self.raw else context.clean
        if info.width > _MOST_CHANNELS or not 1 <= info.fs <= _MOST_BYTES / (4 * info.width):
            raise InputError(
                f"{self.path}: WAV cannot hold {info.width} channels at {info.fs:g} Hz; record to XDF"
            )
        super().check(context)

    def _writer(self, part: Part) -> Writer:
        if abs((fs := part.tracks[0].info.fs) - round(fs)) > 1e-6 and part.path == self.path:
            warn(f"{self.path}: WAV has whole rates, so other programs will take it for {round(fs)} Hz")
        return _WavWriter(part)
