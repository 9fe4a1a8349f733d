"""Heart rate variability."""

import math
from collections import deque

import numpy as np

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.notes import OddShape
from rtecg.core.events import Alarm, Beat, BeatClass, Event, Hrv, stamp
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, StreamInfo

_FEWEST = 5
_CUT_OFF_S = 0.06  # a beat this near the end of a recording has lost part of its QRS, so its peak is unsure
_OFF, _MOST_OFF, _DEVIATIONS = 0.2, 0.45, 7.0


def normal_intervals(intervals: Array) -> Array:
    """The series with NaN for each untimely interval, and for the pause after an early beat.

    Untimely is over 20 % off the median of the five around it. In a rhythm that varies much, it is seven
    times the median deviation, up to 45 %.
    """
    known = np.flatnonzero(intervals > 0)
    values = intervals[known]
    around = np.clip(np.arange(len(values)) - 2, 0, len(values) - 5)[:, None] + np.arange(5)
    off = np.abs(values / np.sort(values[around])[:, 2] - 1)
    spread = np.sort(off)[len(off) * 6 // 10]  # a fifth of them are their own median
    untimely = off > min(max(_OFF, _DEVIATIONS * spread), _MOST_OFF)
    early = untimely & (values < values[around].sum(axis=1) / 5)
    result = np.append(intervals, np.nan)
    result[known[untimely]] = result[known[early] + 1] = np.nan
    return result[:-1]


class Variability(BuiltInAnalyser):
    """Rolling SDNN and RMSSD in ms, and pNN50 in %, over the intervals between normal beats."""

    name = "hrv"
    examples = ("hrv", "hrv:60,every=2")
    window: float = option("seconds that the figures cover", 300.0, main=True, ge=5, le=86400)
    every: float = option("seconds between two reports", 10.0, ge=1)

    needs, gives = ("beat", "beat_class"), ("hrv",)
    _by_ticks = True

    def start(self, info: StreamInfo) -> None:
        self._fs = self.timebase.input_fs
        self._times: deque[float] = deque()
        self._intervals: deque[float] = deque()  # ms; NaN across a gap, or beside a beat that is not normal
        self._odd_at, self._doubtful, self._wrong_clock = -1, False, False
        self._unlabelled: deque[tuple[Beat, bool]] = deque(maxlen=64)  # and whether its shape is odd
        self._reports = 1
        self.due = math.ceil(self.every * self._fs) - 1

    def hear(self, event: Event, flow: Flow) -> None:
        if isinstance(event, Beat):
            self._unlabelled.append((event, event.index == self._odd_at))
        elif isinstance(event, BeatClass):
            while self._unlabelled and self._unlabelled[0][0].index <= event.index:
                beat, odd = self._unlabelled.popleft()
                self._count(beat, event.label != "N" if self.front.profile == "adult" else odd)
        elif isinstance(event, OddShape):
            self._odd_at = event.index
        elif isinstance(event, Alarm) and event.name == "wrong_clock":
            self._wrong_clock = event.active

    def _count(self, beat: Beat, ectopic: bool) -> None:
        self._times.append(beat.t)
        self._intervals.append(1000 * beat.rr if beat.rr and not (ectopic or self._doubtful) else math.nan)
        self._doubtful = ectopic  # the pause after an ectopic beat is no normal interval either

    def wake(self, now: int, flow: Flow) -> None:
        self._report(now, flow)
        self._reports += 1
        self.due = max(math.ceil(self._reports * self.every * self._fs) - 1, now + 1)

    def flush(self, flow: Flow) -> None:
        if self._times and self._times[-1] > flow.end / self._fs - _CUT_OFF_S:
            self._intervals[-1] = math.nan
        self._report(flow.end - 1, flow)

    def _report(self, now: int, flow: Flow) -> None:
        while self._times and self._times[0] < now / self._fs - self.window:
            self._times.popleft()
            self._intervals.popleft()
        series = np.array(self._intervals)
        if np.count_nonzero(series > 0) <= _FEWEST:
            return
        series = normal_intervals(series)
        normal, steps = series[series > 0], series[1:] - series[:-1]
        steps = np.abs(steps[steps == steps])
        if len(steps) >= _FEWEST and not self._wrong_clock:
            normal -= normal.sum() / len(normal)
            sdnn, rmssd = (
                math.sqrt(normal @ normal / (len(normal) - 1)),
                math.sqrt(steps @ steps / len(steps)),
            )
            pnn50 = 100 * int(np.count_nonzero(steps > 50)) / (len(steps) + 1)
            flow.events.append(Hrv(*stamp(now, self._fs), sdnn, rmssd, pnn50, len(normal)))
