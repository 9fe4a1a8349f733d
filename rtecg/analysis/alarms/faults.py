"""The rules for not being able to see the heart."""

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.core.events import Priority

# How long each lasts before it raises its alarm.
_OFF_S, _BLOCKED_S, _NOISY_S, _NO_RATE_S, _GUESSING_S = 0.25, 1.0, 5.0, 10.0, 3.0
_RECOVER_S = 2.0


class LeadOffRule(Rule):
    name, needs = "lead_off", ("leads", "quality")

    def wish(self, s: Situation) -> Priority | None:
        off = s.view == "off" and (self.name in s.active or s.lasted(s.view_since, _OFF_S))
        return "medium" if off else None


class BadSignalRule(Rule):
    """Medium while the heart cannot be followed; low while it can, through noise."""

    name, needs = "bad_signal", ("leads", "beat", "rate")

    def wish(self, s: Situation) -> Priority | None:
        silent = s.silent_for(s.settings.asystole)
        guessing = s.guessing_since is not None and s.lasted(s.guessing_since, _GUESSING_S)
        no_rate = not s.rate_known and (guessing or s.lasted(s.rate_at, _NO_RATE_S))
        if silent or no_rate or (s.view == "blocked" and s.lasted(s.doubt_since, _BLOCKED_S)):
            return "medium"
        before = s.active.get(self.name)
        if s.view == "noisy" and "rate_high" not in s.active and s.lasted(s.doubt_since, _NOISY_S):
            return before or "low"
        return None if before is None or (s.clear and s.lasted(s.clear_since, _RECOVER_S)) else before
