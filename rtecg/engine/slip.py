"""Finding, by the host clock, the losses that no counter shows."""

import math
from collections import deque
from dataclasses import dataclass

JITTER_S = 0.06  # a rise in lateness of less than this may be the link's own
_BUCKET_S, _BUCKETS = 0.5, 120  # the least late arrival of each is kept
_SHORTEST_FIT_S, _RATE_RANGE = 2.0, 0.03
_SMALLEST_LOSS_S = 0.1  # where there is no counter at all
_SUDDEN_S = 0.25
_STEADY_S = 0.02  # arrivals this close to a level confirm it
_PATIENCE_S, _SUDDEN_PATIENCE_S = 1.5, 0.15
_FORGET_S, _GIVE_UP_S = 1.0, 6.0
_ODDS = 30  # n arrivals spread by s all miss the true level by over 30 s / n about once in a million times


@dataclass(slots=True)
class _Doubt:
    """A spell in which no arrival was on time."""

    began: float
    sudden: bool
    broken: bool
    level: float = math.inf  # the least lateness in it
    since: float = 0.0  # when that level was first seen...
    seen: float = 0.0  # ...and last
    settled: float = math.inf  # the least, without the first arrivals, which may be from before the loss
    count: int = 0
    total: float = 0.0

    def add(self, late: float, moment: float) -> None:
        forgotten = late > self.level + _STEADY_S and moment - self.seen > _FORGET_S
        if forgotten or late < self.level - _STEADY_S:
            self.level, self.since, self.count, self.total = late, moment, 0, 0.0
            self.settled = math.inf
        elif moment - self.since > _SUDDEN_PATIENCE_S / 2:
            self.settled = min(self.settled, late)
        if late < self.level + _STEADY_S:
            self.level, self.seen = min(self.level, late), moment
        self.count += 1
        self.total += late

    @property
    def confirmed(self) -> bool:
        spread = self.total / self.count - self.level
        patience = _SUDDEN_PATIENCE_S if self.sudden else _PATIENCE_S
        return self.seen - self.since > patience and self.level * self.count > _ODDS * spread


class Slip:
    """Watches how late the newest sample of each delivery is.

    A stall or a burst makes samples late only until the backlog is through, and a wrong rate makes them
    ever later. A loss makes all that follow late by one steady amount. `wrap` is the modulus of the
    device's counter, if it has one: a loss that it missed is a multiple of that.
    """

    def __init__(self, fs: float, wrap: int = 1) -> None:
        self._nominal = self.period = 1 / fs
        self._wrap = wrap
        self._threshold = wrap / fs / 2 if wrap > 1 else max(_SMALLEST_LOSS_S, 1.5 / fs)
        self._punctual: deque[tuple[int, float]] = deque(maxlen=_BUCKETS)
        self._anchor: tuple[int, float] | None = None
        self._best = (math.inf, 0, 0.0)  # in this bucket: lateness, index, moment
        self._bucket_end = self._previous = 0.0
        self._doubt: _Doubt | None = None

    @property
    def deciding(self) -> bool:
        """Has the lateness just jumped? A verdict is then a moment away, and worth waiting for."""
        return self._doubt is not None and self._doubt.sudden

    def lateness(self, index: int, moment: float) -> float:
        """Seconds by which sample `index`, arriving at `moment`, is later than the punctual ones."""
        if self._anchor is None:
            return 0.0
        return moment - self._anchor[1] - (index - self._anchor[0]) * self.period

    def on_time(self, index: int, moment: float) -> bool:
        """`observe` for the usual case, in which nothing is in doubt. If this is not it, nothing is done."""
        late = self.lateness(index, moment)
        if self._doubt or late >= self._threshold:
            return False
        self._previous = late
        if late < self._best[0] or late < 0 or moment >= self._bucket_end:
            self._follow(index, moment, late)
        return True

    def observe(self, index: int, moment: float, broken: bool = False) -> int:
        """How many samples turn out to be lost; the caller adds them to its index.

        `broken` says that the device may have restarted, so that the loss can be of any length.
        """
        late = self.lateness(index, moment)
        jumped, self._previous = late - self._previous > _SUDDEN_S, late
        doubt = self._doubt
        broken = broken or (doubt is not None and doubt.broken)
        if late < self._threshold and not (broken and late > JITTER_S):
            self._doubt = None
            self._follow(index, moment, late)
            return 0
        if doubt is None or jumped or broken != doubt.broken:
            doubt = self._doubt = _Doubt(moment, jumped or broken, broken)
        doubt.add(late, moment)
        if not doubt.confirmed and moment - doubt.began < _GIVE_UP_S:
            return 0
        lost = self._count(doubt) if doubt.confirmed else 0
        self._doubt, self._previous = None, 0.0
        if not lost:  # the link itself has become slower
            self._punctual.clear()
            self._anchor, self._best = (index, moment), (math.inf, 0, 0.0)
        return lost

    def _count(self, doubt: _Doubt) -> int:
        samples = doubt.settled / self.period
        # Rounded a little downwards: too few can be put right later, and too many cannot.
        whole = self._wrap * math.floor(samples / self._wrap + 0.4)
        if abs(samples - whole) * self.period < JITTER_S:
            return whole
        return round(samples) if doubt.broken or self._wrap == 1 else 0

    def _follow(self, index: int, moment: float, late: float) -> None:
        if late < 0 or self._anchor is None:
            self._anchor, self._best = (index, moment), (0.0, index, moment)
            self._bucket_end = self._bucket_end or moment + _BUCKET_S
        elif late < self._best[0]:
            self._best = late, index, moment
        if moment >= self._bucket_end:
            self._anchor = last = self._best[1:]
            self._punctual.append(last)
            self._best, self._bucket_end = (math.inf, 0, 0.0), moment + _BUCKET_S
            first = self._punctual[0]
            if last[1] - first[1] > _SHORTEST_FIT_S and last[0] > first[0]:
                ratio = (last[1] - first[1]) / (last[0] - first[0]) / self._nominal
                self.period = self._nominal * min(max(ratio, 1 - _RATE_RANGE), 1 + _RATE_RANGE)
