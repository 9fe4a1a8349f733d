"""The rules for rhythms that kill."""

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import Fibrillating
from rtecg.core.events import Beat, Event, Priority


class VfibRule(Rule):
    name, needs, hears = "vfib", ("leads", "rhythm"), (Fibrillating,)
    _seen = False

    def hear(self, event: Event, s: Situation) -> None:
        self._seen = event.active

    def wish(self, s: Situation) -> Priority | None:
        return "high" if self._seen else None


class AsystoleRule(Rule):
    """No beat while one would have been seen. Once raised it outlasts noise, and only a beat ends it."""

    name, needs, hears = "asystole", ("leads", "beat"), (Beat,)
    _beaten = False

    def hear(self, event: Event, s: Situation) -> None:
        self._beaten = True

    def wish(self, s: Situation) -> Priority | None:
        held, self._beaten = self.name in s.active and not self._beaten, False
        still = s.lasted(s.beat_at, s.asystole_s) and s.clear and s.lasted(s.clear_since, s.asystole_s)
        return "high" if still or held else None
