"""The stage `alarms`."""

import math

from rtecg.analysis.alarms.arbiter import Arbiter
from rtecg.analysis.alarms.rule import Situation
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.notes import View
from rtecg.core.errors import InputError
from rtecg.core.events import Beat, Event, Priority
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import StreamInfo


class Alarms(BuiltInAnalyser):
    """Raises asystole, vfib, rate_low and rate_high; and lead_off or bad_signal when it cannot tell."""

    name = "alarms"
    examples = ("alarms", "alarms:low=60,high=100")
    low: float | None = option("the lower limit in bpm; 50 for an adult", None, ge=0)
    high: float | None = option("the upper limit in bpm; 120 for an adult", None, gt=0)
    asystole: float = option("seconds without a beat", 4.0, ge=1, le=60)

    needs, gives = ("quality", "beat", "rate", "rhythm"), ("alarm",)
    _sole = True
    _defaults: tuple[float | None, float | None] = None, None  # the limits that a profile filled in

    @property
    def active(self) -> dict[str, Priority]:
        return self._situation.active

    def start(self, info: StreamInfo) -> None:
        heart = self.front.heart
        view: View = "good" if self.front.columns else "blocked"
        self._situation = Situation(self.timebase.input_fs, heart, view, self.asystole)
        self._arbiter = Arbiter(self._situation)
        low = None if self.low == self._defaults[0] else self.low
        high = None if self.high == self._defaults[1] else self.high
        self.set_limits(heart.low if low is None else low, high or heart.high)
        self._defaults = self.low if low is None else None, self.high if high is None else None
        self.due = 0

    def set_limits(self, low: float, high: float) -> None:
        """Change the rate limits, in bpm. They apply from the next rate on. Extreme rates always alarm."""
        if not 0 <= low < high < math.inf:
            raise InputError(
                f"alarm limits of {low:g} and {high:g} bpm are impossible; make low less than high"
            )
        self.low, self.high = self._situation.limits = float(low), float(high)
        self._defaults = None, None

    def hear(self, event: Event, flow: Flow) -> None:
        self._arbiter.hear(event)
        if self._situation.active or not isinstance(event, Beat):  # a beat can only end an alarm
            self.due = min(self.due, event.decided)

    def wake(self, now: int, flow: Flow) -> None:
        flow.events += self._arbiter.decide(now)
        self.due = self._situation.deadline
