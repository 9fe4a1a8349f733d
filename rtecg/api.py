"""Reading, running and streaming, from specs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from textwrap import shorten
from typing import TYPE_CHECKING, TypedDict, Unpack

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.events import Event
from rtecg.core.stream import Array, Samples
from rtecg.core.traces import draw_trace, new_figure
from rtecg.engine.feed import Feed
from rtecg.engine.session import Session
from rtecg.engine.sink import Frame, Sink
from rtecg.engine.source import Source
from rtecg.engine.statistics import Summary
from rtecg.engine.timestamps import Clock
from rtecg.pipeline.pipeline import Stages, parse_stages
from rtecg.sinks import make_sinks
from rtecg.sources import make_cues, make_source

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_PLOTTED = 16

SourceLike = str | PathLike[str] | Source
SinkLike = str | PathLike[str] | Sink


class SourceOptions(TypedDict, total=False):
    """The options that every source has. They win over those in its spec."""

    fs: float | None
    unit: str | None
    gain: float | None
    channel: str | int | Sequence[str | int] | None
    start: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """A whole signal in memory."""

    samples: Samples  # (time, channels); voltages in mV, missing samples NaN
    fs: float
    channels: list[str]
    units: list[str]
    events: list[Event]  # what the source itself holds: markers, gaps, contact changes
    started: datetime | None = None  # of the first sample; with a time zone only if the source gives one
    _timestamps: Clock | None = None

    @property
    def times(self) -> Array:
        """The time of each sample in seconds, on the recording's own clock: LSL time for XDF."""
        rows = np.arange(len(self.samples))
        return self._timestamps.times(rows) if self._timestamps else rows / self.fs

    def to_dataframe(self) -> "DataFrame":
        """A column for each channel, with `times` as the index."""
        import pandas as pd

        return pd.DataFrame(self.samples, pd.Index(self.times, name="time"), self.channels, copy=True)

    def plot(self) -> "Figure":
        """Each channel in a row of its own, up to 16 of them."""
        figure, rows = new_figure(min(len(self.channels), _MOST_PLOTTED))
        for axes, x, label, unit in zip(rows, self.samples.T, self.channels, self.units, strict=False):
            draw_trace(axes, [x], self.fs, 0, len(x), f"{label} ({unit})")
        return figure

    def __repr__(self) -> str:
        channels = shorten(", ".join(self.channels), 60, placeholder=" ...")
        seconds = len(self.samples) / self.fs
        return f"<Recording of {seconds:g} s at {self.fs:g} Hz: {channels}; {len(self.events)} events>"


def read(source: SourceLike, *, duration: float | None = None, **options: Unpack[SourceOptions]) -> Recording:
    """All of a file, or `duration` seconds of any source."""
    with Feed(make_source(source, **options), duration) as feed:
        if feed.endless:
            raise InputError(f"{feed.source.spec} has no end; give a duration in seconds")
        info = feed.info
        started = feed.started or (datetime.now().astimezone() if feed.source.live else None)
        parts, events = [np.empty((0, info.width))], list[Event]()
        for samples, reported in feed.unbroken():
            parts.append(samples)
            events += reported
    channels, units = list(info.channels), list(info.units)
    return Recording(np.concatenate(parts), info.fs, channels, units, events, started, feed.timestamps)


def make_session(
    source: SourceLike,
    stages: Stages = "monitor",
    to: SinkLike | Iterable[SinkLike] = (),
    *,
    duration: float | None = None,
    realtime: bool = False,
    overwrite: bool = False,
    markers: str | Iterable[str] | None = None,
    **options: Unpack[SourceOptions],
) -> Session:
    """A session that is ready to start. Every spec is checked before the source is opened."""
    opened, parsed = make_source(source, **options), parse_stages(stages)
    sinks = make_sinks([to] if isinstance(to, str | PathLike | Sink) else to)
    cues = [
        make_cues(spec) for spec in dict.fromkeys([markers] if isinstance(markers, str) else markers or ())
    ]
    return Session(
        opened, parsed, sinks, duration=duration, realtime=realtime, overwrite=overwrite, cues=cues
    )


def run(
    source: SourceLike,
    stages: Stages = "monitor",
    to: SinkLike | Iterable[SinkLike] = (),
    *,
    duration: float | None = None,
    realtime: bool = False,
    overwrite: bool = False,
    markers: str | Iterable[str] | None = None,
    **options: Unpack[SourceOptions],
) -> Summary:
    """Run a source through stages into sinks, until it ends, `duration` seconds pass, or Ctrl-C."""
    session = make_session(
        source,
        stages,
        to,
        duration=duration,
        realtime=realtime,
        overwrite=overwrite,
        markers=markers,
        **options,
    ).start()
    try:
        with suppress(KeyboardInterrupt):
            while not session.wait(0.1):
                pass
    finally:
        summary = session.finish()
    return summary


@contextmanager
def stream(
    source: SourceLike,
    stages: Stages = "monitor",
    to: SinkLike | Iterable[SinkLike] = (),
    *,
    duration: float | None = None,
    realtime: bool = False,
    overwrite: bool = False,
    markers: str | Iterable[str] | None = None,
    **options: Unpack[SourceOptions],
) -> Iterator[Iterator[Frame]]:
    """Like `run`, and the blocks are also yours as they are made. Leaving the `with` ends the run."""
    session = make_session(
        source,
        stages,
        to,
        duration=duration,
        realtime=realtime,
        overwrite=overwrite,
        markers=markers,
        **options,
    )
    reader = session.reader()

    def blocks() -> Iterator[Frame]:
        for batch in reader.batches():
            for f in batch:
                if len(f.samples) or len(f.raw) or f.events:
                    yield Frame(
                        f.samples.copy(), list(f.events), f.start, f.raw.copy(), f.raw_start, f.arrived
                    )
        session.finish()

    session.start()
    try:
        yield blocks()
    finally:
        reader.cursor.leave()
        session.finish()
