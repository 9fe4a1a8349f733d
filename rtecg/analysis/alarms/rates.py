"""The rules for a rate beyond its limits."""

import math
from typing import ClassVar

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import BLIND
from rtecg.core.events import Beat, Event, Priority, Rate

_CONFIRM = 3  # rates in a row that raise or end a rate alarm
_HYSTERESIS = 0.03
# An alarm that comes back within _AGAIN_S is one episode. It ends after more rates in a row that are inside
# the limit, or after fewer that are all far inside it.
_AGAIN_S, _CONFIRM_END_AGAIN, _CONFIRM_END_FAR, _FAR = 120.0, 20, 10, 0.3
_STALE_S = 5.0  # for so long after a ventricular rhythm, the rate still counts its beats
_PLAINLY_SLOW = 1.15  # two intervals this far beyond the limit need no further proof


class _RateRule(Rule):
    needs = ("leads", "beat", "rate")
    hears: ClassVar[tuple[type[Event], ...]] = (Rate,)
    _priority: Priority | None = None
    _streak = _far_streak = 0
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
                shown = self._again and self.name in s.active and "asystole" in s.active  # which is brief
                if s.active.keys() & {"asystole", "vfib", "bad_signal", "lead_off"} and not shown:
                    self._priority, self._ended_at = None, event.t if self._priority else self._ended_at
            return
        excess, extreme = self.excess(bpm, s)
        active = self._priority is not None
        beyond = excess > (-_HYSTERESIS if active else 1e-9)
        self._streak = self._streak + 1 if beyond != active else 0
        self._far_streak = self._far_streak + 1 if excess < -_FAR else 0
        needed = _CONFIRM_END_AGAIN if self._again and self._far_streak < _CONFIRM_END_FAR else _CONFIRM
        if not active and self._streak >= (1 if self._plain else _CONFIRM):
            self._streak, self._priority, self._again = 0, "medium", event.t - self._ended_at < _AGAIN_S
        elif (active and self._streak >= needed) or (active and not beyond and self.name not in s.active):
            self._streak, self._priority, self._ended_at = 0, None, event.t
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
    _ventricular_at: int | None = None  # when vtach or vfib last stood

    def wish(self, s: Situation) -> Priority | None:
        if "vtach" in s.active or "vfib" in s.active:
            self._ventricular_at = s.now
        elif self._ventricular_at is not None and self.name not in s.active:
            return self._priority if s.lasted(self._ventricular_at, _STALE_S) else None
        return self._priority

    def excess(self, bpm: float, s: Situation) -> tuple[float, bool]:
        return bpm / min(s.limits[1], s.heart.extreme_high) - 1, bpm > s.heart.extreme_high
