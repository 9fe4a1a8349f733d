"""The map from sample index to the host's monotonic clock."""

import time
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np

from rtecg.core.stream import Array

now = time.perf_counter  # the host clock: monotonic, and fine-grained on every system

_BUCKET_S = 0.5  # one observation is kept per bucket, and the fit is renewed as often
_WINDOW_S = 60.0
_SHORTEST_FIT_S = 2.0  # over less, jitter hides the rate
_BREAK_S = 1.2  # after a longer silence the device may have restarted, with a new phase
_STEP_S, _STEP_BUCKETS = 0.04, 2
_SLEW_S = 2.0  # timestamps join the fit over this long, so they never jump back
_JUMP_S = 0.25  # they jump ahead if they are later than this
_KNOTS = 1200  # ten minutes of the map are kept, for events and sinks that lag
_FAR = 1e12


class SampleClock:
    """A running fit of arrival times.

    A sample can arrive late but never early, so the fit is the line under all arrivals that lies closest
    to them: an edge of their lower convex hull (Moon, Skelly and Towsley, 1999). Bursts and stalls only
    add points above that line. The map is continuous and strictly rising, and it never changes for a
    sample that has been observed, so any thread may read it at any time. Until the first observation it
    is index / fs.
    """

    def __init__(self, fs: float) -> None:
        self.measured_fs: float | None = None
        self.span = 0.0  # seconds that the measured rate rests on
        self._period = 1 / fs
        self._points: deque[tuple[float, float]] = deque(maxlen=round(_WINDOW_S / _BUCKET_S))
        self._earliest: tuple[float, float] | None = None  # the least delayed arrival in this bucket
        self._bucket_end = 0.0
        self._line = 0.0, 0.0  # a point on the latest fit
        self._last: tuple[int, float] | None = None
        self._set_map(np.array([-_FAR, 0, _FAR]), np.array([-_FAR / fs, 0, _FAR / fs]))

    def _set_map(self, indices: Array, times: Array) -> None:
        self._map = indices, times
        # Its last two pieces, newest first, each as index, time and slope. New samples lie on these.
        slopes = np.diff(times[-3:]) / np.diff(indices[-3:])
        self._newest = np.stack([indices[-3:-1], times[-3:-1], slopes], 1)[::-1].tolist()

    def times(self, indices: Array) -> Array:
        return np.interp(indices, *self._map)

    def time(self, index: float) -> float:
        for first, moment, slope in self._newest:
            if index >= first:
                return moment + slope * (float(index) - first)
        return float(np.interp(index, *self._map))

    def index_at(self, moment: float) -> float:
        return float(np.interp(moment, *self._map[::-1]))

    def observe(self, index: int, moment: float) -> None:
        """Sample `index`, the newest so far, had been taken by the host time `moment`."""
        if self._last is None:
            self._set_map(
                np.array([-1.0, index, _FAR]),
                moment + self._period * np.array([-1 - index, 0, _FAR - index]),
            )
            self._bucket_end = moment + _BUCKET_S
        elif moment - self._last[1] > _BREAK_S:
            self._points.clear()
            self._earliest, self._bucket_end, self.span = None, moment, 0.0
        if self._earliest is None or moment - self._earliest[1] < (index - self._earliest[0]) * self._period:
            self._earliest = index, moment
        if moment >= self._bucket_end:
            self._points.append(self._earliest)
            self._earliest, self._bucket_end = None, moment + _BUCKET_S
            self._absorb_step()
            self._line = self._fit()
            self._steer(self._last[0] if self._last else index, self._line)
        self._last = index, moment

    def _absorb_step(self) -> None:
        """A pause that no counter shows makes all later arrivals equally late; it is no change of rate."""
        points, (index, moment) = list(self._points), self._line
        if self.span >= _SHORTEST_FIT_S:
            late = [t - moment - (i - index) * self._period for i, t in points[-_STEP_BUCKETS:]]
            if min(late) > _STEP_S and max(late) - min(late) < _STEP_S / 4:
                for n, (i, t) in enumerate(points[:-_STEP_BUCKETS]):
                    self._points[n] = i, t + min(late)

    def _fit(self) -> tuple[float, float]:
        """Renew the period; returns a point on the fitted line."""
        self.span = self._points[-1][1] - self._points[0][1]
        if self.span >= _SHORTEST_FIT_S and self._points[-1][0] > self._points[0][0]:
            point, period = line_under(self._points)
            if period > 0:
                self._period, self.measured_fs = period, 1 / period
                return point
        return min(self._points, key=lambda point: point[1] - point[0] * self._period)

    def _steer(self, fixed: int, point: tuple[float, float]) -> None:
        """Bend the map towards the fit, from the last sample that has its stamp already."""

        def fitted(index: float) -> float:
            return point[1] + (index - point[0]) * self._period

        indices, times = self._map
        keep = slice(max(np.searchsorted(indices, fixed) - _KNOTS, 0), np.searchsorted(indices, fixed))
        here = self.time(fixed)
        error = fitted(fixed) - here
        # When the stamps are far ahead of the fit, they go on at half speed or more until it catches up.
        joined = fixed + (1 if error > _JUMP_S else max(_SLEW_S, -2 * error) / self._period)
        self._set_map(
            np.concatenate([indices[keep], [fixed, joined, _FAR]]),
            np.concatenate([times[keep], [here, fitted(joined), fitted(_FAR)]]),
        )


def line_under(points: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], float]:
    """A point on, and the slope of, the line under all (index, time) pairs that lies closest to them."""
    # The median, because the first point after a stall can be a backlog from long before the rest.
    middle = (points[(len(points) - 1) // 2][0] + points[len(points) // 2][0]) / 2
    hull = _lower_hull(points)
    edge = next(i for i in range(1, len(hull)) if hull[i][0] >= middle)
    (i0, t0), (i1, t1) = hull[edge - 1], hull[edge]
    return (i0, t0), (t1 - t0) / (i1 - i0)


def _lower_hull(points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    hull: list[tuple[float, float]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2], hull[-1]
            if (x1 - x0) * (y - y0) > (y1 - y0) * (x - x0):
                break
            hull.pop()
        hull.append((x, y))
    return hull
