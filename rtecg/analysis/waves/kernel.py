"""Taking wander out between beats."""

import numpy as np

from rtecg.kernels import Array
from rtecg.kernels.jit import kernel

RATE = 250.0  # values a second in a beat
BEFORE, LENGTH = 110, 288  # values before R, and in all: from -440 to +708 ms
_KNOT = BEFORE - 35, BEFORE - 10  # from -140 to -40 ms. Beats of one shape all have the same level there
_KNOT_AT = (_KNOT[0] + _KNOT[1] - 1) / 2


@kernel
def remove_wander(knots: Array, beats: Array, starts: Array) -> None:
    """Subtract a cubic Hermite spline that passes through the level before each beat.

    `beats` has the shape (leads, beats, LENGTH), and `starts` says where each begins, counted in values.
    `knots` is scratch, for a time, a level and a slope for each beat. A beat with no level becomes NaN.
    """
    time, level, slope = knots[0], knots[1], knots[2]
    for lead in range(len(beats)):
        count = 0
        for b in range(len(starts)):
            total = 0.0
            for i in range(_KNOT[0], _KNOT[1]):
                total += beats[lead, b, i]
            if total == total:
                time[count], level[count] = starts[b] + _KNOT_AT, total / (_KNOT[1] - _KNOT[0])
                count += 1
            else:
                for i in range(LENGTH):
                    beats[lead, b, i] = np.nan
        for k in range(count):
            before, after = max(k - 1, 0), min(k + 1, count - 1)
            slope[k] = (level[after] - level[before]) / (time[after] - time[before])
        for b in range(len(starts) if count else 0):
            k = 0
            for i in range(LENGTH):
                t = starts[b] + i
                while k < count - 1 and time[k + 1] <= t:
                    k += 1
                since = t - time[k]
                base = level[k] + since * slope[k]  # it goes on straight beyond the first and the last knot
                if since > 0 and k < count - 1:
                    per_span = 1 / (time[k + 1] - time[k])
                    chord, f = (level[k + 1] - level[k]) * per_span, since * per_span
                    base += since * f * ((3 - 2 * f) * chord - (2 - f) * slope[k] - (1 - f) * slope[k + 1])
                beats[lead, b, i] -= base
