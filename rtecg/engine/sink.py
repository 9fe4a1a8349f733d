"""What a sink is given, and what it must do."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

from rtecg.core.events import Alarm
from rtecg.core.options import Component
from rtecg.core.stream import Block, Samples, StreamInfo
from rtecg.engine.clock import SampleClock
from rtecg.engine.timestamps import Clock


@dataclass(slots=True, eq=False, repr=False)
class Frame(Block):
    """A block of a running stream. Sinks share it, so they must not change it.

    The pipeline's delay is already taken out: output row k is the moment k / (output rate) of the input.
    Frames follow each other without holes, but either array may have no rows.
    """

    start: int  # the output row of `samples[0]`
    raw: Samples  # the input that arrived with it
    raw_start: int  # the input index of `raw[0]`
    arrived: float  # when that input reached the host, by time.perf_counter


@dataclass(frozen=True)
class SinkContext:
    """The run that a sink is opened for."""

    raw: StreamInfo
    clean: StreamInfo
    source: str  # specs, for the record
    stages: tuple[str, ...]
    started: datetime  # of input sample 0, with a time zone: `recorded`, or else the time of the run
    clock: SampleClock  # input index -> host time; in a run that is not live, seconds from the start
    live: bool  # samples come in real time
    overwrite: bool
    inputs: tuple[Path, ...] = ()  # the files that the run reads, which no sink may replace
    alarms: tuple[Alarm, ...] = ()  # those that are active as the sink is opened
    _run: Any = None  # for the monitor alone, whose page steers the run
    recorded: datetime | None = None  # when the source says that input sample 0 was taken, as it says it
    _timestamps: Clock | None = None

    @property
    def timestamps(self) -> Clock:
        """Input index -> the recording's own clock, such as its LSL time. If it has none, `clock`."""
        return self._timestamps or self.clock


class Sink(Component):
    """Where results go. An exception in `write` ends this sink alone, and raises `sink_failed`."""

    live: ClassVar[bool] = False  # it is watched, so files are played in real time
    blocking: ClassVar[bool] = True  # it gets a thread; if False, `write` is called on the DSP thread
    interval: ClassVar[float] = 0.05  # in a live run, seconds that its thread gathers frames for

    def check(self, context: SinkContext) -> None:
        """Raise InputError if `open` cannot work. Every sink is checked before any is opened."""

    def open(self, context: SinkContext) -> None:
        """Get ready. A sink that is added to a running stream starts at a `frame.start` above 0."""

    def write(self, frame: Frame) -> None:
        """Take a frame. A blocking sink is called at least every 0.3 s, with an empty one if need be."""
        raise NotImplementedError

    def close(self) -> None:
        """Finish. It is also called after `write` failed."""

    def _is_urgent(self) -> bool:
        """Does someone wait for each sample just now? If no sink says so, a device is read less often."""
        return True
