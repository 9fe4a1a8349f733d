"""The ECG leads as the analysis kernels see them: at a fixed rate, and muted while they are off."""

import numpy as np

from rtecg.analysis.front.kernel import MUTED, RATE, make_ticks, ticks_state
from rtecg.analysis.notes import BLIND, Condition
from rtecg.core.errors import InputError
from rtecg.core.hearts import HEARTS
from rtecg.core.leads import ecg_columns
from rtecg.core.stage import Flow, Timebase
from rtecg.core.stream import StreamInfo


def tick_rate(profile: str, fs: float) -> float:
    heart = HEARTS[profile]
    if fs < heart.lowest_fs:
        raise InputError(
            f"the {profile} profile cannot work at {fs:g} Hz; sample at {heart.lowest_fs:g} Hz or more"
        )
    return RATE * heart.speed


class Leads:
    """`make(x)` turns a block into ticks, and returns how many. Call `mute` on them while `muting`."""

    def __init__(self, info: StreamInfo, profile: str, timebase: Timebase) -> None:
        self.columns = ecg_columns(info)
        self.millivolts = info.millivolts[self.columns]
        self.ticks = ticks_state(info.fs, tick_rate(profile, info.fs), self.columns)
        self.make = make_ticks.bind(self.ticks)
        self.muting = False
        self._timebase = timebase
        self._muted = np.zeros(len(self.columns), bool)
        self._changes: list[tuple[int, int, bool]] = []  # from which sample, which lead, muted?

    def hear(self, flow: Flow) -> None:
        for note in flow.events:
            if isinstance(note, Condition) and note.column in self.columns:
                lead = self.columns.index(note.column)
                self._changes.append((self._timebase.local(note.decided), lead, note.view in BLIND))
                self.muting = True

    def mute(self, count: int) -> None:
        known_at, done = self.ticks.known_at[:count], 0
        while self._changes and self._changes[0][0] <= known_at[-1]:
            sample, lead, muted = self._changes.pop(0)
            first = int(np.searchsorted(known_at, sample))
            self.ticks.gap[self._muted, done:first] = MUTED
            self._muted[lead], done = muted, first
        self.ticks.gap[self._muted, done:count] = MUTED
        self.muting = bool(self._changes) or bool(self._muted.any())
