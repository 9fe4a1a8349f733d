"""Finding the boundaries of the waves in one lead's average beat, with a small convolutional network.

It halves the rate, and then widens its view through residual layers with dilated taps. For each boundary it
gives a probability at every moment, whose spread says how sure it is. tools/wave_model fits it.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtecg.analysis.waves.dominant import QRS
from rtecg.analysis.waves.kernel import BEFORE, LENGTH, RATE
from rtecg.core.stream import Array

MODEL = Path(__file__).with_name("network.npz")
P_ONSET, QRS_ONSET, QRS_END, T_END = range(4)
INPUTS = ("level", "slope", "error", "time", "rr", "irregularity")
FIRST_TAPS, DILATIONS = 6, (1, 2, 4, 8, 16, 32, 3, 1)
TIMES_MS = (np.arange(LENGTH) - BEFORE) * 1000 / RATE  # from R
MOMENTS_MS = TIMES_MS.reshape(-1, 2).mean(axis=1)  # of the network's outputs
_NEAR_MS = 60.0  # only moments this near to the likeliest place a boundary; the others only add doubt


class Boundaries(NamedTuple):
    at: Array  # (leads, 4): ms from R
    spread: Array  # (leads, 4): the standard deviation of each in ms, over the chance that it is there at all
    p_wave: Array  # (leads,): the log-odds that there is one


@cache
def fitted() -> dict[str, Array]:
    with np.load(MODEL) as weights:
        return dict(weights)


def irregularity(intervals: Array) -> float:
    """The median change from one RR interval to the next, as a share of their mean."""
    changes = np.sort(np.abs(np.diff(intervals)))
    return float(changes[len(changes) // 2] / intervals.mean()) if len(changes) else 0.0


def inputs(wave: Array, error: Array, rr: Array | float, irregular: Array | float) -> Array:
    """Shape (leads, LENGTH, INPUTS). They depend neither on a lead's size nor on its sign."""
    size = np.ptp(wave[:, QRS], axis=1, keepdims=True) + 1e-60
    level = (wave / np.copysign(size, wave[:, BEFORE, None])).astype(np.float32)
    x = np.zeros((*wave.shape, len(INPUTS)), np.float32)
    x[:, :, 0] = np.arcsinh(15 * level) / 2  # compressed, so that P counts beside R
    x[:, 1:-1, 1] = np.arcsinh(60 * (level[:, 2:] - level[:, :-2])) / 2
    x[:, :, 2] = np.arcsinh(60 * (error / size).astype(np.float32))
    x[:, :, 3] = TIMES_MS / 300
    x[:, :, 4] = 2 * np.log(np.clip(rr, 0.3, 2) / 0.85)
    x[:, :, 5] = 8 * np.minimum(irregular, 0.2)
    return x


def boundaries(x: Array, weights: Mapping[str, Array]) -> Boundaries:
    h = np.maximum(_taps(x, FIRST_TAPS, 1, 2) @ weights["first_w"] + weights["first_b"], 0)
    for dilation, w, b in zip(DILATIONS, weights["w"], weights["b"], strict=True):
        h += np.maximum(_taps(h, 3, dilation, 1) @ w + b, 0)
    y = (weights["last_w"] @ h.transpose(0, 2, 1) + weights["last_b"][:, None]).astype(float)
    odds = np.exp(y[:, :4] - y[:, :4].max(axis=2, keepdims=True))
    total = odds.sum(axis=2)
    odds *= np.abs(MOMENTS_MS - MOMENTS_MS[odds.argmax(axis=2), None]) < _NEAR_MS
    near = odds.sum(axis=2)
    at = odds @ MOMENTS_MS / near
    spread = np.sqrt(np.maximum(odds @ MOMENTS_MS**2 / near - at**2, 1)) * total / near
    return Boundaries(at, spread, y[:, 4, : BEFORE // 2].mean(axis=1))


def _taps(x: Array, count: int, dilation: int, stride: int) -> Array:
    """Each moment's neighbours side by side, so that a convolution is one product of matrices."""
    leads, length, width = x.shape
    margin = dilation * (count - stride) // 2
    padded = np.zeros((leads, length + 2 * margin, width), np.float32)
    padded[:, margin:-margin] = x
    return np.concatenate([padded[:, k * dilation : k * dilation + length : stride] for k in range(count)], 2)
