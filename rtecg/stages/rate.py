"""The heart rate."""

from collections import deque

from rtecg.core.events import Alarm, Beat, Event, Rate, stamp
from rtecg.core.stream import StreamInfo
from rtecg.stages.base import Flow, Listener

_STALE_S = 4.0


class HeartRate(Listener):
    """The heart rate, once a second, from the events of `beats`."""

    name = "rate"
    examples = ("rate",)

    def setup(self, info: StreamInfo) -> StreamInfo:
        self._fs = self.timebase.input_fs
        self._intervals: deque[float] = deque(maxlen=8)
        self._last_beat = 0.0
        self._wrong_clock = False
        self._seconds = 1
        self.due = round(self._fs) - 1
        return info

    def hear(self, event: Event, flow: Flow) -> None:
        if isinstance(event, Beat):
            self._last_beat = event.t
            if event.rr:
                self._intervals.append(event.rr)
        elif isinstance(event, Alarm) and event.name == "wrong_clock":
            self._wrong_clock = event.active

    def wake(self, now: int, flow: Flow) -> None:
        if now / self._fs - self._last_beat > _STALE_S:
            self._intervals.clear()
        known = self._intervals and not self._wrong_clock
        bpm = 60 * len(self._intervals) / sum(self._intervals) if known else None
        flow.events.append(Rate(*stamp(now, self._fs), bpm))
        self._seconds += 1
        self.due = max(round(self._seconds * self._fs) - 1, now + 1)
