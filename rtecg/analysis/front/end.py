"""One front end serves all the analysers of a pipeline."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.front.history.kernel import LeadHistory, history_state, keep_history
from rtecg.analysis.front.kernel import MUTED, RATE, make_ticks, ticks_state
from rtecg.analysis.notes import BLIND, Condition, View
from rtecg.core.errors import InputError
from rtecg.core.events import Stamp
from rtecg.core.hearts import HEARTS, Profile
from rtecg.core.leads import ecg_columns
from rtecg.core.stage import Flow, Timebase
from rtecg.core.stream import Samples, StreamInfo
from rtecg.kernels import SPAN

MOST_LEADS = 16  # the heart is looked for in this many; the others are only judged for quality
_ROUNDING = 1e-3  # of a row: the most by which the kernel's phase could have drifted
_BEST_FIRST: tuple[View, ...] = ("good", "noisy", "flat", "blocked", "off")  # a flat lead may just be loose


class FrontEnd(Analyser):
    """Brings the leads to the analysis rate, keeps their last seconds, and mutes those that are off.

    After each `look`, the last `count` of `ticks` are new.
    """

    name = "front end"
    gives = ("leads",)
    _by_ticks = True

    def __init__(
        self,
        info: StreamInfo,
        timebase: Timebase,
        profile: Profile,
        leads: dict[int, int | None] | None = None,
        filtered: bool = False,
    ) -> None:
        """`leads` maps each lead's column to its column in the input. `filtered`: by more than `mains`."""
        super().__init__()
        self.info, self.timebase, self.profile, self.filtered = info, timebase, profile, filtered
        self.heart = HEARTS[profile]
        if info.fs < (lowest := self.heart.lowest_fs):
            raise InputError(
                f"the {profile} profile cannot work at {info.fs:g} Hz; sample at {lowest:g} Hz or more"
            )
        leads = {c: c for c in ecg_columns(info)} if leads is None else leads
        self.all_columns, self.origins = list(leads), list(leads.values())
        self.columns = self.all_columns[:MOST_LEADS]
        self.labels = [info.channels[c] for c in self.columns]
        self.millivolts = info.millivolts[self.columns]
        self.ticks = ticks_state(info.fs, RATE * self.heart.speed, self.all_columns)
        self.count = self._made = 0
        self.idle_until = 0.0  # so many rows in all complete no further tick, and bring no verdict
        self.views: dict[int, View] = {}  # of each lead that has been judged
        self.judge: Callable[[int, Flow], None] | None = None  # sees the new ticks before any is muted
        self._slack = 1 / self.ticks.parts - _ROUNDING
        self._make = make_ticks.bind(self.ticks)
        self._keep: Callable[[Samples], None] | None = None
        self._verdicts: list[tuple[Stamp, int, View]] = []
        self._proven: set[int] = set()  # a lead that has never shown an ECG may not be connected at all
        self._mutings: deque[tuple[int, int, bool]] = deque()  # from which row, which lead, muted?
        self._muted = np.zeros(len(self.all_columns), bool)
        self._muting = False

    def look(self, x: Samples, flow: Flow) -> None:
        count = self.count = self._make(x)
        if self._keep:
            self._keep(x)
        self._made += count
        self.idle_until = (self._made + 1) / self.ticks.step + self._slack
        if self.judge:
            self.judge(count, flow)
        if self._verdicts:
            self._take_verdicts(flow)
        if self._muting and count:
            self._mute(count)

    def keep_history(self, seconds: float) -> LeadHistory:
        """Before the first sample: also keep this much of the leads in more detail than ticks have."""
        history = history_state(self.info.fs, self.columns, seconds)
        self._keep = keep_history.bind(history)
        return history

    def set_view(self, when: Stamp, lead: int, view: View) -> None:
        """From `quality`: what a lead shows from now on."""
        if lead < MOST_LEADS:
            self._verdicts.append((when, lead, view))
            self.idle_until = 0.0

    def coast(self, ticks: int) -> int:
        """At the end of a recording, hold the last value for so many ticks more. Returns how many it made."""
        rows, leads = math.ceil(ticks / self.ticks.step), self.ticks.leads
        held = np.zeros((min(rows, SPAN), self.info.width))
        held[:, self.all_columns] = leads["last"] + leads["offset"]
        count = sum(self._make(held[: rows - first]) for first in range(0, rows, SPAN))
        if self._muting and count:
            self._mute(count)
        return count

    def _take_verdicts(self, flow: Flow) -> None:
        due = [verdict for verdict in self._verdicts if verdict[0][2] < max(flow.end, 1)]
        self._verdicts = [verdict for verdict in self._verdicts if verdict[0][2] >= max(flow.end, 1)]
        self.idle_until = 0.0
        for when, lead, view in sorted(due, key=lambda verdict: verdict[0][2]):
            self.views[lead] = view
            if view == "good":
                self._proven.add(lead)
            best = min((self.views[each] for each in self._proven or self.views), key=_BEST_FIRST.index)
            flow.note(Condition(*when, best))
            self._mutings.append((self.timebase.local(when[2]), lead, view in BLIND))
            self._muting = True

    def _mute(self, count: int) -> None:
        ticks, done = self.ticks, 0
        slots = (ticks.leads["made"][0] + np.arange(-count, 0)) % len(ticks.known_at)
        known_at = ticks.known_at[slots]
        while self._mutings and self._mutings[0][0] <= known_at[-1]:
            row, lead, muted = self._mutings.popleft()
            first = int(np.searchsorted(known_at, row))
            ticks.gap[np.ix_(self._muted, slots[done:first])] = MUTED
            self._muted[lead], done = muted, first
        ticks.gap[np.ix_(self._muted, slots[done:])] = MUTED
        self._muting = bool(self._mutings) or bool(self._muted.any())
