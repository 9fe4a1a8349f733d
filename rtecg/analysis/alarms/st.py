"""The rule for a lasting shift of the ST segment."""

import math
from statistics import median

import numpy as np

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import StLevels
from rtecg.core.events import Event, Priority
from rtecg.core.stream import Array

_LASTING_S = 60.0
_LEARNING = 3  # reports whose median is the patient's own level
_ALIKE = 0.7  # the correlation with the QRS of that time; beside another QRS, a level means something else
_BACK = 0.75  # of the limit: a shift is over when it is less


class _Lead:
    """One lead's own level, and since when it has been away from it."""

    def __init__(self) -> None:
        self.shifted_since: int | None = None
        self.compared_at = 0
        self._unlike_since: int | None = None
        self._levels: list[float] = []
        self._qrs = np.zeros(0)

    def hear(self, level: float, qrs: Array, now: int, s: Situation) -> None:
        slopes = qrs[2:] - qrs[:-2]  # an ST shift hardly changes them
        if len(self._levels) < _LEARNING:
            self._levels.append(level)
            self._qrs = slopes
            return
        product, energy = float(slopes @ self._qrs), float(self._qrs @ self._qrs)
        if abs(product) < _ALIKE * math.sqrt(energy * (slopes @ slopes)):
            self._unlike_since = now if self._unlike_since is None else self._unlike_since
            if now - self._unlike_since >= _LASTING_S * s.fs:  # another lead, or pacing, has come to stay
                self._levels, self._unlike_since, self.shifted_since = [], None, None
            return
        # If the lead has grown or turned over, its level has too; if only the QRS has, it has not.
        own = median(self._levels)
        shift = min(abs(level - own), abs(level - own * product / energy))
        if now - self.compared_at > _LASTING_S * s.fs:
            self.shifted_since = None
        if shift >= s.settings.st and self.shifted_since is None:
            self.shifted_since = now
        elif shift < _BACK * s.settings.st:
            self.shifted_since = None
        self.compared_at, self._unlike_since = now, None


class StShiftRule(Rule):
    """It begins and ends by measured levels, and lapses if there has been none for a minute."""

    name, needs, hears = "st_shift", ("leads", "beat", "intervals"), (StLevels,)

    def __init__(self) -> None:
        self._leads: dict[int, _Lead] = {}

    def hear(self, event: Event, s: Situation) -> None:
        for number, (level, qrs) in enumerate(zip(event.st, event.qrs, strict=True)):
            if level is not None and s.settings.st:
                self._leads.setdefault(number, _Lead()).hear(level, qrs, event.decided, s)

    def wish(self, s: Situation) -> Priority | None:
        for lead in self._leads.values():
            since = lead.shifted_since
            lasting = since is not None and lead.compared_at - since >= _LASTING_S * s.fs - 1
            if lasting and not s.lasted(lead.compared_at, _LASTING_S + 1):
                return "medium"
        return None
