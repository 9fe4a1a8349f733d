"""The heart rate."""

from collections import deque
from collections.abc import Sequence

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.hint import ProfileHint
from rtecg.analysis.notes import BLIND, Condition, Evidence, Guessing, View
from rtecg.core.events import Alarm, Beat, Event, Pace, Rate, stamp
from rtecg.core.stage import Flow
from rtecg.core.stream import StreamInfo

_QUICK_S, _CALM_S = 3.6, 8.0  # for an adult
_AGREE = 0.05
_STALE_S = 4.0
_REPORT_LAG_S = 0.5  # a beat can be this old before it is reported
_LABEL_LAG_S = 1.5
_STEADY = 0.15
_BLOCK_WAVES, _BLOCK_S = 4, 8.0  # so many P waves among the last seconds' beats mean heart block
_TACHYCARDIA = 18  # intervals in _CALM_S


def mean_interval(newest_first: Sequence[float], seconds: float) -> float:
    """Over the fewest intervals that cover `seconds`. An even number, which reads bigeminy right."""
    total = 0.0
    for count, interval in enumerate(newest_first, 1):
        total += interval
        if total >= seconds and count % 2 == 0:
            return total / count
    return total / len(newest_first)


def strays(intervals: Sequence[float]) -> list[float]:
    """Those that are far from the median."""
    median = sorted(intervals)[len(intervals) // 2]
    return [interval for interval in intervals if abs(interval - median) > _STEADY * median]


class HeartRate(BuiltInAnalyser):
    """The heart rate, once a second, from the events of `beats`.

    It is the mean over 8 s while that agrees with the mean over 4 s, so it is both calm and quick.
    """

    name = "rate"
    examples = ("rate",)

    needs, gives = ("beat",), ("rate",)
    _follows = "beat_class", "pace"
    _sole = _by_ticks = True

    def start(self, info: StreamInfo) -> None:
        self._fs, self._heart = self.timebase.input_fs, self.front.heart
        self._intervals: deque[float] = deque()  # newest first
        self._covered = 0.0
        self._last_beat = 0.0
        self._view: View = "good"
        self._wrong_clock = self._guessing = False
        self._p_waves: deque[float] = deque(maxlen=_BLOCK_WAVES)  # times of the beats that were none
        self._confirmed: deque[float] = deque(maxlen=5)  # and of those with a class, the newest first
        self._hint = ProfileHint(self.front.profile)
        self._seconds = 1
        self.due = max(round(self._fs) - 1, 0)

    def hear(self, event: Event, flow: Flow) -> None:
        if isinstance(event, Beat):
            if event.t - self._last_beat > _STALE_S + _REPORT_LAG_S:
                self._forget()
            elif event.rr:
                self._intervals.appendleft(event.rr)
                self._covered += event.rr
                while self._covered - sum(self._oldest_two()) > _CALM_S / self._heart.speed:
                    self._covered -= self._intervals.pop()
            self._last_beat = event.t
            self._hint.hear("beat", event.t)
        elif isinstance(event, Evidence):
            if event.atrial or event.label != "Q":
                (self._p_waves if event.atrial else self._confirmed).appendleft(event.t)
        elif isinstance(event, Pace):
            self._hint.hear("pace", event.t)
        elif isinstance(event, Condition):
            self._view = event.view
        elif isinstance(event, Guessing):
            self._guessing = event.active
        elif isinstance(event, Alarm):
            if event.name == "wrong_clock":
                self._wrong_clock = event.active
            elif event.name == "no_data" and event.active:  # no time will pass to show that the rate is old
                self._forget()
                flow.events.append(Rate(event.index, event.t, event.decided, None))

    def _oldest_two(self) -> tuple[float, float]:
        return self._intervals[-1], self._intervals[-min(len(self._intervals), 2)]

    def _forget(self) -> None:
        self._intervals.clear()
        self._covered = 0.0

    def wake(self, now: int, flow: Flow) -> None:
        t = now / self._fs
        blocked = len(self._p_waves) == _BLOCK_WAVES and t - self._p_waves[-1] < _BLOCK_S
        bpm = self._ventricular_bpm(t) if blocked else self._bpm(t - self._last_beat)
        above = bpm is not None and bpm > 1.02 * self._heart.fastest
        if above or (bpm is not None and bpm < 0.98 * self._heart.slowest):
            bpm = None
        flow.events.append(Rate(*stamp(now, self._fs), bpm, above))
        self._seconds += 1
        self.due = max(round(self._seconds * self._fs) - 1, now + 1)

    def _ventricular_bpm(self, t: float) -> float | None:
        """In heart block the detector can take sharp P waves for beats, so only labelled beats count."""
        times = [beat for beat in self._confirmed if t - beat < 2 * _CALM_S]
        if len(times) < 2 or t - times[0] > _STALE_S + _LABEL_LAG_S or self._wrong_clock:
            return None
        return 60 * (len(times) - 1) / (times[0] - times[-1])

    def _bpm(self, silence: float) -> float | None:
        intervals, speed = list(self._intervals), self._heart.speed
        if not intervals or self._wrong_clock or self._view in BLIND:
            return None
        if silence > max(_STALE_S, intervals[0] + _REPORT_LAG_S) or (
            len(intervals) < 2 and intervals[0] < 1 / speed
        ):
            return None
        odd = strays(intervals)
        if self._view == "noisy" and (len(intervals) < 4 or len(odd) > len(intervals) / 2):
            return None  # under noise, only a steady rhythm is believed
        # Wide beats with no rest between them make the detector unsure, but a tachycardia must be shown.
        if self._guessing and (len(intervals) < _TACHYCARDIA or len(odd) > len(intervals) / 8):
            return None
        if len(odd) == 1 and len(intervals) > 4 and odd[0] != intervals[0]:
            intervals.remove(odd[0])  # one missed beat in a steady rhythm
        if silence - _REPORT_LAG_S > max(intervals):  # the interval that is still open counts already
            intervals.insert(0, silence - _REPORT_LAG_S)
        quick, calm = mean_interval(intervals, _QUICK_S / speed), mean_interval(intervals, _CALM_S / speed)
        return 60 / (calm if abs(calm - quick) < _AGREE * quick else quick)
