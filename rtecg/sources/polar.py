"""A chest strap."""

from collections.abc import Iterator

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.devices.bluetooth.strap import Strap
from rtecg.devices.polar import StrapReader
from rtecg.engine.source import Chunk, Source

_LOWEST_HZ = 120.0  # below this, the strap's band would need a filter


class PolarSource(Source):
    """A Polar H10, at the rate that its own stamps show. If the link drops, the strap is waited for."""

    name = "polar"
    examples = ("polar", "polar:C621D624")
    id: str | None = option("the ID printed on it; needed if several are in range", None, main=True)
    scan: float = option("seconds to look for it", 8.0, gt=0)
    wait: float = option("seconds to wait for its first ECG, which can take 30 s", 45.0, gt=0)

    live = True
    _reader: StrapReader | None = None
    _opened = False

    @property
    def lost_samples(self) -> int:
        """Samples that never came, since `chunks` began."""
        return self._reader.frames.timeline.lost if self._reader and self._opened else 0

    @property
    def lost_frames(self) -> int:
        """The same, in frames."""
        return round(self.lost_samples / self._reader.frames.rows_per_frame) if self._reader else 0

    @property
    def corrupt_frames(self) -> int:
        """Frames that could not be read. The samples in them are among the lost."""
        return self._reader.frames.corrupt if self._reader else 0

    def _frame_faults(self) -> tuple[int, int]:
        return self.lost_frames, self.corrupt_frames

    def open(self) -> StreamInfo:
        if self.fs is not None and self.fs < _LOWEST_HZ:
            raise InputError(
                f"a strap samples near 130 Hz; leave out fs, or add the stage resample:{self.fs:g}"
            )
        self._reader, self._opened = StrapReader(Strap(self.id, self.scan), self.wait), False
        info, self._opened = self._reader.open(self.fs), True
        return info

    def chunks(self) -> Iterator[Chunk]:
        assert self._reader
        return self._reader.chunks()

    def close(self) -> None:
        if self._reader:
            self._reader.close()
