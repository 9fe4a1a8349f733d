"""Which intervals run from one normal beat to the next.

Labels decide first. Timing then finds what they cannot show: a missed or a false beat, and an early beat of
the usual shape. As in Lipponen and Tarvainen (J Med Eng Technol 43:173, 2019), the limits follow the spread
of the intervals around, so that deep breathing is not taken for ectopy. Unlike there, nothing is filled in.
"""

import numpy as np
import pandas as pd

from rtecg.core.stream import Array

_USUAL_OF, _SPREAD_OF = 11, 91  # so many intervals around one give the usual length, and the spread
# Each limit is a share of the interval: so many times the median spread, but within these bounds.
_EARLY = 5.0, 0.2, 0.3
_EARLY_UNLABELLED = 5.0, 0.08, 0.3  # timing is all that is known of such a beat, so less of a doubt is enough
_UNTIMELY = 8.0, 0.4, 0.5
_MISSED = 1.7  # of the usual length: an interval this long hides a beat, whoever vouches for its ends


def normal_to_normal(rr: Array, labels: Array, corrected: Array) -> Array:
    """For each beat, whether the interval that ends in it is normal. `rr` is NaN where it cannot be read.

    A beat that a person has labelled is what they say, whenever it comes.
    """
    vouched = corrected & (labels == "N")
    sinus = vouched | (np.isin(labels, ("N", "Q")) & ~corrected)
    # The plainly early beats go first, since a bigeminy would otherwise pass for a wide spread.
    sinus &= vouched | ~_early(rr, _EARLY[2])
    steps = np.diff(np.log(_between(sinus, rr)), prepend=np.nan)
    limit = np.where(labels == "Q", _limit(steps, *_EARLY_UNLABELLED), _limit(steps, *_EARLY))
    sinus &= vouched | ~_early(rr, limit)

    nn = _between(sinus, rr)
    off = np.log(nn / _median_around(nn, _USUAL_OF))
    timely = np.abs(off) <= _limit(off, *_UNTIMELY)
    return timely | ((vouched | _before(vouched)) & (np.abs(off) < np.log(_MISSED)))


def _before(flags: Array) -> Array:
    return np.append(False, flags)[:-1]


def _between(sinus: Array, rr: Array) -> Array:
    return np.where(sinus & _before(sinus) & (rr > 0), rr, np.nan)


def _early(rr: Array, limit: Array | float) -> Array:
    """The beats whose interval is shorter than the ones on both sides."""
    steps = np.diff(np.log(np.where(rr > 0, rr, np.nan)), prepend=np.nan, append=np.nan)
    return (steps[:-1] < -limit) & (steps[1:] > limit)


def _limit(deviations: Array, times: float, least: float, most: float) -> Array:
    return np.nan_to_num(
        np.clip(times * _median_around(np.abs(deviations), _SPREAD_OF), least, most), nan=most
    )


def _median_around(values: Array, count: int) -> Array:
    """At each place, the median of the nearest `count` values that are known."""
    known = pd.Series(values).dropna()
    medians = known.rolling(count, center=True, min_periods=1).median()
    return medians.reindex(range(len(values))).ffill().bfill().to_numpy()
