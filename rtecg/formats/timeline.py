"""The rate, and the rows that are missing, from a time stamp on every row."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.stream import Array

LONGEST_GAP_S = 3600.0
_SHORTENED_S = 10.0
_HEAD_ROWS, _HEAD_VALUES = 20_000, 1_000_000
_SHORTEST_STALL_S = 0.25  # stamps that a host gave on arrival wander by nearly this much
_CONTEXT = 32  # rows on each side of a jump that must bear it out
_RETURN_S = 5.0  # the stamps of a packet can jump, and return with a later one
_WRAPS = (2.0**16, 2.0**24, 2.0**31, 2.0**32, 60.0, 3600.0, 43200.0, 86400.0)  # of counters and of clocks


def bounded_gap(rows: int, fs: float, warn: Callable[[str], None]) -> int:
    """One wrong digit in a time must not make years of missing samples."""
    if rows <= LONGEST_GAP_S * fs:
        return rows
    warn(f"time jumps ahead by {rows / fs:.0f} s; this is read as a gap of {_SHORTENED_S:g} s")
    return round(_SHORTENED_S * fs)


def consecutive(blocks: Iterable[Array]) -> Iterator[tuple[int, Array]]:
    """Blocks that have no times, each with its first index."""
    start = 0
    for block in blocks:
        yield start, block
        start += len(block)


def first_rows(blocks: Iterable[Array]) -> tuple[Array, Iterator[Array]]:
    """Enough rows to judge a file by, and all the blocks again."""
    blocks, first = iter(blocks), []
    rows = 0
    for block in blocks:
        first.append(block)
        if (rows := rows + len(block)) >= min(_HEAD_ROWS, _HEAD_VALUES / block.shape[1]):
            break
    if not rows:
        raise InputError("it holds no readable samples; record or export it again")
    return np.concatenate(first), chain(first, blocks)


def _steps(times: Array) -> Array:
    """The step from each row to the next, with rows that have no time bridged."""
    rows = np.flatnonzero(np.abs(times) < 1e30)
    if len(rows) < 2:
        return np.empty(0)
    return np.diff(times if len(rows) == len(times) else np.interp(range(len(times)), rows, times[rows]))


def runs_like_time(values: Array) -> bool:
    """Does a column with no telling title rise as steadily as a clock?"""
    steps = _steps(values)
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if rises < 8:
        return bool(len(steps) > 1 and steps.min() > 0 and np.ptp(steps) < 0.01 * steps.min())
    # It rises in each quarter alike, which a settling baseline does not.
    usual = np.clip(steps, 0, np.quantile(steps[steps > 0], 0.99, method="lower"))
    quarters = [part.mean() for part in np.array_split(usual, 4)]
    return bool(falls <= rises // 50 + (rises > 20) and min(quarters) > 0.4 * max(quarters))


class StampedRows:
    """Fitted to the first rows of a file. Times are in any one unit; `period` is 0 if they do not advance."""

    def __init__(self, times: Array) -> None:
        self.period, self.doubt = 0.0, 0.0  # the doubt is relative
        self.regular = False  # the times lie on a grid, apart from rounding and missing rows
        self._jump = np.inf  # a longer step may be a gap
        steps = _steps(times)
        if not (steps > 0).any():
            return
        middle = float(np.quantile(steps, 0.5, method="lower"))
        odd = np.flatnonzero(np.abs(steps - middle) > 0.02 * middle)
        # Rounding makes odd steps at even distances, as 999 Hz does in whole milliseconds; losses do not.
        exact = len(odd) < 0.01 * len(steps) and (len(odd) < 4 or np.ptp(np.diff(odd)) > 2)
        slack = max(0.02 * middle, 0 if exact else 1.01 * _resolution(steps))
        self.regular = bool(
            middle > 0 and (np.abs(steps - middle) <= slack).mean() > 0.9 and steps.min() != 0
        )
        # Stamps that are set anew for each packet also step back, and their small jumps are no losses.
        if np.count_nonzero((steps < middle - slack - 0.25 * middle) & (steps > -100 * middle)) > 2:
            self.regular = False
        if self.regular:
            self._jump = middle + max(slack, 0.51 * middle)
        else:
            rising = np.sort(steps[steps > 0])
            self._jump = 4 * rising[-min(3 + len(steps) // 2000, (len(rising) + 1) // 2)]
        self._fit(steps)

    def _fit(self, steps: Array) -> None:
        """One slope by least squares, through all the stretches between jumps."""
        broken = np.abs(steps) > self._jump
        stretch = np.concatenate([[0], np.cumsum(broken)])
        sizes = np.bincount(stretch)
        rows, times = np.arange(len(stretch)), np.concatenate([[0], np.cumsum(np.where(broken, 0, steps))])
        rows, times = (x - (np.bincount(stretch, x) / sizes)[stretch] for x in (rows, times))
        if (slope := rows @ times) <= 0:
            return
        self.period, kept = float(slope / (rows @ rows)), steps[~broken]
        scatter = np.ptp(times - self.period * rows)
        if kept.min() > self.period / 4 and scatter > 2 * np.ptp(kept):
            # A loop that runs free wanders. Its mean step keeps the duration true.
            self.period, scatter = float(kept.mean()), np.ptp(kept) / 4
        self.doubt = float(scatter / (self.period * sizes.max())) + 1e-9

    def rate(self, unit: float) -> float:
        """In Hz, if the times are in `unit` seconds: the roundest figure that they allow."""
        fs = 1 / (self.period * unit)
        allowed = min(self.doubt, 2e-3 if self.regular else 5e-4) * fs
        return next((near for digits in range(10) if abs((near := round(fs, digits)) - fs) <= allowed), fs)

    def place(
        self, blocks: Iterable[Array], column: int, fs: float, warn: Callable[[str], None]
    ) -> Iterator[tuple[int, Array]]:
        """Runs of rows, each with its first index, which skips the rows that the times show to be missing."""
        start, gaps, lost, restarts, elapsed, counted = 0, 0, 0, 0, 0.0, 0
        jump = (
            self._jump / self.period
            if self.regular
            else max(self._jump / self.period, _SHORTEST_STALL_S * fs)
        )
        before, near = np.empty(0), max(round(_RETURN_S * fs), _CONTEXT)
        filled = (block for block in blocks if len(block))
        for block, following in pairwise(chain(filled, [np.empty((0, column + 1))])):
            after = following[:, column]
            steps = _steps(np.concatenate([before, block[:, column]])) / self.period
            new = max(len(before) - 1, 0)
            odd = (new + np.flatnonzero(np.abs(steps[new:]) > jump)).tolist()
            elapsed += steps[new:].sum() - steps[odd].sum()
            counted += len(steps[new:]) - len(odd)
            if odd:
                steps = _steps(np.concatenate([before, block[:, column], after])) / self.period
                late = np.concatenate([[0], np.cumsum(steps - 1)])  # rows by which each time is late
            done = 0
            for i in odd:
                row = i + 1 - len(before)
                if steps[i] < 0:
                    wrapped = any(0 <= steps[i] + wrap / self.period <= jump for wrap in _WRAPS)
                    restarts += not wrapped
                elif (absent := self._absent(late, i)) and not _returns(steps, i, near):
                    yield start, block[done:row]
                    absent = bounded_gap(absent, fs, warn)
                    start, done, gaps, lost = start + row - done + absent, row, gaps + 1, lost + absent
            yield start, block[done:]
            start += len(block) - done
            before = np.concatenate([before, block[-near:, column]])[-near:]
        if gaps:
            warn(f"its times skip {lost} sample(s) in {gaps} place(s), which are read as gaps")
        if restarts:
            warn(f"its time runs back in {restarts} place(s); the rows are read in the order of the file")
        if counted and abs(elapsed / counted - 1) > 0.02 + 2 * self.doubt:
            warn(
                f"its rate changes: on the whole, rows take {elapsed / counted:.2f} times as long as at first"
            )

    def _absent(self, late: Array, i: int) -> int:
        """The rows missing after row i. A stamp that is merely late or wrong is not borne out by the next."""
        step = late[i + 1] - late[i]
        after = late[i + 1 : i + 1 + _CONTEXT + (0 if self.regular else int(min(2 * step, len(late))))]
        lasting = after.min() - late[max(i - _CONTEXT, 0) : i + 1].max()
        if lasting < step / 2 or (len(after) < 2 and step > _CONTEXT):
            return 0
        return round(step if self.regular else lasting)


def _returns(steps: Array, i: int, near: int) -> bool:
    """Is the jump after row i undone by steps back nearby, or does it undo them? Steps are in rows."""
    back = 1 - steps[max(i - near, 0) : i + near]
    size = steps[i] - 1
    return bool(back[(back > max(1, size / 8)) & (back < 2 * size)].sum() > 0.75 * size)


def _resolution(steps: Array) -> float:
    """The power of ten that the times were rounded to."""
    size = 10.0 ** np.floor(np.log10(1.01 * steps[steps > 0].min()))
    for _ in range(4):
        if (np.abs(steps / size - np.rint(steps / size)) < 0.01).mean() > 0.99:
            return float(size)
        size /= 10
    return 0.0
