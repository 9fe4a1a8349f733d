"""The network that finds the boundaries of the waves: its weights, and what it is told."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtecg.analysis.waves.kernel.network import (
    AT,
    MARGIN,
    MOMENTS,
    P_WAVE,
    SPREAD,
    UNITS,
    WaveNetwork,
    find_boundaries,
)
from rtecg.analysis.waves.kernel.state import BEFORE, LENGTH, RATE
from rtecg.core.stream import Array
from rtecg.kernels.lanes import aligned_zeros

MODEL = Path(__file__).with_name("network.npz")
P_ONSET, QRS_ONSET, QRS_END, T_END = range(4)
TIMES_MS = (np.arange(LENGTH) - BEFORE) * 1000 / RATE  # from R
MOMENTS_MS = TIMES_MS.reshape(-1, 2).mean(axis=1)  # of the network's outputs


class Boundaries(NamedTuple):
    """In one lead."""

    at: list[float]  # ms from R
    spread: list[float]  # the standard deviation of each in ms, over the chance that it is there at all
    p_wave: float  # the log-odds that there is one


@cache
def fitted() -> dict[str, Array]:
    with np.load(MODEL) as weights:
        return dict(weights)


def irregularity(intervals: Sequence[float]) -> float:
    """The median change from one RR interval to the next, as a share of their mean."""
    changes = sorted([abs(after - before) for before, after in pairwise(intervals)])
    return changes[len(changes) // 2] * len(intervals) / sum(intervals) if changes else 0.0


class BoundaryFinder:
    def __init__(self, stored: Mapping[str, Array]) -> None:
        matrices = [stored["first_w"], *stored["w"], stored["last_w"].T]
        offsets = [stored["first_b"], *stored["b"], stored["last_b"]]
        weights = aligned_zeros((len(matrices), max(map(len, matrices)), UNITS), np.float32)
        biases = aligned_zeros((len(matrices), UNITS), np.float32)
        for layer, (w, b) in enumerate(zip(matrices, offsets, strict=True)):
            weights[layer, : len(w), : len(b)], biases[layer, : len(b)] = w, b
        planes = aligned_zeros((3, (MOMENTS + 2 * MARGIN) * UNITS), np.float32)
        self._state = WaveNetwork(weights.reshape(len(weights), -1), biases, planes, np.zeros(P_WAVE + 1))
        self._find = find_boundaries.bind(self._state, np.empty(2), np.empty(2), 0.0, 0.0)

    def find(self, wave: Array, error: Array, rr: float, irregular: float) -> Boundaries:
        """`wave` and `error` are rows of a `MeanBeat`; `rr` is in s."""
        self._find(wave, error, rr, irregular)
        found = self._state.found.tolist()
        return Boundaries(found[AT:SPREAD], found[SPREAD:P_WAVE], found[P_WAVE])
