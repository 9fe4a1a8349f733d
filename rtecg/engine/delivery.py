"""Getting frames to sinks, so that no sink can hold up or break another."""

import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from rtecg.core.events import Event, Gap, stamp
from rtecg.core.stream import missing
from rtecg.engine.clock import now
from rtecg.engine.feed import CHUNK_VALUES
from rtecg.engine.ring import Cursor
from rtecg.engine.sink import Frame, Sink, SinkContext

_IDLE_S = 0.2
_GIVE_UP_S = 15.0  # at the end of a run, a sink that makes no progress for this long is left behind


class FrameReader:
    """The frames of a ring, merged into few, and with NaN for what an overrun took."""

    def __init__(self, cursor: Cursor[Frame], context: SinkContext, start: int, raw_start: int) -> None:
        self.cursor = cursor
        self.lost = 0  # input samples
        self._context = context
        self._start, self._raw_start = start, raw_start

    def batches(self) -> Iterator[Iterator[Frame]]:
        """What has come since the last batch; one empty frame if nothing has."""
        while (read := self.cursor.read(_IDLE_S)) is not None:
            yield self._frames(*read)

    def _frames(self, frames: list[Frame], missed: list[Event] | None) -> Iterator[Frame]:
        if not frames:
            yield self._blank(0, 0, missed or [])
            return
        if missed is not None:
            yield from self._overrun(frames[0], missed)
        group: list[Frame] = []
        values = 0
        for frame in frames:
            group.append(frame)
            values += frame.raw.size
            if values >= CHUNK_VALUES or frame is frames[-1]:
                self._start = frame.start + len(frame.samples)
                self._raw_start = frame.raw_start + len(frame.raw)
                yield _merged(group)
                group, values = [], 0

    def _overrun(self, resumed: Frame, events: list[Event]) -> Iterator[Frame]:
        raw, length = self._context.raw, resumed.raw_start - self._raw_start
        if length:
            events.append(Gap(*stamp(self._raw_start, raw.fs, resumed.raw_start), length, "overrun"))
            self.lost += length
        rows = max(CHUNK_VALUES // raw.width, 1)
        while self._start < resumed.start or self._raw_start < resumed.raw_start:
            yield self._blank(
                min(rows, resumed.start - self._start), min(rows, resumed.raw_start - self._raw_start), []
            )
        yield self._blank(0, 0, events)

    def _blank(self, rows: int, raw_rows: int, events: list[Event]) -> Frame:
        clean, raw = missing(rows, self._context.clean.width), missing(raw_rows, self._context.raw.width)
        frame = Frame(clean, events, self._start, raw, self._raw_start, now())
        self._start += rows
        self._raw_start += raw_rows
        return frame


def _merged(frames: list[Frame]) -> Frame:
    first = frames[0]
    if len(frames) == 1:
        return first
    return Frame(
        np.concatenate([frame.samples for frame in frames]),
        [event for frame in frames for event in frame.events],
        first.start,
        np.concatenate([frame.raw for frame in frames]),
        first.raw_start,
        first.arrived,
    )


class Delivery:
    """Feeds one open sink on the DSP thread, and closes it."""

    def __init__(self, sink: Sink, on_failure: Callable[[Sink, Exception], None]) -> None:
        self.sink = sink
        self._on_failure = on_failure
        self._failed = False

    @property
    def lost(self) -> int:
        return 0

    def write(self, frame: Frame) -> None:
        if not self._failed:
            try:
                self.sink.write(frame)
            except Exception as error:
                self._fail(error)

    def finish(self) -> None:
        try:
            self.sink.close()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        if not self._failed:
            self._failed = True
            self._on_failure(self.sink, error)


class ThreadedDelivery(Delivery):
    """Feeds one open sink from a ring, on a thread of its own."""

    def __init__(
        self, sink: Sink, on_failure: Callable[[Sink, Exception], None], reader: FrameReader, live: bool
    ) -> None:
        super().__init__(sink, on_failure)
        self._reader = reader
        self._pause = sink.interval if live else 0.0
        self._progress = now()
        self._thread = threading.Thread(target=self._work, name=f"rtecg sink {sink.label}", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        return self._reader.lost

    def _work(self) -> None:
        for batch in self._reader.batches():
            for frame in batch:
                self.write(frame)
                self._progress = now()
            if self._failed:
                break
            time.sleep(self._pause)
        self._reader.cursor.leave()
        super().finish()

    def finish(self) -> None:
        """Wait until the sink has had everything so far, and is closed."""
        self._reader.cursor.finish()
        self._progress = now()
        while self._thread.is_alive():
            self._thread.join(0.1)
            if now() - self._progress > _GIVE_UP_S:
                self._fail(TimeoutError(f"it took nothing for {_GIVE_UP_S:g} s"))
                return
