"""WFDB signal files, as signal(5) of the WFDB Applications Guide defines them."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array
from rtecg.formats.integers import unpacked
from rtecg.formats.matlab.variables import matlab_variables
from rtecg.formats.wav.reader import open_sound, read_sound
from rtecg.formats.wfdb.header import Line


def _signed(values: Sequence[Array], bits: int) -> Array:
    """Interleaved fields of `bits` bits, in two's complement."""
    half = 1 << (bits - 1)
    return ((np.column_stack(values).ravel().astype(np.int32) & (2 * half - 1)) ^ half) - half


def _format_212(data: Array) -> Array:
    low, both, high = data.reshape(-1, 3).astype(np.int32).T
    return _signed([low | both << 8, high | (both >> 4) << 8], 12)


def _format_310(data: Array) -> Array:
    first, second = data.view("<u2").reshape(-1, 2).T
    return _signed([first >> 1, second >> 1, first >> 11 | (second >> 11) << 5], 10)


def _format_311(data: Array) -> Array:
    word = data.view("<u4")
    return _signed([word, word >> 10, word >> 20], 10)


class _Packing(NamedTuple):
    bits: int  # the lowest value of this many bits marks a missing sample
    samples: int  # so many samples...
    size: int  # ...take so many bytes
    unpack: Callable[[Array], Array]


_DIFFERENCES = 8
_PACKINGS = {
    _DIFFERENCES: _Packing(64, 1, 1, lambda data: data.view("i1")),
    16: _Packing(16, 1, 2, lambda data: data.view("<i2")),
    24: _Packing(24, 1, 3, lambda data: unpacked(data, 24)),
    32: _Packing(32, 1, 4, lambda data: data.view("<i4")),
    61: _Packing(16, 1, 2, lambda data: data.view(">i2")),
    80: _Packing(8, 1, 1, lambda data: data.astype(np.int32) - 128),
    160: _Packing(16, 1, 2, lambda data: data.view("<u2").astype(np.int32) - 32768),
    212: _Packing(12, 2, 3, _format_212),
    310: _Packing(10, 3, 4, _format_310),
    311: _Packing(10, 3, 4, _format_311),
}
_FLAC_BITS = {508: 8, 516: 16, 524: 24}


class SignalFile:
    """The frames of one file, which holds the signals of `lines` in turn."""

    def __init__(self, path: Path, lines: Sequence[Line], opened: ExitStack) -> None:
        first = lines[0]
        self._lines, self._offset = lines, first.offset
        self._edges = np.cumsum([0, *(line.per_frame for line in lines)]).tolist()
        self.width = self._edges[-1]
        self._levels = [line.initial for line in lines]
        self.in_order = first.format == _DIFFERENCES  # they add up from the first frame
        if first.format in _FLAC_BITS:
            self._bits, self._read = _FLAC_BITS[first.format], self._read_flac
            self._sound = opened.enter_context(open_sound(path))
            if self._sound.channels != len(lines) or any(s.per_frame != first.per_frame for s in lines):
                raise InputError(f"{path.name} does not hold the signals that its header lists; check both")
            self.frames = max(self._sound.frames - first.offset, 0) // first.per_frame
        elif first.format in _PACKINGS:
            self._packing = packing = _PACKINGS[first.format]
            self._bits, self._read = packing.bits, self._read_packed
            self._file = opened.enter_context(path.open("rb"))
            size = max(path.stat().st_size - first.offset, 0)
            self.frames = size * packing.samples // packing.size // self.width
            head = self._file.read(132)
            if head.startswith(b"MATLAB") and (first.offset < 128 or head[128:129] == b"\x0f"):
                self._load_matlab(path)
        else:
            raise InputError(f"{first.format} is no WFDB signal format; check the header")

    def signals(self, start: int, count: int) -> list[Array]:
        """The stored values of each signal in `count` frames, or in as many as there are."""
        frames = self._read(start, max(min(count, self.frames - start), 0))
        signals = [frames[:, a:b].ravel() for a, b in zip(self._edges, self._edges[1:], strict=False)]
        if self.in_order and len(frames):
            signals = [level + np.cumsum(x) for level, x in zip(self._levels, signals, strict=True)]
            self._levels = [x[-1] for x in signals]
        return signals

    def physical(self, stored: Array, line: Line) -> Array:
        with np.errstate(over="ignore"):
            values = (stored.astype(np.float64) - line.baseline) / line.gain
        values[stored == -(2.0 ** (self._bits - 1))] = np.nan
        return values

    def _read_packed(self, start: int, count: int) -> Array:
        _, samples, size, unpack = self._packing
        group, skipped = divmod(start * self.width, samples)
        wanted = count * self.width
        data = np.zeros(-(-(skipped + wanted) // samples) * size, np.uint8)
        if count:
            self._file.seek(self._offset + group * size)
            self._file.readinto(data.data)
        return unpack(data)[skipped : skipped + wanted].reshape(count, self.width)

    def _read_flac(self, start: int, count: int) -> Array:
        per_frame, sound = self._lines[0].per_frame, self._sound
        data = read_sound(sound, self._offset + start * per_frame, count * per_frame, "int32")
        data = data[: len(data) - len(data) % per_frame] >> {"PCM_S8": 24, "PCM_16": 16}.get(sound.subtype, 8)
        return data.reshape(-1, per_frame, sound.channels).transpose(0, 2, 1).reshape(-1, self.width)

    def _load_matlab(self, path: Path) -> None:
        """The file was saved again by MATLAB, so the samples no longer lie where the header says."""
        values = matlab_variables(path).get("val")
        if values is None or values.ndim != 2 or len(values) != self.width or values.dtype.kind not in "iuf":
            raise InputError(f"{path.name} does not hold the signals that its header lists; check both")
        self.frames = values.shape[1]
        self._read = lambda start, count: values.T[start : start + count]
