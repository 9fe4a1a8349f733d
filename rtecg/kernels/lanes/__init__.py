"""Eight channels, taps or harmonics as one value, for kernels that do the same to each.

LLVM does not find the vector instructions in a recursive filter, or in a short loop, by itself. `Lanes` is
its vector type, which it maps to whatever the processor has. `Phasors` are eight complex numbers, and
`Singles` are sixteen of float32. Operators work as on numbers, a number stands for itself in every lane,
and comparisons give a mask.

    kinds       the types
    operators   what is done to each lane
    across      what joins the lanes, or picks one
    memory      reading and writing arrays
    state       records whose fields are lanes
"""

from rtecg.kernels.lanes.across import anywhere, greatest, least, places, summed
from rtecg.kernels.lanes.kinds import SINGLE_WIDTH, WIDTH, Lanes, Mask, Phasors, Singles
from rtecg.kernels.lanes.memory import aligned_zeros, four_from, load, padded_zeros, peek, poke, store
from rtecg.kernels.lanes.operators import (
    conjugate,
    floored,
    fused,
    larger,
    magnitude,
    power,
    root,
    smaller,
    where,
)
from rtecg.kernels.lanes.state import LaneState

__all__ = [
    "SINGLE_WIDTH",
    "WIDTH",
    "LaneState",
    "Lanes",
    "Mask",
    "Phasors",
    "Singles",
    "aligned_zeros",
    "anywhere",
    "conjugate",
    "floored",
    "four_from",
    "fused",
    "greatest",
    "larger",
    "least",
    "load",
    "magnitude",
    "padded_zeros",
    "peek",
    "places",
    "poke",
    "power",
    "root",
    "smaller",
    "store",
    "summed",
    "where",
]
