"""The rules for a rate beyond its limits."""

import math
from typing import ClassVar

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import BLIND
from rtecg.core.events import Beat, Event, Priority, Rate

_CONFIRM = 3  # rates in a row that raise or end a rate alarm
_HYSTERESIS = 0.03
_AGAIN_S, _CONFIRM_END_AGAIN = 60.0, 15  # one that has come back within this time needs more rates to end...
_FAR = 0.4  # ...unless the rate is this far inside the limit
_PLAINLY_SLOW = 1.15  # two intervals this far beyond the limit need no further proof


class _RateRule(Rule):
    needs = ("leads", "beat", "rate")
    hears: ClassVar[tuple[type[Event], ...]] = (Rate,)
    _priority: Priority | None = None
    _streak = 0
    _plain = _again = False
    _ended_at = -math.inf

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
        if not active and self._streak >= (1 if self._plain else _CONFIRM):
            self._streak, self._priority, self._again = 0, "medium", event.t - self._ended_at < _AGAIN_S
        elif active and self._streak >= (_CONFIRM_END_AGAIN if self._again and excess > -_FAR else _CONFIRM):
            self._streak, self._priority, self._ended_at = 0, None, event.t
        elif active and not beyond and self.name not in s.active:  # it was quiet, and is no longer true
            self._streak, self._priority = 0, None
        if self._priority and extreme:
            self._priority = "high"

    def wish(self, s: Situation) -> Priority | None:
        return self._priority


class RateLowRule(_RateRule):
    name, hears = "rate_low", (Rate, Beat)
    _last_slow = False

    def hear(self, event: Event, s: Situation) -> None:
        if isinstance(event, Beat):
            slow = (event.rr or 0) * s.limits[0] > 60 * _PLAINLY_SLOW
            self._plain, self._last_slow = slow and self._last_slow, slow
        else:
            super().hear(event, s)

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        return max(s.limits[0], s.heart.extreme_low) / bpm - 1, bpm < s.heart.extreme_low


class RateHighRule(_RateRule):
    name = "rate_high"

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        return bpm / min(s.limits[1], s.heart.extreme_high) - 1, bpm > s.heart.extreme_high
