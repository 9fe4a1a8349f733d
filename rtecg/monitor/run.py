"""One session as the monitor sees it: its recent samples and its newest readings."""

import math
from collections import deque
from typing import Any

import numpy as np

from rtecg.core.events import (
    Beat,
    BeatClass,
    Event,
    Hrv,
    Intervals,
    Mains,
    Marker,
    Pace,
    Quality,
    Rate,
    Rhythm,
    to_dict,
)
from rtecg.engine.clock import now
from rtecg.engine.session import Session
from rtecg.engine.sink import Frame, SinkContext
from rtecg.monitor.averager import Averager
from rtecg.monitor.memory import Journal, Tape
from rtecg.monitor.sizes import UsualSizes
from rtecg.sources.lsl import LslSource

_BACKLOG = 60_000  # frames or events that may wait for the server
_AT_ONCE = 200  # frames taken in one go, so that the DSP thread never waits long for the interpreter
_MARKS = 2400  # beats, their labels and pacing spikes, for as long as the tape holds
_RATE_HOLDS_S = 3.0  # a rate comes once a second
_HRV_HOLDS_S = 60.0
_INTERVALS_HOLD_S = 25.0  # they come every 10 s
_MINUTE_S = 60.0


class WatchedRun:
    """The DSP thread calls `put`; all else belongs to the server's thread."""

    def __init__(self, context: SinkContext) -> None:
        self.session: Session = context._run
        source = self.session.feed.source
        # Its rate and alarms are those of the rtecg that sends it.
        self.remote = isinstance(source, LslSource) and source.events and source.analysed
        self.clean, self.raw = Tape(context.clean), Tape(context.raw)
        self.marks: Journal[Event] = Journal(_MARKS)  # what is drawn over the trace
        self.usual = UsualSizes(self.clean), UsualSizes(self.raw)
        self.averager = Averager(self.clean, self.marks)
        self.closed = False
        self.arrived = now()  # when the first of the samples that were taken last reached the host
        self.rated = now()  # when the last rate was heard
        self._frames: deque[Frame] = deque(maxlen=_BACKLOG)
        self._events: deque[Event] = deque(maxlen=_BACKLOG)
        self._rate: Rate | None = None
        self._hrv: Hrv | None = None
        self._hrv_until = -math.inf
        self._rhythm: str | None = None
        self._intervals: Intervals | None = None
        self._labelled: deque[BeatClass] = deque(maxlen=_MARKS)
        self._mains: Mains | None = None
        self._quality: dict[str, str] = {}

    def put(self, frame: Frame) -> None:
        if frame.events:
            self._events.extend(frame.events)
        self._frames.append(frame)

    @property
    def over(self) -> bool:
        return self.closed and not self._frames and not self._events

    def advance(self) -> list[Event]:
        """Take in what has been put, and return its events."""
        if self._frames:
            self.arrived = self._frames[0].arrived
            with np.errstate(over="ignore"):  # a raw value too large for the tape is drawn as a gap
                for _ in range(min(len(self._frames), _AT_ONCE)):
                    frame = self._frames.popleft()
                    self.clean.write(frame.start, frame.samples)
                    self.raw.write(frame.raw_start, frame.raw)
        events = [self._events.popleft() for _ in range(len(self._events))]
        for event in events:
            self._hear(event)
        if self._rate is None:  # nothing has told yet whether the heart beats, and perhaps nothing will
            self._learn_sizes(self._newest)
        return events

    @property
    def _newest(self) -> float:
        return self.clean.end / self.clean.info.fs

    def _learn_sizes(self, t: float) -> None:
        for usual in self.usual:
            usual.learn(t)

    def _hear(self, event: Event) -> None:
        match event:
            case Beat() | BeatClass() | Pace() | Marker():
                self.marks.add(event)
                self.marks.forget(lambda mark: mark.t < self.clean.start / self.clean.info.fs)
                if isinstance(event, BeatClass) and event.label != "Q":
                    self._labelled.append(event)
            case Rate():
                self._rate, self.rated = event, now()
                if event.bpm:
                    self._learn_sizes(event.t)
            case Rhythm():
                self._rhythm = event.name
            case Intervals():
                self._intervals = event
            case Hrv():
                self._hrv, self._hrv_until = event, now() + _HRV_HOLDS_S
            case Mains():
                self._mains = event
            case Quality():
                self._quality[event.channel] = event.state

    def readings(self) -> dict[str, Any]:
        """What is known now. A figure that has not been renewed in time is left out."""
        rate = self._rate if now() - self.rated < _RATE_HOLDS_S else None
        hrv = self._hrv if rate and rate.bpm and now() < self._hrv_until else None
        intervals = self._intervals
        if intervals and (self._newest - intervals.t > _INTERVALS_HOLD_S or (rate and not rate.bpm)):
            intervals = None
        while self._labelled and self._labelled[0].t <= self._newest - _MINUTE_S:
            self._labelled.popleft()
        return {
            "rate": rate and to_dict(rate),
            "rhythm": self._rhythm,
            "pvcs": sum(beat.label == "V" for beat in self._labelled) if self._labelled else None,
            "intervals": intervals and to_dict(intervals),
            "hrv": hrv and to_dict(hrv),
            "mains": self._mains and to_dict(self._mains),
            "quality": list(self._quality.items()),
        }
