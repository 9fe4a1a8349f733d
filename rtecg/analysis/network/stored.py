"""Weights on disk."""

from functools import cache
from pathlib import Path

import numpy as np

from rtecg.analysis.network.kernel import Weights


@cache
def load_weights(path: Path) -> Weights:
    with np.load(path) as stored:
        return Weights(*(np.ascontiguousarray(stored[name], np.float32) for name in Weights._fields))
