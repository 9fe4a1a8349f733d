"""What a source must do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import ClassVar

from rtecg.core.events import Event
from rtecg.core.options import Component, Several, option
from rtecg.core.stream import MAX_FS, Samples, StreamInfo
from rtecg.engine.timestamps import Timestamps


@dataclass(slots=True, eq=False)
class Chunk:
    """Consecutive samples from a source.

    If `start` lies beyond the end of the chunk before, the samples between were lost, for `reason`.
    """

    start: int  # the index of the first row
    samples: Samples  # (time, channels), in the units that `open` gave; the engine's to keep
    events: Sequence[Event] = ()  # markers, contact changes; their indices count like `start`
    reason: str = "lost"
    sampled: float | None = None  # when the last row was taken, by time.perf_counter, if the source knows
    arrived: float = 0.0  # when it reached the host; the engine fills this in if the source does not

    @property
    def end(self) -> int:
        return self.start + len(self.samples)


class Source(Component):
    """Where samples come from. The engine applies `unit`, `gain`, `channel` and `start`, and gives mV."""

    fs: float | None = option("the sample rate in Hz", None, gt=0, le=MAX_FS)
    unit: str | None = option("the unit of the values, in place of what the source says", None)
    gain: float | None = option("divide by this: an amplifier's gain, or counts per mV", None)
    channel: Several[str] = option("the channels to keep, by label or 0-based number", ())
    start_: float | None = option("begin this many seconds into a recording", None, ge=0, le=1e9)

    live: ClassVar[bool] = False  # it sets its own pace, and cannot be made to wait
    applies_gain: ClassVar[bool] = False  # it uses `gain` itself, so the engine must not
    length: int | None = None  # rows in all, if that is known after `open`
    rough_length: int | None = None  # or a guess at it, for a progress bar
    files: Sequence[Path] = ()  # all that it reads; no sink may replace one
    endless = False  # it goes on until it is stopped; every live source does
    started: datetime | None = None  # when row 0 was taken, if it says; with a time zone only if it gives one
    _timestamps: Timestamps | None = None  # its own clock, which has a row's time before the row is yielded
    _made_by: Sequence[str] = ()  # the specs of the stages that an earlier run has put its samples through
    _wanted_from = 0  # set between `open` and `chunks`; the chunks may then begin at any row up to this one
    _patience_s = 0.0  # while it runs: how long samples may wait before they are read, to save wake-ups

    def open(self) -> StreamInfo:
        """Find the device or file and describe it. Raises InputError with the cause and the remedy."""
        raise NotImplementedError

    def chunks(self) -> Iterator[Chunk]:
        """The samples, from index 0.

        Seconds may pass between `open` and this call while kernels compile, so a live source starts with
        what arrives from now on. It also yields at least every 0.2 s, an empty chunk if nothing came,
        which lets the run be stopped.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the device or file. It is also called if `open` failed."""

    def _frame_faults(self) -> tuple[int, int] | None:
        """How many frames a device's link has lost, and how many it has damaged."""
        return None
