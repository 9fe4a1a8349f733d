"""Keeping a session running in each bed."""

import threading
from collections.abc import Sequence
from typing import Unpack

from rtecg.api import SinkLike, SourceOptions, make_session
from rtecg.core.errors import describe, warn
from rtecg.engine.clock import now
from rtecg.engine.feed import Feed
from rtecg.engine.session import Session
from rtecg.monitor.bed import Bed, Tap
from rtecg.monitor.history import HistorySink
from rtecg.sources import make_source
from rtecg.sources.lsl import LslSource

_RETRY_S = 2.0


class Keeper:
    """Runs a bed's source on a thread, and opens it again when it fails.

    With no `stages`, a stream that another rtecg has analysed is shown as it comes, and any other source
    gets the preset `monitor`.
    """

    def __init__(
        self,
        bed: Bed,
        stages: Sequence[str] | None = None,
        to: Sequence[str] = (),
        duration: float | None = None,
        overwrite: bool = False,
        markers: Sequence[str] = (),
        **options: Unpack[SourceOptions],
    ) -> None:
        self.bed = bed
        self.session: Session | None = None
        self.problem = ""  # why it is not running now
        self.failures: list[str] = []  # of sinks, in all its sessions
        self._stages, self._to, self._options = stages, to, options
        self._duration, self._overwrite, self._markers = duration, overwrite, markers
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep, name="rtecg bed", daemon=True)

    def open(self) -> Session:
        """Start a session, or raise why that cannot be done."""
        source, stages = make_source(self.bed.source, **self._options), self._stages
        if stages is None and isinstance(source, LslSource):
            with Feed(source):
                analysed = source.analysed
            source = make_source(self.bed.source, **self._options, events=True if analysed else None)
            stages = ["raw"] if analysed else None
        sinks: list[SinkLike] = [Tap.into(self.bed), *self._to]
        if self.bed.past:
            sinks.append(HistorySink.into(self.bed.past))
        self.session = make_session(
            source,
            stages or "monitor",
            sinks,
            duration=self._duration,
            overwrite=self._overwrite,
            markers=self._markers,
        ).start()
        self.problem = ""
        return self.session

    def start(self) -> None:
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stopping.set()
        if session := self.session:
            session.stop()

    def wait(self) -> None:
        """After `stop`, until every file is closed. A source that is still being looked for is left."""
        while self.running and self.session:
            self._thread.join(0.05)

    def _keep(self) -> None:
        deadline = now() + (self._duration or float("inf"))
        while True:
            session = None
            try:
                session = self.session or self.open()
                while not session.wait(0.1) and not self._stopping.is_set():
                    pass
                self.failures += session.finish().failures
                if self._stopping.is_set() or not session.feed.endless:
                    return
                self._fail("the source has ended")
            except Exception as error:
                self._fail(describe(error))
                if session and not session.feed.source.live:
                    return  # a damaged file would only fail at the same place again
            finally:
                self.session = None
            # The files of --to are complete now, and a second session must not replace them.
            if self._to or self._stopping.wait(_RETRY_S) or now() > deadline:
                return

    def _fail(self, problem: str) -> None:
        if problem != self.problem:
            warn(f"{self.bed.name}: {problem}")
        self.problem = problem
        self.bed.fail(problem)
