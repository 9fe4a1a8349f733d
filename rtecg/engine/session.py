"""One run: a source, a pipeline and sinks, on their threads.

source thread --ring--> DSP thread --ring--> a thread for each sink that can block
                                   \\-------> sinks that never block, at once

In a live run the source's thread does the DSP thread's work itself whenever it safely can (shortcut.py).
"""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, datetime
from queue import SimpleQueue
from typing import Any, Self, TypeVar

from rtecg.analysis.alarms.stage import Alarms
from rtecg.core.errors import Error, RunError, describe, warn
from rtecg.core.events import Marker
from rtecg.core.stage import Stage
from rtecg.engine.clock import now
from rtecg.engine.cues import CuePlacer, CueSource
from rtecg.engine.delivery import Delivery, FrameReader, ThreadedDelivery
from rtecg.engine.feed import CHUNK_VALUES, Feed, paced
from rtecg.engine.processor import Processor
from rtecg.engine.ring import Ring
from rtecg.engine.shortcut import Shortcut, is_built_in
from rtecg.engine.sink import Frame, Sink, SinkContext
from rtecg.engine.source import Chunk, Source
from rtecg.engine.statistics import Summary
from rtecg.engine.twice import warn_if_filtered_twice
from rtecg.engine.watchdog import Watchdog
from rtecg.pipeline.pipeline import Pipeline, Stages, parse_stages

T = TypeVar("T")

RING_S = 60.0  # how far a reader of a live stream may fall behind...
_RING_VALUES = 8_000_000  # ...unless that is more than this
_POLL_S = 0.05
_PATIENCE_S = 0.02  # how long samples may wait in a device's buffer, if no sink is urgent


