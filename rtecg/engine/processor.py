"""The work of the DSP thread: chunks in, frames out."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rtecg.core.events import Alarm, Event, Stamp, stamp
from rtecg.core.stream import Block, Samples, missing
from rtecg.engine.clock import SampleClock, now
from rtecg.engine.feed import filling
from rtecg.engine.sink import Frame
from rtecg.engine.source import Chunk
from rtecg.engine.statistics import Statistics
from rtecg.pipeline.pipeline import Pipeline

_RECENT_CHUNKS = 400


class Processor:
    """Fills gaps, runs the pipeline, takes out its delay, and hands each frame to `publish`."""

    def __init__(self, pipeline: Pipeline, live: bool, publish: Callable[[Frame, int], None]) -> None:
        self.pipeline = pipeline
        self.clock = SampleClock(pipeline.input.fs)
        self.statistics = Statistics()
        self.rows = 0  # output rows so far
        self._live, self._publish = live, publish
        self._early = round(pipeline.delay * pipeline.output.fs)  # output rows from before the first input
        self._recent: deque[Samples] = deque(maxlen=_RECENT_CHUNKS)
        self._nothing = missing(0, pipeline.input.width)

    def take(self, chunk: Chunk) -> None:
        rows = len(chunk.samples)
        if self._live and rows:
            self.clock.observe(chunk.start + rows - 1, chunk.sampled or chunk.arrived)
        if chunk.start > self.statistics.samples:
            for lost, why in filling(self.statistics.samples, chunk.start, self.pipeline.input, chunk.reason):
                block = self.pipeline.process(lost, why)
                if np.isnan(
                    block.samples
                ).all():  # so a long gap takes no room, and crowds out no real samples
                    block.samples = missing(*block.samples.shape)
                self._hand_on(block, lost, chunk.arrived, room=1)
        if rows or chunk.events:
            self._hand_on(
                self.pipeline.process(chunk.samples, chunk.events), chunk.samples, chunk.arrived, rows
            )
        if rows:
            self._recent.append(chunk.samples if rows == 1 else chunk.samples[-1:].copy())
            self.statistics.latencies.add(now() - chunk.arrived)

    def baseline(self) -> Samples:
        """One row: the median of the last sample of each recent chunk; NaN if that is not known."""
        recent = list(self._recent) or [missing(1, self.pipeline.input.width)]
        return np.median(np.concatenate(recent), axis=0, keepdims=True)

    def stamp(self) -> Stamp:
        """For an event that happens now."""
        return stamp(max(self.statistics.samples - 1, 0), self.pipeline.input.fs)

    def announce(self, events: Sequence[Event]) -> None:
        """Pass events through the stages and on to the sinks, between samples."""
        self._hand_on(self.pipeline.process(self._nothing, events), self._nothing, now(), room=1)

    def alarm(self, name: str, active: bool) -> None:
        if active != (name in self.statistics.alarms):
            self.announce([Alarm(*self.stamp(), name, active, "medium")])

    def finish(self) -> None:
        block, pipeline = self.pipeline.flush(), self.pipeline
        wanted = int(np.ceil(self.statistics.samples * pipeline.output.fs / pipeline.input.fs - 1e-9))
        block.samples = block.samples[: max(wanted - self.rows, 0) + self._early]
        self._hand_on(block, self._nothing, now(), room=1)

    def _hand_on(self, block: Block, raw: Samples, arrived: float, room: int) -> None:
        samples, statistics = block.samples, self.statistics
        if self._early:
            samples, self._early = samples[self._early :], max(self._early - len(samples), 0)
        frame = Frame(samples, block.events, self.rows, raw, statistics.samples, arrived)
        self.rows += len(samples)
        statistics.samples += len(raw)
        if block.events:
            statistics.count(block.events)
        self._publish(frame, room)
