"""What a stream is, and the blocks that it is cut into."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rtecg.core import units as unit_names
from rtecg.core.errors import InputError, RunError, unknown
from rtecg.core.events import Event

Samples = NDArray[np.float64]  # (time, channels)
Array = NDArray[Any]

MIN_FS, MAX_FS = 1e-3, 1e9
MAX_CHANNELS = 4096
LARGEST = 1e15  # no converter gives more, and sums of squares stay far from overflow


@dataclass(frozen=True, slots=True)
class StreamInfo:
    """The rate of a stream, and the label and unit of each channel."""

    fs: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    rails: tuple[tuple[float, float], ...] | None = None  # each converter's lowest and highest value
    _chosen: bool = field(default=False, compare=False, repr=False)  # the user named its one channel

    @classmethod
    def of(
        cls,
        fs: float,
        channels: int | Sequence[str] = 1,
        unit: str | Sequence[str] = "mV",
        rails: Sequence[tuple[float, float]] | None = None,
    ) -> Self:
        """A checked description, from a count or labels, and one unit or one per channel."""
        if isinstance(fs, bool) or not isinstance(fs, Real) or not MIN_FS <= float(fs) <= MAX_FS:
            raise InputError(f"a sample rate of {fs!r} is impossible; give a positive number of Hz")
        labels = _labels(channels)
        units = [unit] * len(labels) if isinstance(unit, str) else unit
        if not hasattr(units, "__len__") or len(units) != len(labels):
            raise InputError(f"unit={unit!r} does not fit {len(labels)} channel(s); give one, or one each")
        spelt = tuple(unit_names.canonical(str(name)) for name in units)
        return cls(float(fs), labels, spelt, None if rails is None else tuple(rails))

    def checked(self) -> Self:
        """Itself, if it describes a stream that can be."""
        self.of(self.fs, self.channels, self.units)
        if self.rails is not None and np.shape(self.rails) != (self.width, 2):
            return replace(self, rails=None)
        return self

    @property
    def width(self) -> int:
        return len(self.channels)

    @property
    def millivolts(self) -> Samples:
        """The size of each channel's unit in mV; NaN where it is no voltage."""
        return np.array([unit_names.millivolts(unit) or np.nan for unit in self.units])

    def position(self, channel: str | int) -> int:
        """The column of a channel named by its label or by its 0-based number."""
        name = str(channel)
        if name in self.channels:
            return self.channels.index(name)
        if name.isdecimal():
            if int(name) < self.width:
                return int(name)
            raise InputError(f"there is no channel {name}; numbers run from 0 to {self.width - 1}")
        alike = [i for i, label in enumerate(self.channels) if label.casefold() == name.casefold()]
        if len(alike) == 1:
            return alike[0]
        raise unknown("channel", name, self.channels)


def _labels(channels: Any) -> tuple[str, ...]:
    if isinstance(channels, str):
        return (channels,)
    counted = isinstance(channels, Integral)
    count = int(channels) if counted else len(channels) if hasattr(channels, "__len__") else 0
    if not 1 <= count <= MAX_CHANNELS:
        raise InputError(f"channels must be a count or a list of labels, from 1 to {MAX_CHANNELS} of them")
    if counted:
        return ("ECG",) if count == 1 else tuple(f"ECG{i + 1}" for i in range(count))
    return tuple(str(label) for label in channels)


@dataclass(slots=True, eq=False, repr=False)
class Block:
    """Samples, shape (time, channels), and the events decided while they were made."""

    samples: Samples
    events: list[Event]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: samples {np.shape(self.samples)}, {len(self.events)} events>"


def missing(rows: int, width: int) -> Samples:
    """Read-only rows of NaN that take no memory."""
    return np.broadcast_to(np.nan, (rows, width))


def as_floats(x: Any, copy: bool | None = True) -> Samples:
    """Any real array or list as C-contiguous float64; masked values and None become NaN."""
    try:
        array = np.asanyarray(x)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"they are {array.dtype}")
        if type(array) is not np.ndarray and np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.array(array, np.float64, copy=copy, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"samples must be real numbers, in rows of equal length ({error})") from None


def as_block(x: Any, width: int, origin: str) -> Samples:
    """`x` as a kernel must have it: itself, if it is that already. A `width` of 0 is that of no stream."""
    block = np.require(as_floats(x, copy=None), requirements=["A", "W"])
    if not width:
        raise RunError(f"{origin} samples before it was set up")
    if block.ndim != 2 or block.shape[1] != width:
        raise RunError(f"{origin} the shape {block.shape}, not (time, {width})")
    block[np.abs(block) > LARGEST] = np.nan
    return block
