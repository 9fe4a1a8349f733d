"""The rules for a rate beyond its limits."""

import math

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import BLIND
from rtecg.core.events import Event, Priority, Rate

_CONFIRM = 3  # rates in a row that raise or end a rate alarm
_HYSTERESIS = 0.03


class _RateRule(Rule):
    needs, hears = ("leads", "beat", "rate"), (Rate,)
    _priority: Priority | None = None
    _streak = 0

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        """By what share the rate is beyond the limit, and whether it is extreme."""
        raise NotImplementedError

    def hear(self, event: Event, s: Situation) -> None:
        bpm = math.inf if event.above_range else event.bpm
        if bpm is None:
            # A rate alarm outlives a moment's doubt; it ends only once another alarm has taken over.
            if s.view in BLIND or s.active.keys() & {"asystole", "vfib", "bad_signal"}:
                self._streak = 0
                if s.active.keys() & {"asystole", "vfib", "bad_signal", "lead_off"}:
                    self._priority = None
            return
        excess, extreme = self.excess(bpm, s)
        active = self._priority is not None
        beyond = excess > (-_HYSTERESIS if active else 1e-9)
        self._streak = self._streak + 1 if beyond != active else 0
        if self._streak >= _CONFIRM:
            self._streak, self._priority = 0, "medium" if beyond else None
        if self._priority and extreme:
            self._priority = "high"

    def wish(self, s: Situation) -> Priority | None:
        return self._priority


class RateLowRule(_RateRule):
    name = "rate_low"

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        return max(s.limits[0], s.heart.extreme_low) / bpm - 1, bpm < s.heart.extreme_low


class RateHighRule(_RateRule):
    name = "rate_high"

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        return bpm / min(s.limits[1], s.heart.extreme_high) - 1, bpm > s.heart.extreme_high
