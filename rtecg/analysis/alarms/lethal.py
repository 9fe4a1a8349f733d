"""The rules for rhythms that kill."""

from rtecg.analysis.alarms.rule import Rule, Situation
from rtecg.analysis.notes import Evidence, Waves
from rtecg.analysis.rhythm.runs import VTACH_BEATS, VTACH_BPM, LabelledRun
from rtecg.core.events import Beat, Event, Priority

_RUN_HOLDS_S = 2.5


class VfibRule(Rule):
    name, needs, hears = "vfib", ("leads", "rhythm"), (Waves,)
    _seen = False

    def hear(self, event: Event, s: Situation) -> None:
        self._seen = event.fibrillating

    def wish(self, s: Situation) -> Priority | None:
        return "high" if self._seen else None


class AsystoleRule(Rule):
    """No beat while one would have been seen. Once raised it outlasts noise, and only a beat ends it."""

    name, needs, hears = "asystole", ("leads", "beat"), (Beat,)
    _beaten = False

    def hear(self, event: Event, s: Situation) -> None:
        self._beaten = True
        s.urgent |= self.name in s.active

    def wish(self, s: Situation) -> Priority | None:
        held, self._beaten = self.name in s.active and not self._beaten, False
        return "high" if s.still_for(s.settings.asystole) or held else None


class VtachRule(Rule):
    """The labels show a run; or the waves show one of the default length and rate, whose beats may be missed.

    Under stricter limits, the waves must go on for the further beats, and the beats must not be slower.
    """

    name, needs, hears = "vtach", ("leads", "beat_class", "rhythm"), (Waves, Evidence)

    def __init__(self) -> None:
        self._waves_since: int | None = None
        self._run: LabelledRun | None = None
        self._run_at: int | None = None
        self._last_t = self._rr = 0.0

    def hear(self, event: Event, s: Situation) -> None:
        if isinstance(event, Waves):
            self._waves_since = (self._waves_since or event.decided) if event.ventricular else None
            return
        if event.atrial:
            return
        self._run = self._run or LabelledRun(s.settings.vtach_beats, s.settings.vtach_bpm)
        self._last_t, self._rr = event.t, event.t - self._last_t
        if self._run.add(event.t, event.ventricular) is not None:
            self._run_at, s.urgent = event.decided, True

    def wish(self, s: Situation) -> Priority | None:
        longest = 60 / s.settings.vtach_bpm
        further_s = max(s.settings.vtach_beats - VTACH_BEATS, 0) * min(self._rr, longest)
        too_slow = s.settings.vtach_bpm > VTACH_BPM and s.rate_known and self._rr > longest
        waves = self._waves_since is not None and (
            self.name in s.active or (s.lasted(self._waves_since, further_s) and not too_slow)
        )
        labels = self._run_at is not None and not s.lasted(self._run_at, _RUN_HOLDS_S)
        return "high" if waves or labels else None
