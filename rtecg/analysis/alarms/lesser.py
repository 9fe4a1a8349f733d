"""The rules for rhythms that should be looked at, but not at once. A setting of 0 turns each off."""

from collections import deque

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.core.events import BeatClass, Event, Priority, Rhythm

_PAUSE_HOLDS_S = 20.0  # so that it can be seen, and pauses that follow each other are one episode
_AF_HOLDS_S = 60.0
_PVC_SHARE = 0.6  # of its limit, the count at which `frequent_pvcs` ends


class PauseRule(Rule):
    name, needs = "pause", ("leads", "beat")
    _at: int | None = None

    def wish(self, s: Situation) -> Priority | None:
        if "asystole" in s.active:  # it has taken over, and tells of this pause
            self._at = None
        elif s.settings.pause and s.still_for(s.settings.pause):
            self._at = s.now
        return "medium" if self._at is not None and not s.lasted(self._at, _PAUSE_HOLDS_S) else None


class AfRule(Rule):
    name, needs, hears = "af", ("leads", "beat_class", "rhythm"), (Rhythm,)
    _in_af, _since = False, 0

    def hear(self, event: Event, s: Situation) -> None:
        if self._in_af != (event.name == "af"):
            self._in_af, self._since = not self._in_af, event.index

    def wish(self, s: Situation) -> Priority | None:
        if self.name in s.active:
            return "low" if self._in_af or not s.lasted(self._since, _AF_HOLDS_S) else None
        return "low" if s.settings.af and self._in_af and s.lasted(self._since, s.settings.af) else None


class FrequentPvcsRule(Rule):
    name, needs, hears = "frequent_pvcs", ("leads", "beat_class"), (BeatClass,)

    def __init__(self) -> None:
        self._beats: deque[int] = deque()

    def hear(self, event: Event, s: Situation) -> None:
        if event.label == "V":
            self._beats.append(event.index)

    def wish(self, s: Situation) -> Priority | None:
        while self._beats and self._beats[0] < s.now - 60 * s.fs:
            self._beats.popleft()
        limit = s.settings.pvcs * (_PVC_SHARE if self.name in s.active else 1)
        return "low" if limit and len(self._beats) > limit else None
