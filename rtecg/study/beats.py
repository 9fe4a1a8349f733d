"""The table of beats: what the stages found, with the corrections made."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from operator import attrgetter

import numpy as np
import pandas as pd

from rtecg.core.errors import warn
from rtecg.core.events import Beat, BeatClass, Event
from rtecg.study.corrections import Correction
from rtecg.study.heartbeats import NEAR, Heartbeat, correct
from rtecg.study.normal import normal_to_normal
from rtecg.study.reading import Observed
from rtecg.study.stretches import Stretch, touched

_TIME = attrgetter("t")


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
            if not correct(beats, each, each.t - seen.origin, NEAR * usual) and each.action != "delete":
                warn(f"there is no beat at {each.t:g} s to relabel, so that correction is passed over")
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
