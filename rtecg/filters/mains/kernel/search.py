"""Looking for a line near 50 or 60 Hz.

The signal is band-passed and divided by its own short-time RMS, so that a QRS, a pacing spike or an
offset step counts for no more than the quiet between beats, and the unit does not matter. A comb of
leaky resonators, s = y + 2 r cos(w) s1 - r^2 s2, then gives its spectrum over the last second.
"""

import math

from rtecg.filters.mains.kernel.state import biquad
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.lanes import WIDTH, LaneState, fused, greatest, larger, least, peek, places, poke, where
from rtecg.kernels.record import array, copied, put_back

PER_NOMINAL, SPACING_HZ = 16, 0.25  # resonators around each of the two nominal frequencies
_BINS = 2 * PER_NOMINAL


class Comb(LaneState):
    hz: Array = array(float, _BINS)
    cosine: Array = array(float, _BINS)  # 2 r cos(w)
    r2: float
    gain: Array = array(float, _BINS)  # makes white noise read 1; 0 where hum is not looked for
    band: Array = array(float, 2, 6)
    bandwidth: float  # in Hz. A pure tone reads this times its age in seconds
    rate: float  # of the short-time mean square
    height: Array = array(float, _BINS)  # the spectrum, on the channel where it is highest


class Resonators(LaneState):
    s1: Array = array(float, _BINS)
    s2: Array = array(float, _BINS)
    z: Array = array(float, 2, 2)  # the band-pass
    square: float  # the short-time mean square
    total: float  # the energy that the resonators remember


@inline
def listen(comb: Comb, resonators: Resonators, history: Array, first: int, count: int) -> None:
    """Take `count` points from the ring `history`."""
    s: Resonators = copied(resonators)
    for point in range(first, first + count):
        # The tiny inputs keep a flat line from decaying into subnormal numbers.
        x = history[point & (len(history) - 1)] + 1e-100
        v = biquad(comb.band[1], s.z[1], biquad(comb.band[0], s.z[0], x) + 1e-100)
        s.square = fused(s.square, 1 - comb.rate, fused(comb.rate * v, v, comb.rate * 1e-60))
        y = v / math.sqrt(s.square)
        s.total = fused(s.total, comb.r2, y * y)
        for k in range(0, _BINS, WIDTH):
            s1 = peek(s.s1, k)
            poke(s.s1, k, fused(s1, peek(comb.cosine, k), fused(peek(s.s2, k), -comb.r2, y)))
            poke(s.s2, k, s1)
    put_back(resonators, s)


@subroutine
def survey(comb: Comb, resonators: Array, tuned_hz: float) -> tuple[float, float, float]:
    """The frequency and height of the highest line, and the height of the spectrum at `tuned_hz`."""
    height, tops = comb.height, places()
    highest = near_tuned = 0 * tops
    for k in range(0, _BINS, WIDTH):
        heights = 0 * tops
        for c in range(len(resonators)):
            s = resonators[c]
            s1, s2 = peek(s.s1, k), peek(s.s2, k)
            power = s1 * (s1 - peek(comb.cosine, k) * s2) + comb.r2 * s2 * s2
            heights = larger(power * (1 / (s.total + 1)), heights)
        heights, off = heights * peek(comb.gain, k), peek(comb.hz, k) - tuned_hz
        poke(height, k, heights)
        tops, highest = where(heights > highest, places() + k, tops), larger(heights, highest)
        near_tuned = larger(where((off > -SPACING_HZ) & (off < SPACING_HZ), heights, 0), near_tuned)
    top, tuned = int(least(where(highest < greatest(highest), _BINS, tops))), greatest(near_tuned)
    if not 0 < top % PER_NOMINAL < PER_NOMINAL - 1:  # the skirt of a line that is out of range
        return 0.0, 0.0, tuned
    # The reciprocal of a resonance curve is a parabola.
    below, at, above = 1 / height[top - 1], 1 / height[top], 1 / height[top + 1]
    shift = 0.5 * (below - above) / (below - 2 * at + above)
    return comb.hz[top] + SPACING_HZ * (shift if abs(shift) <= 0.5 else 0.0), height[top], tuned
