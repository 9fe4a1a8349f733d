"""Weights on disk: the layers' rows, (out, in), one layer below the other."""

from functools import cache
from pathlib import Path

import numpy as np

from rtecg.analysis.network.kernel.layer import padded
from rtecg.analysis.network.kernel.recurrent import LAYERS, Layer, Weights


@cache
def load_weights(path: Path) -> Weights:
    with np.load(path) as stored:
        matrices, biases = (np.split(stored[name], np.cumsum(LAYERS)[:-1]) for name in ("matrix", "bias"))
    return Weights(*(Layer(padded(w.T), padded(b)) for w, b in zip(matrices, biases, strict=True)))
