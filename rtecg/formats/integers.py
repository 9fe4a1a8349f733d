"""Samples as 16- or 24-bit integers, for the formats whose scale is fixed in a header."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rtecg.core.errors import warn
from rtecg.core.options import option
from rtecg.core.stream import LARGEST, Array, Samples, StreamInfo

RANGE = option("how far the signal may go to each side of where it starts", None, gt=0, le=LARGEST)

_HEADROOM = 8  # the range is at least this many times what the first second spans
# The least reach to each side, for 16 bits: in mV it gives steps of 1 uV.
_LEAST_REACH = {"mV": 32.0, "counts": 3200.0}
_LEAST_OTHER = 3.2
_SMALL_HEADROOM = 32  # a small signal in another unit gets what an ECG of 1 mV gets in mV
_WIDER = {16: 1.0, 24: 25.6}  # eight more bits give ten times finer steps, and this much more reach


class Scale:
    """value = (stored + offset) * step, with round steps. The lowest integer stands for a missing sample.

    Each channel's scale comes from the first second of samples that it has. A signal of unknown size, which
    may be in volts, starts with finer steps if it is small, and gets coarser ones if it outgrows them.
    """

    def __init__(self, info: StreamInfo, bits: int, reach: float | None) -> None:
        """`reach` is the user's range to each side of where the signal starts."""
        self._info, self._bits, self._reach = info, bits, reach
        self.highest = (1 << (bits - 1)) - 1
        self._clipped = np.zeros(info.width, int)
        self._second = max(round(info.fs), 1)
        self._first = {channel: np.empty(0) for channel in range(info.width)}  # of those not yet settled
        self._round = [self._choose(channel, np.empty(0)) for channel in range(info.width)]
        self.step, self.offset = np.array(self._round).T.copy()

    def fit(self, rows: Samples) -> Callable[[Array], Samples] | None:
        """Make room for `rows`. If that changes the scale, it returns what decodes the integers so far."""
        before, step, offset = list(self._round), self.step, self.offset
        for channel, first in list(self._first.items()):
            if len(x := rows[np.abs(rows[:, channel]) < LARGEST, channel]):
                self._first[channel] = np.concatenate([first, x[: self._second - len(first)]])
                if not len(first) or np.abs(x / step[channel] - offset[channel]).max() > self.highest:
                    self._round[channel] = self._choose(channel, x)
        if self._round == before:
            return None
        self.step, self.offset = np.array(self._round).T.copy()
        return lambda stored: np.where(stored < -self.highest, np.nan, (stored + offset) * step)

    def _choose(self, channel: int, latest: Samples) -> tuple[float, float]:
        first, unit, reach = self._first[channel], self._info.units[channel], self._reach
        middle, settled = float(np.median(first)) if len(first) else 0.0, len(first) == self._second
        if reach is None and self._info.rails:
            low, high = self._info.rails[channel]
            middle, reach = (low + high) / 2, (high - low) / 2
        elif reach is None:
            least = _LEAST_REACH.get(unit, max(_LEAST_OTHER, 4 * abs(middle))) * _WIDER[self._bits]
            whole = unit == "counts" and len(first) and (first == np.rint(first)).all()
            reach = max(self.highest if whole else least, _HEADROOM * np.abs(first - middle).max(initial=0))
            if unit not in _LEAST_REACH and len(latest):
                size = max(np.abs(np.concatenate([first, latest]) - middle).max(), 1e-4 * abs(middle), 1e-7)
                if (enough := _SMALL_HEADROOM * _WIDER[self._bits] * size) < reach:
                    reach, settled = enough, False
        if settled:
            del self._first[channel]
        fine = max(reach / self.highest, abs(middle) / 1e9, 1e-12)
        decade = 10.0 ** math.floor(math.log10(fine))
        step = next(decade * n for n in (1, 2, 5, 10) if decade * n >= fine * (1 - 1e-9))
        return step, 0 if abs(middle) + reach <= step * self.highest else round(middle / step)

    def stored(self, rows: Samples, path: Path) -> Array:
        with np.errstate(over="ignore"):
            values = np.rint(rows / self.step - self.offset)
        absent = ~(np.abs(rows) < LARGEST)
        if (beyond := (np.abs(values) > self.highest) & ~absent).any():
            if not self._clipped.any():
                warn(f"{path}: the signal has left the range of the file, and is clipped")
            self._clipped += beyond.sum(axis=0)
        return np.where(absent, -self.highest - 1, values.clip(-self.highest, self.highest)).astype("<i4")

    def packed(self, stored: Array) -> Array:
        """The bytes of each integer along a new last axis, lowest first."""
        return np.ascontiguousarray(stored)[..., None].view(np.uint8)[..., : self._bits // 8]

    def report(self, path: Path) -> None:
        if self._clipped.any():
            counts = [
                f"{n} of {label}" for label, n in zip(self._info.channels, self._clipped, strict=True) if n
            ]
            warn(
                f"{path}: {self._clipped.sum()} samples were clipped ({', '.join(counts[:12])}); "
                "give the sink a wider range=, or record to XDF"
            )


def unpacked(data: Array, bits: int) -> Array:
    """Little-endian pairs or triples of bytes as signed numbers."""
    if bits == 16:
        return np.ascontiguousarray(data).ravel().view("<i2")
    wide = np.zeros((data.size // 3, 4), np.uint8)
    wide[:, 1:] = data.reshape(-1, 3)
    return wide.view("<i4")[:, 0] >> 8
