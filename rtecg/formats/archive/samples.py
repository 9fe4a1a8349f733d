"""Samples as bytes, without loss.

Most signals are a converter's whole numbers times a step. Those are found, and stored as differences.
Whatever the step then fails to give back, usually nothing, is stored as the difference between bit patterns,
so the result is exact for any input, and only its size depends on the guess.
"""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from rtecg.core.stream import Array, Samples

_PLAIN, _PACKED = b"\0", b"\1"
# Before each channel: its grid, the bytes in a float, whether any sample is missing, and the bytes
# in each difference of counts and in each correction.
_HEADER = struct.Struct("<dddB?BB")
_MOST_COUNTS = 2.0**40  # a finer grid than this is taken for none
_TRIED = 64  # samples that a formula for the grid is tried on


class _Grid(NamedTuple):
    step: float
    offset: float
    gain: float

    def values(self, counts: Array, kind: np.dtype[np.floating]) -> Array:
        return ((counts * self.step + self.offset) / self.gain).astype(kind, copy=False)


_NO_GRID = _Grid(0, 0, 1)


def plain(samples: Samples) -> bytes:
    """Quick, for the newest rows, which are soon packed together."""
    return _PLAIN + zlib.compress(np.ascontiguousarray(samples, "<f8").tobytes(), 0)


def packed(samples: Samples) -> bytes:
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)  # differences repeat too seldom to be worth a search
    with np.errstate(all="ignore"):
        parts = [deflate.compress(part) for x in samples.T for part in _channel(np.ascontiguousarray(x))]
    return b"".join([_PACKED, *parts, deflate.flush()])


def unpacked(data: bytes, rows: int, width: int) -> Samples:
    """Raises ValueError, struct.error or zlib.error if `data` is damaged."""
    inflate = zlib.decompressobj()
    body = inflate.decompress(data[1:], width * (_HEADER.size + 17 * rows + 1))
    if not inflate.eof:
        raise ValueError("a block of samples does not end where it should")
    if data[:1] == _PLAIN:
        return np.frombuffer(body, "<f8").reshape(rows, width).astype(np.float64)
    samples, at = np.full((rows, width), np.nan), 0

    def take(count: int) -> Array:
        nonlocal at
        at += count
        return np.frombuffer(body, np.uint8, count, at - count)

    for channel in range(width):
        *formula, size, holes, count_bytes, correction_bytes = _HEADER.unpack(take(_HEADER.size).data)
        present = np.unpackbits(take(-(-rows // 8)), count=rows).view(bool) if holes else slice(None)
        length, grid = len(samples[present, channel]), _Grid(*formula)
        counts = np.cumsum(_integers(take(length * count_bytes).reshape(count_bytes, length)))
        kind, bits = (np.dtype("<f4"), "<i4") if size == 4 else (np.dtype("<f8"), "<i8")
        with np.errstate(all="ignore"):
            x = grid.values(counts, kind) if grid.step else counts.astype(bits).view(kind)
        if correction_bytes:
            corrections = _integers(take(length * correction_bytes).reshape(correction_bytes, length))
            x = (x.view(bits) + corrections.astype(bits)).view(kind)
        samples[present, channel] = x
    return samples


def _channel(x: Array) -> list[bytes]:
    absent = np.isnan(x)
    holes = bool(absent.any())
    if holes:
        x = x[~absent]
    if all(np.array_equal(part.astype("<f4"), part) for part in (x[:_TRIED], x)):
        x = x.astype("<f4")
    bits = f"<i{x.itemsize}"
    if found := _find_grid(x):
        grid, counts = found
        corrections = _planes(x.view(bits) - grid.values(counts, x.dtype).view(bits))
    else:
        grid, counts, corrections = _NO_GRID, x.view(bits), []
    differences = counts.copy()
    differences[1:] -= counts[:-1]
    planes = _planes(differences)
    header = _HEADER.pack(*grid, x.itemsize, holes, len(planes), len(corrections))
    return [header, np.packbits(~absent).tobytes() if holes else b"", *planes, *corrections]


def _find_grid(x: Array) -> tuple[_Grid, Array] | None:
    """The formula that gives `x` from whole numbers, and those numbers; None if it lies on no grid."""
    if not len(x):
        return None
    wide = x.astype(np.float64, copy=False)
    low, span = float(wide.min()), float(np.ptp(wide))
    changes = np.abs(wide[1:] - wide[:-1])
    step = float(changes.min(where=changes > 0, initial=np.inf))
    if not 1 <= span / step < _MOST_COUNTS:
        return None
    step = span / round(span / step)
    tried = x[:: max(len(x) // _TRIED, 1)]
    counted = (tried - low) / step
    if np.abs(counted - np.rint(counted)).max() > 0.1:
        return None
    # Readers divide by a round gain or multiply by a round step; the last formula fits any grid nearly.
    digits = 10 if x.itemsize == 8 else 5
    for grid in (_Grid(1, 0, float(f"{1 / step:.{digits}g}")), _Grid(float(f"{step:.{digits}g}"), 0, 1)):
        if np.array_equal(grid.values(np.rint(tried * grid.gain / grid.step), x.dtype), tried):
            return grid, np.rint(wide * (grid.gain / grid.step)).astype(np.int64)
    return _Grid(step, low, 1), np.rint((wide - low) / step).astype(np.int64)


def _planes(numbers: Array) -> list[bytes]:
    """The lowest byte of each number, then the next, as far as needed. 0, -1, 1, -2 count as 0, 1, 2, 3."""
    if not numbers.any():
        return []
    wide = numbers.astype("<i8", copy=False)
    folded = ((wide << 1) ^ (wide >> 63)).view("<u8")
    octets = folded.view(np.uint8).reshape(-1, 8)
    return [octets[:, n].tobytes() for n in range((int(folded.max()).bit_length() + 7) // 8)]


def _integers(planes: Array) -> Array:
    octets = np.zeros((planes.shape[1], 8), np.uint8)
    octets[:, : len(planes)] = planes.T
    folded = octets.view("<u8")[:, 0]
    return (folded >> 1).view(np.int64) ^ -(folded & 1).view(np.int64)
