"""The stage `alarms`."""

import math

from rtecg.analysis.alarms.arbiter import Arbiter
from rtecg.analysis.alarms.rule import Situation
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.notes import Evidence, OddShape, View
from rtecg.analysis.rhythm.runs import VTACH_BEATS, VTACH_BPM
from rtecg.core.errors import InputError
from rtecg.core.events import Beat, BeatClass, Event, Mains, Pace, Priority
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import StreamInfo

_FREQUENT = Beat, BeatClass, Evidence, Mains, OddShape, Pace  # the rules are not asked anew for each of these


class Alarms(BuiltInAnalyser):
    """Raises the alarms about rhythm and rate; and lead_off or bad_signal when it cannot tell."""

    name = "alarms"
    examples = ("alarms", "alarms:low=60,high=100")
    low: float | None = option("the lower limit in bpm; 50 for an adult", None, ge=0)
    high: float | None = option("the upper limit in bpm; 120 for an adult", None, gt=0)
    asystole: float = option("seconds without a beat", 4.0, ge=1, le=60)
    vtach_beats: int = option("ventricular beats in a row that raise vtach...", VTACH_BEATS, ge=3, le=100)
    vtach_bpm: float = option("...at over this rate", VTACH_BPM, ge=40, le=300)
    pause: float = option("seconds without a beat that raise pause; 0 turns it off", 3.0, ge=0, le=60)
    af: float = option("seconds of atrial fibrillation that raise af; 0 turns it off", 30.0, ge=0)
    pvcs: int = option("more ventricular beats a minute raise frequent_pvcs; 0 turns it off", 10, ge=0)
    st: float = option("mV of ST shift for a minute that raise st_shift; 0 turns it off", 0.2, ge=0)

    needs, gives = ("quality", "beat", "beat_class", "rate", "rhythm", "intervals"), ("alarm",)
    _sole = _by_ticks = True
    _defaults: tuple[float | None, float | None] = None, None  # the limits that a profile filled in

    @property
    def active(self) -> dict[str, Priority]:
        return self._situation.active

    def start(self, info: StreamInfo) -> None:
        heart = self.front.heart
        view: View = "good" if self.front.columns else "blocked"
        self._situation = Situation(self.timebase.input_fs, heart, view, self)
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
        s = self._situation
        if s.urgent or not isinstance(event, _FREQUENT):
            self.due, s.urgent = min(self.due, event.decided), False

    def wake(self, now: int, flow: Flow) -> None:
        flow.events += self._arbiter.decide(now)
        self.due = self._situation.deadline
