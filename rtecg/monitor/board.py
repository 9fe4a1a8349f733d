"""The alarms that one bed shows. They are kept by the server, so that every page agrees."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from rtecg.core.events import Priority
from rtecg.engine.clock import now
from rtecg.monitor.memory import Journal

SILENCE_S = 120.0
HISTORY_LINES = 500
_RANK = {"high": 0, "medium": 1, "low": 2}


class AlarmBoard:
    """Active alarms, high-priority ones that nobody has acknowledged, the silence, and the history."""

    def __init__(self, on_note: Callable[[dict[str, Any]], None] = lambda line: None) -> None:
        self._on_note = on_note  # it may add to the line
        self.history: Journal[dict[str, Any]] = Journal(HISTORY_LINES)
        self.active: dict[str, Priority] = {}
        self._latched: set[str] = set()
        self._cut_short: set[str] = set()  # those that still stood when the signal ended
        self._since: dict[str, float] = {}
        self._silent_until = -math.inf

    def note(self, what: str, **details: Any) -> None:
        line = {"time": time.time(), "what": what, **details}
        self._on_note(line)
        self.history.add(line)

    def begin(self, name: str, priority: Priority) -> None:
        if self.active.get(name) == priority:
            return
        if name not in self.active:
            self._since[name] = time.time()
        self.active[name] = priority
        self._cut_short.discard(name)
        self.note("alarm", name=name, priority=priority)
        if priority == "high":
            self._latched.add(name)
            self._silent_until = -math.inf  # whoever asked for silence did not know of this

    def end(self, name: str) -> None:
        if self.active.pop(name, None):
            self.note("over", name=name)
            self._forget()

    def lose_signal(self) -> None:
        """Nothing is judged any more. The alarms stop, but none is called over: that is not known."""
        self._cut_short |= self.active.keys()
        self.active.clear()
        self.note("action", text="Signal ended")
        self._forget()

    def acknowledge(self, names: Iterable[str]) -> None:
        """Let these alarms go once they are over. Naming them spares one that began after the click."""
        for name in sorted(self._latched.intersection(names)):
            self._latched.remove(name)
            self.note("acknowledged", name=name)
        self._forget()

    def silence(self, on: bool) -> None:
        self._silent_until = now() + SILENCE_S if on else -math.inf
        self.note("action", text="Silenced" if on else "Silence ended")

    @property
    def silent_for(self) -> int:
        return math.ceil(max(self._silent_until - now(), 0))

    def shown(self) -> list[dict[str, Any]]:
        """The most urgent first."""
        alarms: list[dict[str, Any]] = [
            {
                "name": name,
                "priority": "high" if name in self._latched else self.active[name],
                "since": since,
                "over": name not in self.active,
                "cut_short": name in self._cut_short,
                "latched": name in self._latched,
            }
            for name, since in self._since.items()
        ]
        return sorted(alarms, key=lambda alarm: (_RANK[alarm["priority"]], alarm["over"], -alarm["since"]))

    def _forget(self) -> None:
        self._since = {k: v for k, v in self._since.items() if k in self.active or k in self._latched}
