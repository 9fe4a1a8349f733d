"""The check on samples as they enter a pipeline."""

import numpy as np

from rtecg.kernels import Samples
from rtecg.kernels.jit import kernel


@kernel
def admit(largest: float, x: Samples, y: Samples) -> int:
    """Copy `x` into the new block `y`, with NaN for infinite and absurd values. Returns how many are missing.

    It is compiled twice: for a C-contiguous block, and for one channel as a vector of any stride.
    """
    source, target, missing = x.flat, y.flat, 0
    for i in range(x.size):
        usable = abs(source[i]) <= largest
        target[i] = source[i] if usable else np.nan
        missing += not usable
    return missing
