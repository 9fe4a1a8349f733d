"""What all kernels share. A kernel is a numba function over plain arrays, in a module named `kernel`.

A kernel is `f(state, x)`. `state` is a NamedTuple of coefficients and state arrays; `x` is a block,
shape (time, channels), which a filter overwrites with its output. A kernel that finds something writes
it to an outbox in its state and returns how many rows it wrote.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Samples = NDArray[np.float64]  # (time, channels)

SPAN = 4096  # the most rows that a kernel with an outbox is given in one call
