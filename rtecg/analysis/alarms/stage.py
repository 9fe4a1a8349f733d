"""Alarms about the heart, and about not being able to see it."""

import math

import numpy as np

from rtecg.analysis.beats.stage import beats_upstream, heart_upstream
from rtecg.analysis.front.end import Leads
from rtecg.analysis.front.kernel import RATE
from rtecg.analysis.notes import BLIND, Condition, Fibrillating, Guessing, View, Views
from rtecg.analysis.rhythm.kernel import fibrillation_state, watch_fibrillation
from rtecg.core.errors import InputError
from rtecg.core.events import Alarm, Beat, Event, Priority, Rate, stamp
from rtecg.core.options import option
from rtecg.core.stage import Flow, Listener
from rtecg.core.stream import Samples, StreamInfo
from rtecg.filters.iir import design as iir
from rtecg.kernels import SPAN

_REPORT_LAG_S = 0.2  # a beat that ends a pause just in time is reported this much later
_CONFIRM = 3  # rates in a row that raise or end a rate alarm
_HYSTERESIS = 0.03
_OFF_S, _BLOCKED_S, _NOISY_S, _NO_RATE_S = 0.25, 1.0, 5.0, 10.0  # until each raises a technical alarm
_GUESSING_S, _RECOVER_S = 3.0, 2.0


