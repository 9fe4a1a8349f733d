"""Putting a stream that has no sample clock on an even grid."""

import math
from typing import Self

from rtecg.devices.protocols.base import Run

_USUAL_RATES = (50, 100, 125, 128, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 4000, 5000, 1e4)
_CLOCK_ERROR = 0.007  # a ceramic resonator, and the error of a short measurement
_BUCKET_S = 0.25
_SLACK_S = 0.015  # within this of the grid, a steady stream passes through unchanged
_STALL_S = 0.6


def nominal(rate: float, odd_rates: tuple[float, ...] = ()) -> float | None:
    """The rate that a timer was set to, if `rate` is close to a round one or to one of `odd_rates`."""
    nearest = min(_USUAL_RATES + odd_rates, key=lambda usual: abs(rate / usual - 1))
    return float(nearest) if abs(rate / nearest - 1) < _CLOCK_ERROR else None


class Grid:
    """Gives each line a place by its arrival time, and interpolates between the lines.

    Where the link paces the sketch, a line takes as long as its bytes do, which places it far better than
    one arrival time can. The least late arrival of each quarter second corrects the rest, smoothly.
    """

    def __init__(self, fs: float, bytes_per_step: float | None) -> None:
        self.fs, self._bytes_per_step = fs, bytes_per_step
        self.origin = 0.0  # the host time of grid point 0
        self._place, self._next = 0.0, 0  # of the last line; the next grid point to give
        self._last: list[float] | None = None
        self._debt = 0.0  # grid steps that the lines are behind their arrival times
        self._least, self._bucket_end, self._arrived = math.inf, 0.0, math.inf

    @classmethod
    def if_needed(cls, rate: float, byte_rate: float, baud: int) -> Self | None:
        """None if a timer paces the lines. The stock sketch's 9600 baud is tried, as a pty has no rate."""
        shares = [byte_rate / (link / 10) for link in (baud, 9600)] if baud else [0.0]
        use = min(shares, key=lambda share: abs(share - 1))
        if nominal(rate) and abs(use - 1) > 0.015:
            return None
        fs = float(f"{rate:.3g}")
        size = byte_rate / fs
        size = round(size) if abs(size - round(size)) < 0.01 * size else size
        return cls(fs, size if 0.85 < use < 1.03 else None)

    def regrid(self, runs: list[Run], arrived: float) -> list[Run]:
        steps = [self._steps(run) for run in runs]
        if self._last is None:
            self._place = -steps[0][0]  # the first line is grid point 0
        stalled = self._observe(self._place + sum(map(sum, steps)), arrived)
        gridded = []
        for run, run_steps in zip(runs, steps, strict=True):
            out = Run(0, [], run.lead_off, run.reason)
            for number, (row, step) in enumerate(zip(run.rows, run_steps, strict=True)):
                payment = step * min(max(self._debt / (_BUCKET_S * self.fs), -0.7), 2.0)
                self._debt -= payment
                before, self._place = self._place, self._place + step + payment + stalled
                if self._last is None or stalled or (run.skipped and not number):
                    out.skipped = max(math.floor(self._place) - self._next, 0)
                    self._next, self._last, stalled = self._next + out.skipped, row, 0.0
                elif math.isnan(self._last[0]):
                    self._last = row
                while self._next <= self._place + 1e-9:
                    back = (self._place - self._next) / (self._place - before)
                    out.rows.append([b + (a - b) * back for a, b in zip(self._last, row, strict=True)])
                    self._next += 1
                self._last = row
            if out.rows:
                gridded.append(out)
        return gridded

    def _steps(self, run: Run) -> list[float]:
        if self._bytes_per_step and run.sizes:
            return [size / self._bytes_per_step for size in run.sizes]
        return [1.0 + run.skipped] + [1.0] * (len(run.rows) - 1)

    def _observe(self, newest: float, arrived: float) -> float:
        """Renew the debt. Returns the grid steps that a silence just before these lines has left empty."""
        if self._last is None:
            self.origin, self._bucket_end = arrived - newest / self.fs, arrived + _BUCKET_S
        late = (arrived - self.origin) * self.fs - newest - self._debt
        silence, self._arrived = arrived - self._arrived, arrived
        if min(silence, late / self.fs) > _STALL_S:
            self._least = math.inf
            return late
        self._least = min(self._least, late)
        if arrived >= self._bucket_end:
            self._debt += self._least if abs(self._least) > _SLACK_S * self.fs else 0.0
            self._least, self._bucket_end = math.inf, arrived + _BUCKET_S
        return 0.0
