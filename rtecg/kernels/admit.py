"""The check on samples as they enter a pipeline."""

import numpy as np

from rtecg.core.stream import Samples
from rtecg.kernels.jit import kernel

LARGEST = 1e15  # no converter gives more, and sums of squares stay far from overflow


@kernel
def admit(largest: float, x: Samples) -> int:
    """Turn infinite and absurd values into NaN. Returns how many values are missing."""
    flat = x.flat
    missing = 0
    for i in range(x.size):
        missing += not abs(flat[i]) <= largest
    if missing:
        for i in range(x.size):
            if not abs(flat[i]) <= largest:
                flat[i] = np.nan
    return missing


@kernel
def admit_column(largest: float, x: Samples, y: Samples) -> int:
    """The same for one channel, from a vector of any stride into a new block: numpy's copy costs as much."""
    missing = 0
    for n in range(len(x)):
        usable = abs(x[n]) <= largest
        y[n, 0] = x[n] if usable else np.nan
        missing += not usable
    return missing
