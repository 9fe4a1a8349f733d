"""The ensemble average."""

from collections import deque
from operator import attrgetter

import numpy as np

from rtecg.analysis.average.shapes import QRS_S, Cutter, Shape
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.core.errors import warn
from rtecg.core.events import BY_DECISION, Beat, BeatClass, Event
from rtecg.core.options import option
from rtecg.core.stage import Flow
from rtecg.core.stream import Samples, StreamInfo

_LATEST_S = 5.0  # a beat that is announced later than this is passed over
_PATIENCE_S = 30.0  # with no beat by then, the user is told
_PREMATURE = 0.8  # of the mean of the last few intervals
_LONGEST_RR_S = 3.0
_LASTING = 6  # after so many supraventricular beats in a row, they are the rhythm
_SHAPES = 6
_VOTE_DECAY = 0.97  # per beat: a new shape takes over after about 20 beats
_BY_VOTES = attrgetter("votes")


class Average(BuiltInAnalyser):
    """The running average of the latest beats of the commonest shape.

    Samples pass through. Read `.beat`, shape (time, channels), and `.count`; R is `.before` seconds in.
    """

    name = "average"
    examples = ("average:16",)
    beats: int = option("how many beats; noise falls with the root of it", 16, main=True, ge=1, le=1000)
    before: float = option("seconds before the R peak", 0.3, ge=0, le=2)
    after: float = option("seconds after it", 0.5, gt=0, le=2)

    _follows = ("beat", "beat_class")  # none is supplied, since the caller may give its own
    _shapes: tuple[Shape, ...] = ()  # the commonest first

    @property
    def beat(self) -> Samples | None:
        """The average, or None before the first beat. NaN where no beat had a sample to give."""
        if not self._shapes:
            return None
        shape = self._shapes[0]
        return self._cutter.centred(shape.mean(), min(shape.judges))

    @property
    def count(self) -> int:
        """How many beats are in the average."""
        return len(self._shapes[0].beats) if self._shapes else 0

    def start(self, info: StreamInfo) -> None:
        self._fs = info.fs
        self._cutter = Cutter(info.fs, self.before, self.after)
        self.before = self._cutter.before / info.fs  # so that R falls on a row
        self._keep = self._cutter.lead + self._cutter.tail + round(_LATEST_S * info.fs)
        self._history = np.empty((2 * self._keep, info.width))
        self._held = self._rows = 0  # rows in the history, and rows so far
        self._waiting: deque[tuple[int, bool]] = deque()  # rows of R whose beats are not complete; wanted?
        self._labelled, self._heard_at = False, -1
        self._run = 0  # supraventricular beats in a row
        self._intervals: deque[int] = deque(maxlen=8)
        self._last_peak: int | None = None
        self._shapes = ()
        self._unheard = True

    def look(self, x: Samples, flow: Flow) -> None:
        for event in sorted(flow.events, key=BY_DECISION):
            if isinstance(event, BeatClass):  # once beats are labelled, each waits for its label
                self._labelled |= event.label != "Q"
                self._run = (self._run + 1) * (event.label == "S")
                self._hear(event, event.label in "NP" or self._run > _LASTING)
            elif isinstance(event, Beat) and not self._labelled:
                self._hear(event, True)
        for first in range(0, len(x), self._keep):
            self._remember(x[first : first + self._keep])
            while self._waiting and self._waiting[0][0] + self._cutter.tail <= self._rows:
                self._take(*self._waiting.popleft())
        if self._unheard and self._rows > _PATIENCE_S * self._fs:
            self._complain()

    def flush(self, flow: Flow) -> None:
        self.look(np.empty((0, self._width)), flow)
        while self._waiting:
            self._take(*self._waiting.popleft())
        if self._unheard:
            self._complain()

    def _complain(self) -> None:
        self._unheard = False
        warn("average has been given no beats; put beats before it, and check the signal")

    def _hear(self, beat: Event, wanted: bool) -> None:
        self._unheard = False
        input_fs = self.timebase.input_fs
        if 0 <= beat.decided - beat.index <= _LATEST_S * input_fs and beat.index > self._heard_at:
            self._heard_at = beat.index
            self._waiting.append((round((beat.index / input_fs + self.timebase.delay) * self._fs), wanted))

    def _remember(self, x: Samples) -> None:
        if self._held + len(x) > len(self._history):
            self._history[: self._keep] = self._history[self._held - self._keep : self._held]
            self._held = self._keep
        self._history[self._held : self._held + len(x)] = x
        self._held += len(x)
        self._rows += len(x)

    def _take(self, peak: int, wanted: bool) -> None:
        at, cutter = peak - self._rows + self._held, self._cutter
        joined = None
        if not self._is_premature(peak) and wanted and cutter.lead <= at <= self._held - cutter.tail:
            joined = self._sort(self._history[at - cutter.lead : at + cutter.tail], peak)
        for shape in self._shapes:
            if shape is not joined:
                shape.blank_from(peak - round(QRS_S * self._fs))

    def _is_premature(self, peak: int) -> bool:
        """Timing gives away the ectopic beats whose QRS looks normal, and settles the vote in bigeminy."""
        last, self._last_peak = self._last_peak, peak
        if last is None or not 0 < peak - last < _LONGEST_RR_S * self._fs:
            return False
        self._intervals.append(peak - last)
        return peak - last < _PREMATURE * sum(self._intervals) / len(self._intervals)

    def _sort(self, strip: Samples, peak: int) -> Shape | None:
        """Add a beat to the first shape that it matches, or to a new one."""
        cutter, shapes = self._cutter, self._shapes
        for shape in shapes:
            candidates = cutter.candidates(strip, shape.judges)
            if (position := shape.match(candidates)) is not None:
                break
        else:
            judges, position = cutter.judges(strip), cutter.unmoved
            if not judges:  # flat, or part of the QRS is missing
                return None
            candidates = cutter.candidates(strip, judges)
            shape = Shape(judges, candidates[cutter.unmoved], self.beats)
            shapes = (*shapes[: _SHAPES - 1], shape)
        for each in shapes:
            each.votes *= _VOTE_DECAY
        first_row = peak + round(cutter.shift(position)) - cutter.before
        shape.add(cutter.cut(strip, position), candidates[round(position)], first_row)
        self._shapes = tuple(sorted(shapes, key=_BY_VOTES, reverse=True))
        return shape
