"""The table of beats: what the stages found, with the corrections made."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pandas as pd

from rtecg.core.errors import warn
from rtecg.core.events import Beat, BeatClass, Event
from rtecg.study.corrections import Correction
from rtecg.study.normal import normal_to_normal
from rtecg.study.reading import Observed
from rtecg.study.stretches import Stretch, touched

_NEAR = 0.15  # of the usual interval: a correction means the beat that is this near to its time
_TIME = attrgetter("t")


@dataclass(frozen=True, slots=True)
class Heartbeat:
    t: float
    label: str
    amplitude: float = math.nan
    shape: int | None = None
    corrected: bool = False


def beat_table(
    seen: Observed, corrections: Iterable[Correction], left_out: Sequence[Stretch]
) -> pd.DataFrame:
    """No interval that touches a stretch of `left_out` is normal."""
    beats, breaks = _found(seen.events)
    usual = float(np.median(np.diff([beat.t for beat in beats]))) if len(beats) > 1 else 1.0
    for each in corrections:
        if each.action == "exclude":
            continue
        if 0 <= each.t - seen.origin <= seen.duration:
            _correct(beats, each, each.t - seen.origin, _NEAR * usual)
        elif each.action == "relabel_shape":
            warn(f"the beat at {each.t:g} s is not read, so those of its shape are not relabelled")
    t = np.array([beat.t for beat in beats], float)
    before = np.append(np.nan, t)[:-1]
    breaks += [each for each in left_out if each.name == "gap"]
    rr = np.where(touched(before, t, breaks), np.nan, t - before)
    labels = np.array([beat.label for beat in beats], str)
    corrected = np.array([beat.corrected for beat in beats], bool)
    readable = np.where(touched(before, t, left_out), np.nan, rr)
    return pd.DataFrame(
        {
            "t": t,
            "rr": rr,
            "label": labels,
            "normal": normal_to_normal(readable, labels, corrected),
            "amplitude": np.array([beat.amplitude for beat in beats], float),
            "shape": pd.array([beat.shape for beat in beats], "Int64"),
            "corrected": corrected,
        }
    )


def _found(events: Sequence[Event]) -> tuple[list[Heartbeat], list[Stretch]]:
    """The beats, and the intervals between them in which the detector may have lost some."""
    classes = {event.index: event for event in events if isinstance(event, BeatClass)}
    found = sorted((event for event in events if isinstance(event, Beat)), key=_TIME)
    beats = []
    for beat in found:
        label, shape = (known.label, known.shape) if (known := classes.get(beat.index)) else ("Q", None)
        beats.append(Heartbeat(beat.t if beat.peak is None else beat.peak, label, beat.amplitude, shape))
    pairs = zip(pairwise(beats), found[1:], strict=True)
    return beats, [Stretch("break", one.t, other.t) for (one, other), event in pairs if event.rr is None]


def _correct(beats: list[Heartbeat], correction: Correction, t: float, near: float) -> None:
    after = bisect_left(beats, t, key=_TIME)
    around = [i for i in (after - 1, after) if 0 <= i < len(beats) and abs(beats[i].t - t) <= near]
    i = min(around, key=lambda i: abs(beats[i].t - t), default=None)
    if correction.action == "add":
        if i is None:
            beats.insert(after, Heartbeat(t, correction.label, corrected=True))
        else:  # no heart beats twice so quickly, so this one is moved
            beats[i] = replace(beats[i], t=t, label=correction.label, corrected=True)
    elif i is None:
        if correction.action != "delete":
            warn(f"there is no beat at {correction.t:g} s to relabel, so that correction is passed over")
    elif correction.action == "delete":
        del beats[i]
    else:
        shape = beats[i].shape if correction.action == "relabel_shape" else None
        for k in [i] if shape is None else [k for k, beat in enumerate(beats) if beat.shape == shape]:
            beats[k] = replace(beats[k], label=correction.label, corrected=True)
