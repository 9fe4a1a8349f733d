"""Ranking the rules' wishes. The arbiter alone decides which alarms are active."""

import math
from collections import defaultdict
from collections.abc import Iterable

from rtecg.analysis.alarms.faults import BadSignalRule, LeadOffRule
from rtecg.analysis.alarms.lesser import AfRule, FrequentPvcsRule, PauseRule
from rtecg.analysis.alarms.lethal import AsystoleRule, VfibRule, VtachRule
from rtecg.analysis.alarms.rates import RateHighRule, RateLowRule
from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.alarms.st import StShiftRule
from rtecg.analysis.notes import Failed
from rtecg.core.events import Alarm, Event, stamp

LETHAL = "vfib", "asystole", "vtach"
# Gravest first, each with the alarms above it under which it stays quiet. The docs have the same table.
RANKS: dict[type[Rule], tuple[str, ...]] = {
    VfibRule: (),
    AsystoleRule: ("vfib",),
    VtachRule: ("vfib", "asystole"),
    PauseRule: LETHAL,
    RateHighRule: LETHAL,
    RateLowRule: LETHAL,
    StShiftRule: (*LETHAL, "lead_off"),
    LeadOffRule: (),
    BadSignalRule: (*LETHAL, "lead_off"),
    AfRule: (*LETHAL, "lead_off"),
    FrequentPvcsRule: (*LETHAL, "lead_off"),
}
_STANDING_S, _BRIEF_S = 5.0, 2.5


class Arbiter:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._began: dict[str, int] = {}
        self._use(rule() for rule in RANKS)

    def _use(self, rules: Iterable[Rule]) -> None:
        self._rules = [(rule, frozenset(RANKS[type(rule)])) for rule in rules]
        self._listeners: dict[type[Event], list[Rule]] = defaultdict(list)
        for rule, _ in self._rules:
            for cls in rule.hears:
                self._listeners[cls].append(rule)

    def hear(self, event: Event) -> None:
        s = self._situation
        if isinstance(event, Failed):  # an alarm that stands then is left standing, since nothing can end it
            self._use([rule for rule, _ in self._rules if not {*rule.needs} & {*event.kinds}])
        elif isinstance(event, Alarm) and all(event.name != rule.name for rule in RANKS):  # the engine's
            s.active.pop(event.name, None)
            s.active |= {event.name: event.priority} if event.active else {}
        s.hear(event)
        for rule in self._listeners.get(type(event), ()):
            rule.hear(event, s)

    def decide(self, now: int) -> list[Alarm]:
        """The alarms that begin, end or change their priority now."""
        s, changes = self._situation, []
        s.now, s.deadline, active = now, now + math.ceil(s.fs), s.active
        for rule, graver in self._rules:
            wish, before = rule.wish(s), active.get(rule.name)
            if wish and not graver.isdisjoint(active) and not self._outlasts(rule.name, graver):
                wish = None
            if wish and wish != before:
                active[rule.name] = wish
                self._began[rule.name] = self._began[rule.name] if before else now
                changes.append(Alarm(*stamp(now, s.fs), rule.name, True, wish))
            elif before and not wish:
                del active[rule.name]
                changes.append(Alarm(*stamp(now, s.fs), rule.name, False, before))
        return changes

    def _outlasts(self, name: str, graver: frozenset[str]) -> bool:
        """An alarm that has stood for a while is not ended, and raised again, by a brief graver one."""
        s = self._situation
        since = min(self._began[other] for other in graver.intersection(s.active))
        standing = name in s.active and since - self._began[name] > _STANDING_S * s.fs
        return standing and not s.lasted(since, _BRIEF_S)