class Alarms(Listener):
    """Raises asystole, vfib, rate_low and rate_high; and lead_off or bad_signal when it cannot tell."""

    name = "alarms"
    examples = ("alarms", "alarms:low=60,high=100")
    low: float | None = option("the lower limit in bpm; 50 for an adult", None, ge=0)
    high: float | None = option("the upper limit in bpm; 120 for an adult", None, gt=0)
    asystole: float = option("seconds without a beat", 4.0, ge=1, le=60)

    def setup(self, info: StreamInfo) -> StreamInfo:
        heart = self._heart = heart_upstream(self)
        self.set_limits(heart.low if self.low is None else self.low, self.high or heart.high)
        self._fs = self.timebase.input_fs
        self._leads = Leads(info, beats_upstream(self).profile, self.timebase)
        band = np.vstack([iir.highpass(1.3, 2, RATE), iir.lowpass(12, 2, RATE)])
        self._fibrillation = fibrillation_state(self._leads.ticks, band, self._leads.millivolts)
        self._watch = watch_fibrillation.bind(self._fibrillation, 0)
        self._has_rate = any(stage.label == "rate" for stage in self.upstream)

        self.active: dict[str, Priority] = {}
        self._views = Views()
        self._view: View = "good" if self._leads.columns else "blocked"
        self._streaks = {"rate_low": 0, "rate_high": 0}
        self._rate_known = False
        self._guessing_since: int | None = None
        # Input samples: of the last beat and known rate; since which the view is as it is, has been clear,
        # and has been doubtful.
        self._beat_at = self._rate_at = self._view_since = self._clear_since = self._doubt_since = 0
        self.due = 0
        return info

    def set_limits(self, low: float, high: float) -> None:
        """Change the rate limits, in bpm. They apply from the next rate on."""
        if not 0 <= low < high < math.inf:
            raise InputError(
                f"alarm limits of {low:g} and {high:g} bpm are impossible; make low less than high"
            )
        self.low, self.high = self._limits = float(low), float(high)

    def process(self, x: Samples, flow: Flow) -> Samples:
        leads = self._leads
        if flow.noted:
            leads.hear(flow)
        for part in (x,) if len(x) <= SPAN else np.split(x, range(SPAN, len(x), SPAN)):
            if ticks := leads.make(part):
                if leads.muting:
                    leads.mute(ticks)
                if count := self._watch(ticks):
                    for at, active in self._fibrillation.outbox[:count].tolist():
                        flow.note(Fibrillating(*self.timebase.stamp(at, at, flow), active))
        return Listener.process(self, x, flow)

    def hear(self, event: Event, flow: Flow) -> None:
        now = event.decided
        if isinstance(event, Beat):
            self._beat_at = event.index
            if not self.active:
                return
            self._set("asystole", None, now, flow)
        elif isinstance(event, Rate):
            self._judge_rate(event, flow)
            return
        elif isinstance(event, Condition):
            if (view := self._views.update(event)) != self._view:
                if self._view not in ("noisy", "blocked"):
                    self._doubt_since = now
                if self._view not in ("good", "flat"):
                    self._clear_since = now
                if "lead_off" in self.active:  # the leads are back: give them time to show a beat
                    self._beat_at = self._rate_at = now
                self._view, self._view_since = view, now
        elif isinstance(event, Guessing):
            self._guessing_since = now if event.active else None
        elif isinstance(event, Fibrillating):
            self._set("vfib", "high" if event.active else None, now, flow)
            if event.active:
                self._set("asystole", None, now, flow)
        elif isinstance(event, Alarm) and event.name == "no_data":
            self._clear_since = now  # the device's silence is not the heart's
        else:
            return
        self.due = min(self.due, now)

    def wake(self, now: int, flow: Flow) -> None:
        deadlines = [now + math.ceil(self._fs)]

        def after(since: int, seconds: float) -> bool:
            """Has the time passed? If not, wake when it has."""
            deadline = since + math.ceil(seconds * self._fs)
            if now < deadline:
                deadlines.append(deadline)
            return now >= deadline

        view, active, pause = self._view, self.active, self.asystole + _REPORT_LAG_S
        clear, silent = view in ("good", "flat"), after(self._beat_at, pause)
        if silent and clear and "vfib" not in active and after(self._clear_since, pause):
            self._set("asystole", "high", now, flow)

        off = view == "off" and ("lead_off" in active or after(self._view_since, _OFF_S))
        self._set("lead_off", "medium" if off else None, now, flow)

        doubt: Priority | None = None
        if not active.keys() & {"asystole", "vfib", "lead_off"}:
            no_rate = self._has_rate and not self._rate_known and after(self._rate_at, _NO_RATE_S)
            guessing = self._guessing_since is not None and after(self._guessing_since, _GUESSING_S)
            if (
                silent
                or no_rate
                or (guessing and not self._rate_known)
                or (view == "blocked" and after(self._doubt_since, _BLOCKED_S))
            ):
                doubt = "medium"
            elif view == "noisy" and "rate_high" not in active and after(self._doubt_since, _NOISY_S):
                doubt = active.get("bad_signal", "low")
            elif "bad_signal" in active and not (clear and after(self._clear_since, _RECOVER_S)):
                doubt = active["bad_signal"]
        self._set("bad_signal", doubt, now, flow)
        self.due = min(deadlines)

    def _judge_rate(self, rate: Rate, flow: Flow) -> None:
        bpm, now, (low, high) = math.inf if rate.above_range else rate.bpm, rate.decided, self._limits
        self._rate_known = bpm is not None
        if bpm is None:
            # A rate alarm outlives a moment's doubt; it ends only once another alarm has taken over.
            if self._view in BLIND or self.active.keys() & {"asystole", "vfib", "bad_signal"}:
                for name in self._streaks:
                    self._streaks[name] = 0
                    if self.active.keys() - self._streaks.keys():
                        self._set(name, None, now, flow)
            return
        self._rate_at = now
        for name, excess, extreme in (
            ("rate_low", low / bpm - 1, bpm < self._heart.extreme_low),
            ("rate_high", bpm / high - 1, bpm > self._heart.extreme_high),
        ):
            active = name in self.active
            beyond = excess > (-_HYSTERESIS if active else 1e-9)
            self._streaks[name] = self._streaks[name] + 1 if beyond != active else 0
            if self._streaks[name] >= _CONFIRM:
                self._streaks[name], active = 0, beyond
                self._set(name, ("high" if extreme else "medium") if active else None, now, flow)
            elif active and beyond and extreme:
                self._set(name, "high", now, flow)

    def _set(self, name: str, priority: Priority | None, now: int, flow: Flow) -> None:
        """Raise an alarm, change its priority, or with None end it."""
        before = self.active.get(name)
        if priority is not None and priority != before:
            self.active[name] = priority
            flow.events.append(Alarm(*stamp(now, self._fs), name, True, priority))
        elif priority is None and before is not None:
            del self.active[name]
            flow.events.append(Alarm(*stamp(now, self._fs), name, False, before))