class Session:
    """Making one opens the source and compiles the stages; nothing is written until `start`."""

    def __init__(
        self,
        source: Source,
        stages: Stages,
        sinks: Sequence[Sink] = (),
        *,
        duration: float | None = None,
        realtime: bool = False,
        overwrite: bool = False,
        cues: Sequence[CueSource] = (),
    ) -> None:
        self.feed = Feed(source, duration)
        info = self.feed.info
        # A generator with no end would fill the disk as fast as it can.
        self.live = source.live or realtime or self.feed.endless or any(sink.live for sink in sinks)
        self.live |= bool(cues)  # they come in real time
        self._cues = cues
        self._duration, self._overwrite, self._sinks = duration, overwrite, sinks
        self._started = datetime.now().astimezone()
        try:
            stages = parse_stages(stages)
            self.preset = _preset(stages)  # None unless the stages are one preset, with or without limits
            self._limits = [each.spec for each in stages if isinstance(each, Alarms)]
            self._processor = Processor(Pipeline._for_stream(stages, info), self.live, self._publish)
            self.statistics = self._processor.statistics
            warn_if_filtered_twice(source, self.pipeline.stages)
            self._placer = CuePlacer(self._processor.clock, info.fs)
            for sink in sinks:
                sink.check(self.context)
        except BaseException:
            source.close()
            raise

        live_rows = min(round(RING_S * info.fs), _RING_VALUES // info.width)
        rows = max(live_rows if self.live else 2 * CHUNK_VALUES // info.width, 1)
        self._input: Ring[Chunk] = Ring(rows, patient=not self.live)
        self._output: Ring[Frame] = Ring(rows, patient=not self.live)
        self._chunks = self._input.reader()
        self._shortcut = Shortcut(self._processor, self._input)
        self._own_stages = all(map(is_built_in, self.pipeline.stages))
        self._streamed = False  # a program reads the frames itself
        self._deliveries: list[Delivery] = []
        self._direct: tuple[Delivery, ...] = ()
        self._requests: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self._failures: list[tuple[Sink, str]] = []
        self._error: BaseException | None = None
        self._stopping = False
        self._processed, self._done = threading.Event(), threading.Event()
        self._threads = [
            threading.Thread(target=self._acquire, name="rtecg source", daemon=True),
            threading.Thread(target=self._process, name="rtecg dsp", daemon=True),
        ]

    @property
    def pipeline(self) -> Pipeline:
        return self._processor.pipeline

    @property
    def context(self) -> SinkContext:
        pipeline = self.pipeline
        return SinkContext(
            raw=pipeline.input,
            clean=pipeline.output,
            source=self.feed.source.spec,
            stages=tuple(stage.spec for stage in pipeline.stages),
            started=_zoned(self.feed.started or self._started),
            clock=self._processor.clock,
            live=self.live,
            overwrite=self._overwrite,
            inputs=tuple(self.feed.source.files),
            alarms=tuple(self.statistics.alarms.values()),
            _run=self,
            recorded=self.feed.started,
            _timestamps=self.feed.timestamps,
        )

    def reader(self) -> FrameReader:
        """A reader of the frames from here on. Call it before `start`, or through `call`."""
        self._streamed = True
        return self._reader()

    def _reader(self) -> FrameReader:
        return FrameReader(self._output.reader(), self.context, self._processor.rows, self.statistics.samples)

    def start(self) -> Self:
        self._started = datetime.now().astimezone()
        with ExitStack() as undo:
            undo.callback(self.feed.source.close)
            for cues in self._cues:
                cues.open()
                undo.callback(cues.close)
            # Files come last, so that none is touched if a port or a device turns out to be taken.
            for sink in sorted(self._sinks, key=lambda sink: not sink.live):
                sink.open(self.context)
                undo.callback(sink.close)
            undo.pop_all()
        for sink in self._sinks:
            self._connect(sink)
        for thread in self._threads:
            thread.start()
        return self

    def stop(self) -> None:
        """Ask for the end. What has arrived is still processed and written. Safe in a signal handler."""
        self._stopping = True

    def wait(self, timeout: float | None = None) -> bool:
        """Has the run ended, with every sink closed?"""
        return self._done.wait(timeout)

    def finish(self) -> Summary:
        """Stop, wait for the sinks to close, and raise the error that ended the run, if one did."""
        self.stop()
        self.wait()
        if isinstance(self._error, Error):
            raise self._error
        if self._error is not None:
            raise RunError(f"the run stopped: {describe(self._error)}") from self._error
        return self.summary()

    def summary(self) -> Summary:
        statistics, info = self.statistics, self.feed.info
        return Summary(
            samples=statistics.samples,
            fs=info.fs,
            measured_fs=self._processor.clock.measured_fs,
            channels=list(info.channels),
            lost=statistics.lost,
            beats=statistics.beats,
            mean_bpm=statistics.mean_bpm,
            mains_hz=statistics.mains.hz if statistics.mains else None,
            latency_ms=statistics.latencies.in_ms(),
            sink_lost={each.sink.spec: each.lost for each in self._deliveries if each.lost},
            failures=[text for _, text in self._failures],
            alarms=dict(statistics.alarm_counts),
        )

    # Control of a running stream. Each blocks briefly; call them from any thread but the DSP thread.

    def call(self, action: Callable[[], T]) -> T:
        """Run `action` on the DSP thread between two blocks."""
        result: Future[T] = Future()
        self._requests.put((action, result))
        self._input.rouse()
        while True:
            ended = self._processed.is_set()
            try:
                result.exception(_POLL_S)
            except TimeoutError:
                if ended:
                    raise RunError("the run has ended") from None
            else:
                return result.result()

    def mark(self, text: str) -> None:
        self.call(lambda: self._processor.announce([Marker(*self._processor.stamp(), text)]))

    def restyle(self, stages: Stages) -> None:
        """Change the display filters. The analysis keeps its state."""
        stages, pipeline = [*parse_stages(stages), *parse_stages(self._limits)], self.pipeline
        new = pipeline._with_band(stages, self._processor.baseline())
        self.call(lambda: pipeline._use(*new))
        self.preset = _preset(stages)

    def attach(self, sink: Sink) -> None:
        sink.check(self.context)
        sink.open(self.context)
        try:
            self.call(lambda: self._connect(sink))
        except RunError:
            sink.close()
            raise

    def detach(self, sink: Sink) -> None:
        """Give an attached sink what has come so far, and close it."""
        self.call(lambda: self._disconnect(sink)).finish()

    def has_failed(self, sink: Sink) -> bool:
        return any(each is sink for each, _ in self._failures)

    # The threads.

    def _acquire(self) -> None:
        try:
            with self.feed as feed:
                chunks: Iterable[Chunk] = feed
                if self.live and not feed.source.live:
                    chunks = paced(feed, feed.info.fs)
                for chunk in chunks:
                    if not self._shortcut.take(chunk):
                        self._input.put(chunk, len(chunk.samples))
                    if self._stopping:
                        break
        except Exception as error:
            self._error = self._error or error
        finally:
            self._input.close()

    def _process(self) -> None:
        try:
            try:
                self._pump()
            finally:
                for cues in self._cues:
                    cues.close()
            self._place_cues(last=True)
            self._processor.finish()
        except Exception as error:
            self._error = self._error or error
        finally:
            self._stopping = True
            self._processed.set()
            self._input.close()
            self._output.close()
            for delivery in self._deliveries:
                delivery.finish()
            self._threads[0].join(0.5)
            self._done.set()

    def _pump(self) -> None:
        began = now()
        watchdog = Watchdog(self.feed.info.fs, self._processor.clock, began) if self.live else None
        while True:
            self._chunks.wait(_POLL_S)
            with self._shortcut.turn:
                self._shortcut.open = False  # and so it stays, if this turn is the last
                if (read := self._chunks.read()) is None:
                    return
                chunks, missed = read
                if watchdog:
                    watchdog.hear(self._shortcut.heard)
                    for name, active in watchdog.check(now(), any(len(chunk.samples) for chunk in chunks)):
                        self._processor.alarm(name, active)
                    # `duration` counts samples, but a silent device must not hold the run open.
                    if watchdog.silent and (self._stopping or now() - began > (self._duration or math.inf)):
                        return
                if missed is not None:
                    chunks[0] = replace(chunks[0], events=[*missed, *chunks[0].events], reason="overrun")
                for chunk in chunks:
                    self._processor.take(chunk)
                if self._cues:
                    self._place_cues()
                self._answer_requests()
                if watchdog and not watchdog.silent:
                    self._economise()

    def _answer_requests(self) -> None:
        while not self._requests.empty():
            action, result = self._requests.get()
            try:
                result.set_result(action())
            except Exception as error:
                result.set_exception(error)

    def _economise(self) -> None:
        """Save the wake-ups that the stages and the present sinks can do without."""
        if self._own_stages:
            self._shortcut.open = all(is_built_in(each.sink) for each in self._direct)
            urgent = self._streamed or any(each.sink._is_urgent() for each in self._deliveries)
            self.feed.source._patience_s = 0.0 if urgent else _PATIENCE_S

    def _place_cues(self, last: bool = False) -> None:
        cues = [cue for each in self._cues for cue in each.take()]
        if markers := self._placer.place(cues, self.statistics.samples, last):
            self._processor.announce(markers)

    def _publish(self, frame: Frame, rows: int) -> None:
        for delivery in self._direct:
            delivery.write(frame)
        self._output.put(frame, rows)

    def _connect(self, sink: Sink) -> None:
        if sink.blocking:
            self._deliveries.append(ThreadedDelivery(sink, self._sink_failed, self._reader(), self.live))
        else:
            self._deliveries.append(Delivery(sink, self._sink_failed))
            self._direct += (self._deliveries[-1],)

    def _disconnect(self, sink: Sink) -> Delivery:
        delivery = next(each for each in self._deliveries if each.sink is sink)
        self._deliveries.remove(delivery)
        self._direct = tuple(each for each in self._direct if each is not delivery)
        self._update_sink_alarm()
        return delivery

    def _sink_failed(self, sink: Sink, error: Exception) -> None:
        text = f"{sink.spec} failed: {describe(error)}"
        self._failures.append((sink, text))
        self._requests.put((self._update_sink_alarm, Future()))
        warn(text)

    def _update_sink_alarm(self) -> None:
        self._processor.alarm("sink_failed", any(self.has_failed(each.sink) for each in self._deliveries))


def _zoned(moment: datetime) -> datetime:
    """A time without a zone is taken as local."""
    try:
        return moment if moment.tzinfo else moment.replace(tzinfo=moment.astimezone().tzinfo)
    except (OSError, OverflowError, ValueError):  # the system knows no zone for that year
        return moment.replace(tzinfo=UTC)


def _preset(stages: Sequence[Stage | str]) -> str | None:
    rest = [each for each in stages if not isinstance(each, Alarms)]
    return rest[0] if len(rest) == 1 and isinstance(rest[0], str) else None
