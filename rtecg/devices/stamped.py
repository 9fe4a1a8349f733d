"""Frames that carry the time of their last sample, and no counter: their rate, their gaps, their times."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rtecg.core.stream import Array
from rtecg.devices.protocols.base import Run

_RATE_RANGE = 0.06  # Polar allows its oscillator 5 % from -20 to 70 C
_AVERAGE_S = 5.0
_DRIFT = 0.002  # of the rate, beyond which samples are no longer passed on as they are
_CLOCK_SET_S = 3.0  # a device's clock that moves this far from the host's was set, or has started again
_SLEW, _CRYSTAL = 0.002, 1e-4  # how fast the offset between the two may fall, and rise
_REACH = 6  # samples to each side: flat to 1 % up to 40 Hz of 130


def true_rate(frames: Sequence[tuple[float, int]], nominal: float, over_s: float) -> float | None:
    """From (stamp in s, samples) of each frame; None until the steps with no loss add up to `over_s`."""
    steps = [(later - earlier, rows) for (earlier, _), (later, rows) in pairwise(frames)]
    whole = [(seconds, rows) for seconds, rows in steps if abs(seconds * nominal / rows - 1) < _RATE_RANGE]
    seconds = sum(seconds for seconds, _ in whole)
    return sum(rows for _, rows in whole) / seconds if seconds >= over_s else None


class StampedFrames:
    """Turns frames into runs at exactly `fs`.

    While the device keeps that rate, the values pass unchanged. Once it has drifted, as an oscillator does
    when it warms on the skin, they are interpolated by their stamps, so that intervals stay true.
    """

    def __init__(self, fs: float, rate: float) -> None:
        self._fs, self._rate = fs, rate
        self._stamp: float | None = None  # of the last frame
        self._offset = math.inf  # the host's clock less the device's, by the least late arrivals
        self._reconnected = False
        self._retimer: _Retimer | None = None
        self._shortest = math.inf  # frame, in samples
        self.sampled = 0.0  # when the last value that was given out was taken, by the host's clock

    def overhear(self, stamp: float, arrived: float) -> None:
        """Learn the clock's offset from a frame that came before the run began."""
        late = arrived - stamp - self._offset
        self._offset = arrived - stamp if late < 0 or late > _CLOCK_SET_S else self._offset

    def reconnect(self) -> None:
        self._reconnected = True

    def run(self, stamp: float, values: Sequence[float], arrived: float) -> Run:
        skipped = self._missing(stamp, len(values), arrived)
        reason = "restart" if self._reconnected else "lost"
        self._stamp, self._reconnected, self.sampled = stamp, False, stamp + self._offset
        stride, rows = self._rate / self._fs, np.array(values, np.float64)
        if self._retimer is None and abs(stride - 1) > _DRIFT:
            self._retimer = _Retimer()
        if self._retimer is not None:
            if skipped:
                skipped, self._retimer = round((skipped + self._retimer.behind) / stride), _Retimer()
            rows = self._retimer.feed(rows, stride)
            self.sampled -= (self._retimer.behind - 1 + stride) / self._rate
        return Run(skipped, rows[:, None], reason=reason)

    def _missing(self, stamp: float, rows: int, arrived: float) -> int:
        """Samples lost before this frame. Also follows the rate and the offset."""
        self._shortest = min(self._shortest, rows)
        if self._stamp is None:
            self.overhear(stamp, arrived)
            return 0
        elapsed, late = stamp - self._stamp, arrived - stamp - self._offset
        missing = round(elapsed * self._rate) - rows
        # Within a connection, a frame that is very late has only been held up.
        clock_set = missing < -rows / 2 or late < -_CLOCK_SET_S or (self._reconnected and late > _CLOCK_SET_S)
        if clock_set:
            missing, self._offset = round((elapsed + late) * self._rate) - rows, arrived - stamp
        else:
            self._offset += min(max(late, -_SLEW * elapsed), _CRYSTAL * elapsed)
        if self._reconnected or missing > self._shortest / 2:  # only whole frames are lost
            return max(missing, 0)
        if not clock_set and abs(elapsed * self._rate / rows - 1) < _RATE_RANGE:
            self._rate += min(elapsed / _AVERAGE_S, 1) * (rows - elapsed * self._rate) / elapsed
        return 0


class _Retimer:
    """Lanczos interpolation at a step that may change from call to call."""

    def __init__(self) -> None:
        self._kept, self._next = np.empty(0), 0.0  # recent input, and the place in it of the next output

    @property
    def behind(self) -> float:
        """Input samples from that place on."""
        return len(self._kept) - self._next

    def feed(self, values: Array, stride: float) -> Array:
        x = np.concatenate([self._kept, values])
        places = np.arange(self._next, len(x) - _REACH, stride)
        taps = places.astype(int)[:, None] + np.arange(1 - _REACH, _REACH + 1)
        weights = np.sinc(places[:, None] - taps) * np.sinc((places[:, None] - taps) / _REACH)
        following = self._next + len(places) * stride
        dropped = max(int(following) - _REACH, 0)
        self._kept, self._next = x[dropped:], following - dropped
        return (x[taps.clip(0, len(x) - 1)] * weights).sum(axis=1) / weights.sum(axis=1)
