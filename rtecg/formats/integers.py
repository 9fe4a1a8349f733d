"""Samples as 16- or 24-bit integers, for the formats whose scale is fixed in a header."""

import math
from pathlib import Path

import numpy as np

from rtecg.core.errors import warn
from rtecg.core.options import option
from rtecg.core.stream import LARGEST, Array, Samples, StreamInfo

RANGE = option("how far the signal may go to each side of where it starts", None, gt=0, le=LARGEST)

_HEADROOM = 8  # the range is at least this many times what the first second spans
# The least reach to each side, for 16 bits: in mV it gives steps of 1 uV. With 24 bits it is 25.6 times more.
_LEAST_REACH = {"mV": 32.0, "counts": 3200.0}
_LEAST_OTHER = 3.2


class Scale:
    """value = (stored + offset) * step, with round steps. The lowest integer stands for a missing sample."""

    def __init__(self, info: StreamInfo, first: Samples, bits: int, reach: float | None) -> None:
        """`first` is the start of the signal, and `reach` is the user's range to each side of its middle."""
        self._info, self._bits = info, bits
        self.highest = (1 << (bits - 1)) - 1
        self._clipped = np.zeros(info.width, int)
        self.step, self.offset = np.array([self._choose(i, x, reach) for i, x in enumerate(first.T)]).T.copy()

    def _choose(self, channel: int, first: Samples, reach: float | None) -> tuple[float, float]:
        first, unit = first[np.abs(first) < LARGEST], self._info.units[channel]
        middle = float(np.median(first)) if len(first) else 0.0
        if reach is None and self._info.rails:
            low, high = self._info.rails[channel]
            middle, reach = (low + high) / 2, (high - low) / 2
        elif reach is None:
            least = _LEAST_REACH.get(unit, max(_LEAST_OTHER, 4 * abs(middle))) * (
                1 if self._bits == 16 else 25.6
            )
            whole = unit == "counts" and len(first) and (first == np.rint(first)).all()
            reach = max(self.highest if whole else least, _HEADROOM * np.abs(first - middle).max(initial=0))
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
