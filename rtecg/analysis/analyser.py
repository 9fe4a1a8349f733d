"""What an analyser is."""

import math
from typing import ClassVar

from rtecg.core.events import BY_DECISION, Event
from rtecg.core.stage import Flow, Stage
from rtecg.core.stream import Samples


class Analyser(Stage):
    """A stage that changes no sample: it looks, listens, and emits events. It counts in input samples.

    It hears each event and wakes at each `due` sample in the order of the stream, however that is cut.
    If it raises an exception it stops alone, and the alarm `analysis_failed` is raised.
    """

    needs: ClassVar[tuple[str, ...]] = ()  # kinds of event. Whatever gives them runs first, listed or not
    gives: ClassVar[tuple[str, ...]] = ()
    due: float = math.inf  # the input sample at which to wake next

    _follows: ClassVar[tuple[str, ...]] = ()  # kinds that it uses if they are there
    _sole: ClassVar[bool] = False  # a second one would only repeat or contradict the first
    _reads_front: ClassVar[bool] = False  # it runs where the front end does, wherever it is listed
    _by_ticks: ClassVar[bool] = False  # it decides only at the front end's ticks, at events, or when due

    def look(self, x: Samples, flow: Flow) -> None:
        """See the next samples, as they are at its place in the chain."""

    def hear(self, event: Event, flow: Flow) -> None:
        """Take an event of the source, or of a stage upstream."""

    def wake(self, now: int, flow: Flow) -> None:
        """Act on the time. To wake again, set `due` to a later sample."""

    def process(self, x: Samples, flow: Flow) -> Samples:
        self.look(x, flow)
        self._listen(flow)
        return x

    def _listen(self, flow: Flow) -> None:
        if flow.events:
            for event in sorted(flow.events, key=BY_DECISION):
                if self.due < event.decided:
                    self._wake_until(min(event.decided, flow.end), flow)
                self.hear(event, flow)
        if self.due < flow.end:
            self._wake_until(flow.end, flow)

    def _wake_until(self, end: int, flow: Flow) -> None:
        while self.due < end:
            now, self.due = int(self.due), math.inf
            self.wake(now, flow)
            self.due = max(self.due, now + 1)
