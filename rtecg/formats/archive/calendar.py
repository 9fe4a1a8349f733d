"""The date and time of a run's samples."""

import time
from dataclasses import dataclass
from typing import Literal, Self

from rtecg.engine.clock import SampleClock, now
from rtecg.engine.sink import SinkContext


@dataclass(frozen=True)
class Calendar:
    """`basis` says whose time it is. That of a recording without a date counts from 0 at its beginning."""

    basis: Literal["host", "zoned", "zoneless", "elapsed"]
    zone: float  # seconds ahead of UTC
    start: float  # of sample 0, in seconds since 1970
    fs: float
    clock: SampleClock | None = None

    @classmethod
    def of(cls, context: SinkContext, skipped: float = 0.0) -> Self:
        """`skipped` is how many seconds of a recording lie before the run."""
        started, recorded, fs = context.started, context.recorded, context.raw.fs
        zone = offset.total_seconds() if (offset := started.utcoffset()) else 0.0
        if recorded:
            return cls("zoned" if recorded.tzinfo else "zoneless", zone, started.timestamp(), fs)
        if context.inputs:
            return cls("elapsed", 0.0, skipped, fs)
        return cls("host", zone, started.timestamp(), fs, context.clock if context.live else None)

    def time(self, index: int) -> float:
        """Of a recent sample. A device's crystal drifts by seconds a day, so its time is the host's."""
        if self.clock:
            return time.time() - now() + self.clock.time(index)
        return self.start + index / self.fs
