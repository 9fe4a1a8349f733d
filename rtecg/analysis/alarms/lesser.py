"""The rules for rhythms that should be looked at, but not at once. A setting of 0 turns each off."""

from collections import deque

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.core.events import BeatClass, Event, Priority, Rhythm

_PAUSE_HOLDS_S = 15.0  # so that it can be seen
_AGAIN_S = 120.0  # pauses that come back within this time are one episode, and hold it that long
_AF_HOLDS_S = 60.0
_PVC_SHARE = 0.6  # of its limit, the count at which `frequent_pvcs` ends


class PauseRule(Rule):
    name, needs = "pause", ("leads", "beat")
    _at: int | None = None  # the last moment of the last pause, and the beat that it followed
    _after, _again, _told = -1, False, False

    def wish(self, s: Situation) -> Priority | None:
        if s.settings.pause and s.still_for(s.settings.pause):
            if s.beat_at != self._after:
                self._again = self._at is not None and s.now - self._at < _AGAIN_S * s.fs
            self._at, self._after, self._told = s.now, s.beat_at, "asystole" in s.active
        if self._at is None or (self._told and not self._again):  # asystole has told of this pause
            return None
        return None if s.lasted(self._at, _AGAIN_S if self._again else _PAUSE_HOLDS_S) else "medium"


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
