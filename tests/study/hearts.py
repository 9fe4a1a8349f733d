"""Hearts whose variability is known, for the tests of whole recordings."""

import numpy as np
import wfdb

import rtecg
from rtecg.core.events import stamp
from rtecg.engine.feed import Feed
from rtecg.sources import make_source
from rtecg.study.corrections import Corrections
from rtecg.study.reading import Observed

# The offset, width and height of each wave, in s and mV.
NORMAL = [
    (-0.16, 0.025, 0.15),
    (-0.025, 0.008, -0.1),
    (0, 0.011, 1),
    (0.028, 0.009, -0.25),
    (0.26, 0.05, 0.3),
]
VENTRICULAR = [(0, 0.035, 1.5), (0.08, 0.03, -0.5), (0.28, 0.07, -0.5)]


def swinging(seconds=300, mean=0.85, ectopic=0.0, seed=0):
    """Beat times and labels. RR swings by 40 ms at 0.1 Hz and 20 ms at 0.25 Hz: 800 and 200 ms^2."""
    times = [0.5]
    while (t := times[-1]) < seconds - 1.5:
        times.append(t + mean + 0.04 * np.sin(2 * np.pi * 0.1 * t) + 0.02 * np.sin(2 * np.pi * 0.25 * t))
    times, labels = np.array(times), np.full(len(times), "N")
    places = np.arange(5, len(times) - 5, 3)
    early = np.random.default_rng(seed).choice(places, round(ectopic * len(times)), replace=False)
    times[early] -= 0.35 * mean
    labels[early] = "V"
    return times, labels


def ecg(times, labels, fs, seconds=300):
    x = np.random.default_rng(1).normal(0, 0.01, round(seconds * fs))
    for t, label in zip(times, labels, strict=True):
        rows = np.arange(max(round((t - 0.4) * fs), 0), min(round((t + 0.6) * fs), len(x)))
        for offset, width, height in VENTRICULAR if label == "V" else NORMAL:
            x[rows] += height * np.exp(-0.5 * ((rows / fs - t - offset) / width) ** 2)
    return x


def found(times, labels=None, more=(), corrections=(), seconds=None, shapes=None):
    """The analysis of a recording at 1 kHz in which the stages found just these beats and `more` events."""
    events = list(more)
    for k, t in enumerate(times):
        at = stamp(round(1000 * t), 1000)
        events.append(rtecg.Beat(*at, t - times[k - 1] if k else None, 1.0, t))
        if labels is not None:
            events.append(rtecg.BeatClass(*at, labels[k], shapes and shapes[k]))
    return rtecg.Analysis(
        Observed(events, rtecg.StreamInfo.of(1000), seconds or times[-1] + 0.5), corrections
    )


def marker(t, text):
    return rtecg.Marker(*stamp(round(1000 * t), 1000), text)


def corrections_of(path):
    with Feed(make_source(path)) as feed:
        return Corrections.of(feed.source, feed.info.fs)


def annotated_hrv(header):
    """RMSSD and SDNN in ms of the annotated normal intervals, if a record has ectopy and no AF or pacing."""
    notes = wfdb.rdann(str(header.with_suffix("")), "atr")
    symbols = np.array(notes.symbol)
    beats = np.isin(symbols, list("NLRBAaJSVrFejnE/fQ?"))
    normal = np.isin(symbols[beats], list("NLRB"))
    if normal.all() or "/" in symbols or any(note.startswith(("(AFIB", "(AFL")) for note in notes.aux_note):
        return None
    nn = np.where(normal[1:] & normal[:-1], 1000 * np.diff(notes.sample[beats]) / notes.fs, np.nan)
    return np.sqrt(np.nanmean(np.diff(nn) ** 2)), np.nanstd(nn, ddof=1)
