"""Drawing a signal of any length with matplotlib, for a first look."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rtecg.core.stream import Array

_COLUMNS = 10_000  # several to a pixel, so that there is something to zoom into
_ROWS = 1 << 16  # taken at a time


def new_figure(rows: int) -> tuple[Any, list[Any]]:
    """A figure whose axes, one above the other, share their time."""
    from matplotlib import pyplot

    size = 11, min(1.5 + 1.8 * rows, 24)
    figure, axes = pyplot.subplots(rows, sharex=True, squeeze=False, figsize=size, layout="constrained")
    axes[-1, 0].set_xlabel("time (s)")
    return figure, list(axes[:, 0])


def draw_trace(axes: Any, pieces: Iterable[Array], fs: float, first: int, end: int, label: str) -> None:
    """The rows from `first` to `end` of one channel, which comes in `pieces` from row 0 on.

    A long signal is drawn by the lowest and highest value of each column, so that no peak is lost.
    """
    step = max(-(-(end - first) // _COLUMNS), 1)
    rows = np.arange(first, end, step)
    extremes, start = np.full((len(rows), 2), np.nan), 0
    for piece in (each[k : k + _ROWS] for each in pieces for k in range(0, len(each), _ROWS)):
        wanted = np.arange(max(start, first), min(start + len(piece), end))
        np.fmin.at(extremes[:, 0], (wanted - first) // step, piece[wanted - start])
        np.fmax.at(extremes[:, 1], (wanted - first) // step, piece[wanted - start])
        start += len(piece)
    axes.plot(np.repeat(rows / fs, 2), extremes.ravel(), color="#22303c", linewidth=0.7)
    axes.set_ylabel(label, parse_math=False)
    axes.margins(x=0)
