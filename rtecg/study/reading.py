"""One pass over a whole recording, through the stages of a live run, keeping only the events."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from rtecg.core.errors import InputError
from rtecg.core.events import Event
from rtecg.core.leads import ecg_columns
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.feed import Feed
from rtecg.engine.timestamps import Clock
from rtecg.pipeline.pipeline import Pipeline, Stages

_TABLED = frozenset({"beat", "beat_class", "rhythm", "alarm", "intervals", "marker", "quality", "gap"})


@dataclass(frozen=True)
class Observed:
    """What the stages saw in a recording."""

    events: list[Event] = field(repr=False)
    info: StreamInfo
    duration: float  # in seconds
    origin: float = 0.0  # the seconds of the recording that `start` passed over
    started: datetime | None = None
    timestamps: Clock | None = None

    def clock(self, t: Array) -> Array:
        """Times on the recording's own clock."""
        return self.timestamps.times(t * self.info.fs) if self.timestamps else t + self.origin


def observe(feed: Feed, stages: Stages, progress: Callable[[float], None] | None = None) -> Observed:
    """`progress` is told the seconds that have been read."""
    info, name = feed.info, feed.source.spec
    if feed.endless:
        raise InputError(f"{name} has no end; give a duration in seconds")
    if not ecg_columns(info):
        raise InputError(
            f"{name} has no ECG among its channels ({', '.join(info.channels):.200}); "
            "name one with --channel, and give --unit if it is no voltage"
        )
    pipeline = Pipeline._for_stream(stages, info)
    if not any(stage.label == "beats" for stage in pipeline.stages):
        raise InputError(
            f"these stages find no beats in {name} at {info.fs:g} Hz; "
            "check the sample rate, and use a preset such as monitor"
        )
    events, rows = list[Event](), 0
    for samples, reported in feed.unbroken():
        events += [event for event in pipeline.process(samples, reported).events if event.kind in _TABLED]
        rows += len(samples)
        if progress:
            progress(rows / info.fs)
    events += [event for event in pipeline.flush().events if event.kind in _TABLED]
    return Observed(events, info, rows / info.fs, feed.first / info.fs, feed.started, feed.timestamps)
