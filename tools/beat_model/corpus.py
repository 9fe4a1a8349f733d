"""The labelled recordings that the networks are fitted on."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ?")
HOLD_OUT = 4  # every fourth record of a database is never fitted on
NOISE_HELD_OUT_S = 600  # the accuracy check uses the first ten minutes of each noise record


@dataclass
class Labelled:
    x: np.ndarray  # (time, leads), in mV
    fs: float
    beats: np.ndarray
    scored: np.ndarray  # False where the labels say nothing
    unusual: np.ndarray  # the beats that are not of the record's usual kind


def data() -> Path:
    return Path(os.environ["RTECG_DATA"])


def names(database: str) -> list[str]:
    return sorted((path.stem for path in (data() / database).glob("*.hea")), key=int)


def held_out(database: str) -> list[str]:
    return names(database)[::HOLD_OUT]


def unseen() -> list[str]:
    """The records of mitdb whose patients were not fitted on. 201 is from the same tape as 202, which was."""
    return [name for name in held_out("mitdb") if name != "201"]


def mitdb(name: str, database: str = "mitdb") -> Labelled:
    path = str(data() / database / name)
    record, notes = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    scored = np.ones(record.sig_len, bool)
    for index, label in zip(notes.sample, notes.symbol, strict=True):
        if label in "[]":  # ventricular flutter
            scored[index:] = label == "]"
    is_beat = np.isin(notes.symbol, BEAT_LABELS)
    beats, labels = notes.sample[is_beat], np.array(notes.symbol)[is_beat]
    usual = max(set(labels.tolist()), key=labels.tolist().count)
    return Labelled(record.p_signal.astype(np.float32), record.fs, beats, scored, beats[labels != usual])


def ludb(name: str) -> Labelled:
    path = str(data() / "ludb" / name)
    record, notes = wfdb.rdrecord(path), wfdb.rdann(path, "ii")
    beats = notes.sample[np.array(notes.symbol) == "N"]
    scored = np.zeros(record.sig_len, bool)
    scored[max(beats[0] - 100, 0) : beats[-1] + 100] = True  # the beats at the edges are not marked
    x = record.p_signal / np.ptp(record.p_signal, axis=0) * 1.3  # the gains in the headers are not reliable
    return Labelled(x.astype(np.float32), record.fs, beats, scored, beats[:0])


def noise(kind: str) -> np.ndarray:
    """Both channels of a noise record at 360 Hz, scaled to an RMS of 1 above about 1 Hz."""
    x = wfdb.rdrecord(str(data() / "nstdb" / kind), physical=False).d_signal[360 * NOISE_HELD_OUT_S :]
    seconds = x[: len(x) // 360 * 360].reshape(-1, 360, 2)
    return ((x - x.mean(axis=0)) / np.sqrt(seconds.var(axis=1).mean(axis=0))).astype(np.float32)
