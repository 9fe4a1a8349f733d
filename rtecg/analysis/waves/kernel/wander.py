"""Taking wander out between beats."""

import math

from rtecg.analysis.waves.kernel.state import FLAT_FROM, FLAT_TO, LENGTH, AverageState
from rtecg.kernels.jit import subroutine
from rtecg.kernels.lanes import WIDTH, larger, peek, places, poke, where

_KNOT_AT = (FLAT_FROM + FLAT_TO - 1) / 2


@subroutine
def remove_wander(a: AverageState, beats: int) -> None:
    """Subtract a cubic Hermite spline that passes through the level before each beat.

    It goes on straight beyond the first and the last knot. A beat with no level becomes NaN.
    """
    time, level, slope, count = a.knots[0], a.knots[1], a.knots[2], 0
    for b in range(beats):
        total = 0.0
        for i in range(FLAT_FROM, FLAT_TO):
            total += a.beats[b, i]
        if total == total:
            time[count], level[count] = a.starts[b] + _KNOT_AT, total / (FLAT_TO - FLAT_FROM)
            count += 1
        else:
            for i in range(0, LENGTH, WIDTH):
                poke(a.beats[b], i, math.nan)
    for k in range(count):
        before, after = max(k - 1, 0), min(k + 1, count - 1)
        slope[k] = (level[after] - level[before]) / (time[after] - time[before])
    first = 0  # the last knot before the beat
    for b in range(beats):
        beat, start, done = a.beats[b], a.starts[b], 0
        while first < count - 1 and time[first + 1] <= start:
            first += 1
        for k in range(first, count):
            after = min(k + 1, count - 1)
            end = min(math.ceil(time[after] - start), LENGTH) if after > k else LENGTH
            per_span = 1 / (time[after] - time[k]) if after > k else 0.0
            chord, s0, s1 = (level[after] - level[k]) * per_span, slope[k], slope[after]
            origin, at_knot, square, cube = (
                start - time[k],
                level[k],
                3 * chord - 2 * s0 - s1,
                s0 + s1 - 2 * chord,
            )
            for i in range(done, end, WIDTH):
                since = places() + (origin + i)
                f = larger(since, 0) * per_span
                base = at_knot + since * (s0 + f * (square + f * cube))
                poke(beat, i, peek(beat, i) - where(places() < end - i, base, 0))
            done = max(done, end)
            if done == LENGTH:
                break
