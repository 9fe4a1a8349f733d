"""One place in the ward. It outlives its runs, and keeps the alarms, the trend and the history."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Self

from rtecg.core.events import Alarm, Event, Marker, Rate, to_dict
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, Sink, SinkContext
from rtecg.formats.archive.calendar import Calendar
from rtecg.monitor.board import AlarmBoard
from rtecg.monitor.controls import Controls
from rtecg.monitor.history import History, calendar_of
from rtecg.monitor.memory import Journal
from rtecg.monitor.run import WatchedRun

_TREND_POINTS = 3600  # a rate comes once a second
_STATUS_S = 0.25
_UNRATED_S = 5.0  # a sender that has given samples but no rate for this long gives no alarms either


class Bed:
    """`begin` and `fail` may be called from any thread; all else belongs to the server's."""

    def __init__(self, name: str, source: str, folder: Path, past: History | None = None) -> None:
        self.name, self.source, self.past = name, source, past
        self.run: WatchedRun | None = None
        self.controls: Controls | None = None
        self.watched = False  # a page is open
        self.board = AlarmBoard(self._place)
        for line in past.earlier if past else ():
            self.board.history.add(line)
        self.trend: Journal[tuple[int, float | None]] = Journal(_TREND_POINTS)
        self.worker = ThreadPoolExecutor(
            1, "rtecg controls"
        )  # its own, so that a stuck bed holds up no other
        self._folder = folder
        self._state, self._problem = "starting", ""
        self._changes: deque[Callable[[], None]] = deque()
        self._limits = past.limits if past else None
        self._calendar: Calendar | None = None  # of a replay
        self._hearing: int | None = None  # the sample of the event that is being heard
        self._flowing_since = now()
        self._status: dict[str, Any] = {}
        self._status_due = 0.0

    def begin(self, run: WatchedRun, calendar: Calendar) -> None:
        self._changes.append(partial(self._begin, run, calendar))

    def fail(self, problem: str) -> None:
        self._changes.append(partial(self.stop, "failed", problem))

    def advance(self) -> None:
        """Take in what has happened since the last call."""
        noted, state = self.board.history.count, self._state
        if self.run and state == "live":
            for event in self.run.advance():
                self._hearing = event.index
                self._hear(event)
            self._hearing = None
            if self.run.over:
                self.stop("ended")
            elif self.run.remote:
                self._check_sender(self.run)
        while self._changes:
            self._changes.popleft()()
        if (noted, state) != (self.board.history.count, self._state):
            self.touch()

    def stop(self, state: str, problem: str = "") -> None:
        self._limits = self._status.get("limits") or self._limits  # for the next run
        if self.controls and self._status.get("recording"):
            self.board.note("action", text="The recording ended with the signal")
        if self._state == "live":
            self.board.lose_signal()
        self._state, self._problem, self.controls = state, problem, None
        if state == "failed":
            self.board.begin("source_failed", "medium")

    def touch(self) -> None:
        """Have the status worked out anew at once."""
        self._status_due = 0.0

    @property
    def status(self) -> dict[str, Any]:
        """What every page shows of this bed. It is the same object until something in it changes."""
        if now() >= self._status_due:
            self._status_due = now() + _STATUS_S
            if (status := self._new_status()) != self._status:
                self._status = status
        return self._status

    def _new_status(self) -> dict[str, Any]:
        status = {
            "state": self._state,
            "problem": self._problem,
            "alarms": self.board.shown(),
            "silence": self.board.silent_for,
            "reviewable": self.past is not None,
            "replay": self._replay(),
        }
        if self.run and self.controls:
            status |= self.controls.settings() | {"lost": self.run.session.statistics.lost}
            if "no_data" not in self.board.active:
                status |= self.run.readings()
        return status

    def _replay(self) -> dict[str, Any] | None:
        """What the recording's own clock showed at the run's first sample, in seconds since 1970."""
        own = self._calendar
        return {"start": own.start + own.zone, "dated": own.basis != "elapsed"} if own else None

    def _place(self, line: dict[str, Any]) -> None:
        """Say where in the recording and in the history a line belongs, and keep it."""
        if self.run and (replay := self._replay()):
            index = self.run.raw.end if self._hearing is None else self._hearing
            line["replay"] = replay | {"t": index / self.run.raw.info.fs}
        if self.past:
            line["at"] = self.past.position(self._hearing)
            self.past.note(line)

    def _begin(self, run: WatchedRun, calendar: Calendar) -> None:
        self._calendar = None if calendar.basis == "host" else calendar
        self.run, self.controls = run, Controls(run.session, self.name, self._folder)
        self._state, self._problem, self._flowing_since = "live", "", now()
        self.board.end("source_failed")
        for alarm in run.session.statistics.alarms.values():  # those of a session that was under way
            self.board.begin(alarm.name, alarm.priority)
        if self._limits:
            self.worker.submit(self.controls.limit, *self._limits)

    def _hear(self, event: Event) -> None:
        match event:
            case Alarm(active=True):
                self.board.begin(event.name, event.priority)
            case Alarm():
                self.board.end(event.name)
            case Marker():
                self.board.note("marker", text=event.text)
            case Rate():
                bpm = to_dict(event)["bpm"]
                self.trend.add((round(time.time()), bpm and round(bpm, 1)))
                self.touch()

    def _check_sender(self, run: WatchedRun) -> None:
        if "no_data" in self.board.active:
            self._flowing_since = now()
        if now() - max(run.rated, self._flowing_since) > _UNRATED_S:
            self.board.begin("no_analysis", "medium")
        else:
            self.board.end("no_analysis")


class Tap(Sink):
    """Shows a session in a bed. All that it costs the DSP thread is an append to a queue."""

    name = "monitor"
    live = True
    blocking = False
    bed: Bed

    @classmethod
    def into(cls, bed: Bed) -> Self:
        tap = cls()
        tap.bed = bed
        return tap

    def open(self, context: SinkContext) -> None:
        self._run = WatchedRun(context)
        self.bed.begin(self._run, calendar_of(context))

    def write(self, frame: Frame) -> None:
        self._run.put(frame)

    def close(self) -> None:
        self._run.closed = True

    def _is_urgent(self) -> bool:
        return self.bed.watched
