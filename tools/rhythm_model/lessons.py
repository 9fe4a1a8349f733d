"""Running the analysers on a strip, and pairing each input of a network with the right answer."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

import rtecg
from rtecg.analysis.classes.kernel.features import LeadFeatures, TimingFeatures
from rtecg.analysis.classes.kernel.state import ATRIAL, NOISE, NORMAL, VENTRICULAR
from rtecg.analysis.front.kernel import RATE
from rtecg.analysis.network.kernel.recurrent import MOST_SHARED
from rtecg.analysis.rhythm.kernel.features import BeatsFeatures, WaveFeatures
from rtecg.analysis.rhythm.kernel.watch import EVERY
from tools.rhythm_model.corpus import AF, UNKNOWN, UNSURE, VFIB, VTACH, Strip

MATCH_S = 0.15
ALARM_S = 15.0  # a hospital's alarm is about the last seconds of its strip
RUN, FAST_S = 5, 0.6
assert max(TimingFeatures.dtype.itemsize, BeatsFeatures.dtype.itemsize) <= 4 * MOST_SHARED


class Lesson(NamedTuple):
    leads: np.ndarray  # (steps, 2, features); all 0 for a lead that is not there
    shared: np.ndarray  # (steps, MOST_SHARED)
    answers: np.ndarray  # (steps, 2)
    weights: np.ndarray  # (steps, 2): 0 where the answer is not known
    source: str
    name: str
    verdict: str


def _run(strip: Strip, stage: str, steps: int):
    analyser = rtecg.stage(stage)
    analyser.traced = steps
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rtecg.SignalWarning)
        pipeline = rtecg.Pipeline(["quality", "beats", analyser], fs=strip.fs, channels=strip.x.shape[1])
        return pipeline.process(strip.x).events + pipeline.flush().events, analyser._state.trace


def _lesson(strip: Strip, trace: np.ndarray, features, answers: list, weights: list) -> Lesson:
    leads = np.zeros((len(trace), 2, features.dtype.itemsize // 4), np.float16)
    leads[:, : trace.shape[1] - 1] = trace[:, 1:, : leads.shape[2]]
    answers, weights = (np.column_stack(columns).astype(np.float32) for columns in (answers, weights))
    shared = trace[:, 0, :MOST_SHARED].astype(np.float16)
    return Lesson(leads, shared, answers, weights, strip.source, strip.name, strip.verdict)


def _near(marks: np.ndarray, found: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """For each detection the nearest mark, and whether the detection is the one that belongs to it."""
    if not len(marks) or not len(found):
        return np.zeros(len(found), int), np.zeros(len(found), bool)
    distance = np.abs(found[:, None] - marks)
    nearest = distance.argmin(axis=1)
    return nearest, (distance.min(axis=1) < reach) & (
        distance.argmin(axis=0)[nearest] == np.arange(len(found))
    )


def about_beats(strip: Strip) -> Lesson:
    """The answers are each beat's class, and whether the atria fibrillate."""
    events, trace = _run(strip, "classes", int(5 * len(strip.x) / strip.fs))
    labels = [event for event in events if event.kind == "beat_class"][: len(trace)]
    asked = np.array([event.shape is not None for event in labels], bool)  # not the plain P waves
    found, trace = np.array([event.index for event in labels], int)[asked], trace[: len(labels)][asked]
    rhythm, order = strip.rhythm[found], np.arange(len(found))
    nearest, matched = _near(strip.beats, found, MATCH_S * strip.fs)
    classes = np.where(matched, np.append(strip.classes, 0)[nearest], NOISE)
    classes[_near(strip.p_waves, found, 0.05 * strip.fs)[1] & ~matched] = ATRIAL
    known = (classes != UNKNOWN) & (rhythm != VFIB)
    changed = (
        maximum_filter1d(np.diff(rhythm == AF, prepend=rhythm[:1] == AF), 9, origin=4)
        if len(found)
        else known
    )
    af_weight = np.minimum(order / 20, 1) * ~changed * (rhythm < VTACH)
    if strip.source == "hand":  # only the strip's class is known, and that only once enough of it is seen
        classes, af_weight = np.full(len(found), NORMAL), 3 * (order / max(len(found), 1)) ** 1.5
        known = {"N": 0.3, "A": 0.15}.get(strip.verdict, 0) * np.ones(len(found))
    elif strip.source == "svdb":  # its rhythms are not labelled
        af_weight *= 0.1
    else:
        af_weight *= 0.3
    known = known * np.minimum(0.2 + order / 10, 1)
    return _lesson(strip, trace, LeadFeatures, [np.maximum(classes, 0), rhythm == AF], [known, af_weight])


