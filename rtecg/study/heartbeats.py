"""What one correction does to a list of beats."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from operator import attrgetter

from rtecg.study.corrections import Correction

NEAR = 0.15  # of the usual interval: a correction means the beat that is this near to its time
_TIME = attrgetter("t")


@dataclass(frozen=True, slots=True)
class Heartbeat:
    t: float
    label: str
    amplitude: float = math.nan
    shape: int | None = None
    corrected: bool = False


def correct(beats: list[Heartbeat], correction: Correction, t: float, near: float) -> bool:
    """Make it in `beats`, which are in order, at their time `t`. False if its beat is missing."""
    after = bisect_left(beats, t, key=_TIME)
    around = [i for i in (after - 1, after) if 0 <= i < len(beats) and abs(beats[i].t - t) <= near]
    i = min(around, key=lambda i: abs(beats[i].t - t), default=None)
    if correction.action == "add":
        if i is None:
            beats.insert(after, Heartbeat(t, correction.label, corrected=True))
        else:  # no heart beats twice so quickly, so this one is moved
            beats[i] = replace(beats[i], t=t, label=correction.label, corrected=True)
    elif i is None:
        return False
    elif correction.action == "delete":
        del beats[i]
    else:
        shape = beats[i].shape if correction.action == "relabel_shape" else None
        for k in [i] if shape is None else [k for k, beat in enumerate(beats) if beat.shape == shape]:
            beats[k] = replace(beats[k], label=correction.label, corrected=True)
    return True
