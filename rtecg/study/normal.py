"""Which intervals run from one normal beat to the next."""

import numpy as np

from rtecg.analysis.hrv import normal_intervals
from rtecg.core.stream import Array

_FEWEST = 6  # intervals that it takes to judge timing


def normal_to_normal(rr: Array, labels: Array, corrected: Array) -> Array:
    """For each beat, whether the interval that ends in it is normal. `rr` is NaN where it cannot be read."""
    plausible = np.isin(labels, ("N", "Q")) & ~(corrected & (labels == "Q"))
    normal = np.isfinite(rr) & plausible & np.append(False, plausible)[:-1]
    if np.count_nonzero(normal) >= _FEWEST:
        normal &= np.isfinite(normal_intervals(np.where(normal, rr, np.nan)))
    return normal