def _runs(strip: Strip, t: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """When a run of fast ventricular beats can have been seen; when it is too near a limit to say; and when
    a short one has just ended, so that the answer depends on counting its beats."""
    beats, (yes, unsure, counted) = strip.beats / strip.fs, np.zeros((3, len(t)), bool)
    wide = np.isin(strip.classes, (VENTRICULAR, UNKNOWN))
    linked = wide[1:] & wide[:-1] & (np.diff(beats) < 1.2 * FAST_S)
    for first, last in np.flatnonzero(np.diff(linked, prepend=False, append=False)).reshape(-1, 2):
        count = last - first + 1
        if RUN - 2 <= count <= RUN + 2:
            counted |= (t > beats[last]) & (t < beats[last] + 2.5)
        if count >= RUN:
            unsure |= (t > beats[first + RUN - 1]) & (t < beats[last] + 3.5)
        fast = beats[last] - beats[first] < FAST_S * (count - 1)
        if count >= RUN and fast and np.mean(strip.classes[first : last + 1] == VENTRICULAR) > 0.7:
            yes |= (t > beats[first + RUN - 1] + 1.0) & (t < beats[last] + 2.0)
    return yes, unsure & ~yes, counted


def about_waves(strip: Strip) -> Lesson:
    """The answers are whether there is ventricular tachycardia or fibrillation, and whether the latter."""
    t = np.arange(1, int(len(strip.x) / strip.fs * RATE / EVERY)) * EVERY / RATE
    _, trace = _run(strip, "rhythm", len(t))
    rhythm = strip.rhythm[(t * strip.fs).astype(int)]

    def lately(mask: np.ndarray, looks: int) -> np.ndarray:
        return maximum_filter1d(mask, looks, origin=(looks - 1) // 2)

    vfib, wide = rhythm == VFIB, np.isin(rhythm, (VTACH, VFIB))
    run, unsure, counted = _runs(strip, t)
    unsure |= lately(rhythm == UNSURE, 3) & (strip.source != "composed") & (strip.source != "mitdb")
    settled = [~(lately(mask, 6) & lately(~mask, 5)) for mask in (wide, vfib)]
    weights = [
        np.where(counted, 2.5, 1.0) * (settled[0] & ~unsure),
        # Where only the rhythm is labelled, a fast tachycardia cannot be told from flutter.
        settled[1] * np.where(lately(rhythm == VTACH, 6), 0.15, np.where(run, 1.0, ~unsure)),
    ]
    if strip.source == "cudb":  # its tachycardias are not all marked
        weights[0] *= np.where(wide, 1, 0.3)
    if strip.source == "icu":
        kind, true = strip.verdict.split(",")
        last, ventricular = t > t[-1] - ALARM_S, kind.startswith("Ventricular")
        if true == "0":
            weights = [
                np.where(last, 3.0 if kind.endswith("Tachycardia") else 1.0, 0.2),
                np.where(last, 2.0, 0.5),
            ]
        else:  # of a true one, only that it lies somewhere in the last seconds; the fit sees to that
            weights = [
                np.full(len(t), 0.0 if ventricular else 0.15),
                0.3 * ~(last & ventricular) * ("Fib" not in kind),
            ]
    return _lesson(strip, trace, WaveFeatures, [wide | run, vfib], weights)
