"""The stage `intervals`."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.notes import StLevels
from rtecg.analysis.waves.dominant import QRS, BeatAverager, MeanBeat
from rtecg.analysis.waves.measure import WaveFigures, measure
from rtecg.analysis.waves.network import BoundaryFinder, fitted, irregularity
from rtecg.core.events import Alarm, Beat, BeatClass, Event, Intervals, Quality, Rhythm, stamp
from rtecg.core.stage import Flow
from rtecg.core.stream import StreamInfo

EVERY_S = 10.0
_WINDOW_S = 20.0  # of beats in the average, so that a change is followed in full within 30 s
_STALE_S = 5.0  # a beat that has not been seen for this long no longer says anything about the patient
_HEARD = frozenset({"beat", "beat_class", "quality", "rhythm", "alarm"})
_LOWEST_FS = 100.0  # below it a QRS has too few samples


@dataclass(slots=True)
class _Seen:
    index: int
    peak: float  # s, in the front end's own time
    rr: float
    usable: bytes  # 1 or 0 for each lead


class WaveMeter(BuiltInAnalyser):
    """PR, QRS, QT and each lead's ST level every 10 s, from the average of the dominant beat. For adults."""

    name = "intervals"
    examples = ("intervals",)

    needs, gives, _follows = ("beat",), ("intervals",), ("quality", "beat_class", "rhythm")
    _sole = _reads_front = _by_ticks = True

    def start(self, info: StreamInfo) -> None:
        front = self.front
        self._fs, self._millivolts = self.timebase.input_fs, front.millivolts.tolist()
        self._averager = None
        if front.profile == "adult" and front.info.fs >= _LOWEST_FS and front.columns:
            self._averager = BeatAverager(front.keep_history(_WINDOW_S + 1), front.info.fs)
            self._finder = BoundaryFinder(fitted())
        self._beats: deque[_Seen] = deque()
        self._usable = bytes([True] * len(front.columns))
        self._wrong_clock = self._fibrillating = False
        self._reports, self._reported_at = 1, -1
        self.due = math.ceil(EVERY_S * self._fs) - 1

    def hear(self, event: Event, flow: Flow) -> None:
        if event.kind not in _HEARD:
            return
        if isinstance(event, Beat) and event.peak is not None:
            peak = event.peak + self.timebase.delay
            self._beats.append(_Seen(event.index, peak, event.rr or math.nan, self._usable))
        elif isinstance(event, BeatClass) and event.label == "V":
            for beat in reversed(self._beats):
                if beat.index == event.index:
                    beat.usable = bytes(len(self._usable))
                    break
        elif isinstance(event, Quality) and event.channel in self.front.labels:
            usable = bytearray(self._usable)  # noise is left to the average, which can measure it
            usable[self.front.labels.index(event.channel)] = event.state in ("good", "noisy")
            self._usable = bytes(usable)
        elif isinstance(event, Rhythm):
            self._fibrillating = event.name == "vfib"
        elif isinstance(event, Alarm) and event.name == "wrong_clock":
            self._wrong_clock = event.active

    def wake(self, now: int, flow: Flow) -> None:
        self._report(now, flow)
        self._reports += 1
        self.due = math.ceil(self._reports * EVERY_S * self._fs) - 1

    def flush(self, flow: Flow) -> None:
        if self._width and flow.end - 1 > self._reported_at:
            self._report(flow.end - 1, flow)

    def _report(self, now: int, flow: Flow) -> None:
        self._reported_at, when, labels = now, stamp(now, self._fs), tuple(self.front.labels)
        while self._beats and self._beats[0].peak < now / self._fs - _WINDOW_S:
            self._beats.popleft()
        found, qtc = WaveFigures(None, None, None, None, (None,) * len(labels)), None
        intervals = [beat.rr for beat in self._beats if beat.rr > 0]
        if intervals and (mean := self._average(now)) and mean.good:
            rr, irregular = sum(intervals) / len(intervals), irregularity(intervals)
            leads = [
                self._finder.find(mean.wave[lead], mean.error[lead], rr, irregular) for lead in mean.good
            ]
            found = measure(mean, leads, 1000 * rr, self._millivolts)
            qtc = found.qt and round(found.qt / math.cbrt(rr), 1)
            flow.note(StLevels(*when, found.st, mean.wave[:, QRS]))
        flow.events.append(
            Intervals(*when, found.pr, found.qrs, found.qt, qtc, labels, found.st, found.onset)
        )

    def _average(self, now: int) -> MeanBeat | None:
        if self._averager is None or self._wrong_clock or self._fibrillating:
            return None
        peaks = np.array([beat.peak for beat in self._beats])
        usable = np.frombuffer(b"".join([beat.usable for beat in self._beats]), bool).reshape(len(peaks), -1)
        if not all(self._usable):
            usable = usable & np.frombuffer(self._usable, bool)
        mean = self._averager.average(peaks, usable, self.timebase.local(now + 1))
        return mean if mean and now / self._fs - mean.last_peak < _STALE_S else None
