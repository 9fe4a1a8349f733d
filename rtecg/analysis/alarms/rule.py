"""What a rule is, and the facts that all rules share."""

import math
from typing import ClassVar, Protocol

from rtecg.analysis.notes import Condition, Guessing, View
from rtecg.core.events import Alarm, Beat, Event, Priority, Rate
from rtecg.core.hearts import Heart

_REPORT_LAG_S = 0.2  # a beat that ends a pause just in time is reported this much later


class AlarmSettings(Protocol):
    """The options of the stage."""

    asystole: float
    pause: float
    af: float
    pvcs: int
    st: float
    vtach_beats: int
    vtach_bpm: float


class Situation:
    """What is known now. Times are input samples."""

    def __init__(self, fs: float, heart: Heart, view: View, settings: AlarmSettings) -> None:
        self.fs, self.heart, self.view = fs, heart, view
        self.settings = settings
        self.limits = heart.low, heart.high
        self.active: dict[str, Priority] = {}  # the arbiter's
        self.now = self.deadline = 0
        self.beat_at = self.rate_at = 0  # of the last beat, and of the last rate that was known
        self.rate_known = False
        self.urgent = False  # a rule has heard something that cannot wait for the next second
        self.guessing_since: int | None = None
        # Since when the view is as it is; has been good or flat; has been noisy or blocked.
        self.view_since = self.clear_since = self.doubt_since = 0

    @property
    def clear(self) -> bool:
        """Would a beat be seen, if there were one?"""
        return self.view in ("good", "flat")

    def lasted(self, since: int, seconds: float) -> bool:
        """Has the time passed? If not, the rules are asked again when it has."""
        deadline = since + math.ceil(seconds * self.fs)
        if self.now < deadline < self.deadline:
            self.deadline = deadline
        return self.now >= deadline

    def silent_for(self, seconds: float) -> bool:
        return self.lasted(self.beat_at, seconds + _REPORT_LAG_S)

    def still_for(self, seconds: float) -> bool:
        """No beat, while one would have been seen."""
        return (
            self.silent_for(seconds) and self.clear and self.lasted(self.clear_since, seconds + _REPORT_LAG_S)
        )

    def hear(self, event: Event) -> None:
        now = event.decided
        if isinstance(event, Beat):
            self.beat_at = event.index
        elif isinstance(event, Rate):
            self.rate_known = event.bpm is not None or event.above_range
            self.rate_at = now if self.rate_known else self.rate_at
        elif isinstance(event, Condition) and event.view != self.view:
            if self.view not in ("noisy", "blocked"):
                self.doubt_since = now
            if not self.clear:
                self.clear_since = now
            if "lead_off" in self.active:  # the leads are back: give them time to show a beat
                self.beat_at = self.rate_at = now
            self.view, self.view_since = event.view, now
        elif isinstance(event, Guessing):
            self.guessing_since = now if event.active else None
        elif isinstance(event, Alarm) and event.name == "no_data":
            self.clear_since = now  # the device's silence is not the heart's


class Rule:
    """From events and time to a wish: the priority that its alarm should have now, or None."""

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]]  # it is dropped if what gives one of these has failed
    hears: ClassVar[tuple[type[Event], ...]] = ()

    def hear(self, event: Event, s: Situation) -> None:
        """Take an event of a class in `hears`."""

    def wish(self, s: Situation) -> Priority | None:
        raise NotImplementedError
