"""What a run has seen so far, in constant memory."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate

from rtecg.core.events import Alarm, Beat, Event, Gap, Mains, Rate

_NEWS = 10_000  # days of alarms


@dataclass(frozen=True)
class Summary:
    """The outcome of a run."""

    samples: int  # input samples per channel, the lost ones included
    fs: float
    measured_fs: float | None  # by the host clock; None unless the run was live for a few seconds
    channels: list[str]
    lost: int  # input samples that were missing on every channel
    beats: int
    mean_bpm: float | None
    mains_hz: float | None
    latency_ms: dict[str, float | None]  # p50, p99, max: from arrival until handed to the sinks
    sink_lost: dict[str, int]  # samples that a sink missed because it fell a whole ring behind
    failures: list[str]  # one line for each sink that failed
    alarms: dict[str, int] = field(default_factory=dict)  # how often each alarm began


class Latencies:
    """A histogram with bins 2 % wide, from 1 us to over a minute."""

    _PER_E, _BINS = 50, 900

    def __init__(self) -> None:
        self._counts = [0] * self._BINS
        self._longest = 0.0

    def add(self, seconds: float) -> None:
        position = int(self._PER_E * math.log(seconds * 1e6)) if seconds > 1e-6 else 0
        self._counts[min(position, self._BINS - 1)] += 1
        if seconds > self._longest:
            self._longest = seconds

    def in_ms(self) -> dict[str, float | None]:
        totals = list(accumulate(self._counts))
        if not totals[-1]:
            return {"p50": None, "p99": None, "max": None}

        def quantile(share: float) -> float:
            position = next(i for i, total in enumerate(totals) if total >= share * totals[-1])
            return min(1e-3 * math.exp((position + 0.5) / self._PER_E), 1e3 * self._longest)

        return {"p50": quantile(0.5), "p99": quantile(0.99), "max": 1e3 * self._longest}


class Statistics:
    """Written by the DSP thread; any thread may read it."""

    def __init__(self) -> None:
        self.samples = 0
        self.lost = 0
        self.beats = 0
        self.bpm: float | None = None
        self.mains: Mains | None = None
        self.alarms: dict[str, Alarm] = {}  # the active ones; replaced, never changed in place
        self.alarm_counts: dict[str, int] = {}  # likewise
        self.alarm_news: deque[Alarm] = deque(maxlen=_NEWS)  # each beginning and end, for one reader to take
        self.latencies = Latencies()
        self._intervals, self._interval_sum = 0, 0.0

    def count(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Beat):
                self.beats += 1
                if event.rr:
                    self._intervals += 1
                    self._interval_sum += event.rr
            elif isinstance(event, Rate):
                self.bpm = event.bpm
            elif isinstance(event, Mains):
                self.mains = event
            elif isinstance(event, Gap) and event.channel is None:
                self.lost += event.length
            elif isinstance(event, Alarm):
                self._count_alarm(event)

    def _count_alarm(self, event: Alarm) -> None:
        if event.active != (event.name in self.alarms):  # and not only its priority has changed
            self.alarm_news.append(event)
            if event.active:
                self.alarm_counts = self.alarm_counts | {event.name: self.alarm_counts.get(event.name, 0) + 1}
        others = {name: alarm for name, alarm in self.alarms.items() if name != event.name}
        self.alarms = others | {event.name: event} if event.active else others
        if event.name == "no_data" and event.active:
            self.bpm = None

    @property
    def mean_bpm(self) -> float | None:
        known = self._intervals and "wrong_clock" not in self.alarms
        return 60 * self._intervals / self._interval_sum if known else None
