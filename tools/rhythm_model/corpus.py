"""The labelled recordings, each as a strip with what is known about its beats and its rhythm."""

import zlib
from dataclasses import dataclass, field, replace

import numpy as np
import wfdb

from rtecg.analysis.classes.kernel.state import NORMAL, PACED, SUPRAVENTRICULAR, VENTRICULAR
from tools.beat_model.corpus import BEAT_LABELS, data

FOLDS = 4
UNKNOWN = -1
CLASS_OF = {
    **dict.fromkeys("NLRBejn", NORMAL),
    **dict.fromkeys("AaJS", SUPRAVENTRICULAR),
    **dict.fromkeys("VEr", VENTRICULAR),
    "/": PACED,
}
# What the rhythm is at a sample. OTHER is none of the rest.
OTHER, AF, VTACH, VFIB, UNSURE = range(5)


@dataclass
class Strip:
    x: np.ndarray  # (time, leads), in mV
    fs: float
    rhythm: np.ndarray  # of each sample
    beats: np.ndarray = field(default_factory=lambda: np.empty(0))  # samples
    classes: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    source: str = ""
    name: str = ""
    verdict: str = ""  # of the whole strip: an alarm's kind and truth, or a hand-held strip's class
    p_waves: np.ndarray = field(default_factory=lambda: np.empty(0))  # those that no QRS follows

    def part(self, start: int, end: int) -> "Strip":
        inside = (self.beats >= start) & (self.beats < end)
        x, rhythm = self.x[start:end].astype(float), self.rhythm[start:end].copy()
        return replace(
            self, x=x, rhythm=rhythm, beats=self.beats[inside] - start, classes=self.classes[inside]
        )


def fold_of(name: str) -> int:
    """Patients are dealt into folds by their names. 201 and 202 of mitdb are one patient."""
    return zlib.crc32({"202": "201"}.get(name, name).encode()) % FOLDS


def _leads(record: wfdb.Record) -> np.ndarray:
    return record.p_signal[:, [unit == "mV" for unit in record.units]].astype(np.float32)


def _headers(folder: str) -> list[str]:
    return [str(path.with_suffix("")) for path in sorted((data() / folder).glob("*.hea"))]


def annotated(folder: str) -> list[Strip]:
    strips, source = [], folder.rpartition("/")[2]
    for path in _headers(folder):
        record, notes = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
        rhythm = np.zeros(record.sig_len, np.int8)
        for index, symbol, note in zip(notes.sample, notes.symbol, notes.aux_note, strict=True):
            note = note.strip("\0")
            if symbol in "[]":
                rhythm[index:] = VFIB if symbol == "[" else OTHER
            elif note == "(NOISE":
                rhythm[index:] = UNSURE if rhythm[index] in (VTACH, VFIB) else rhythm[index]
            elif note.startswith("(VF"):
                rhythm[index:] = VFIB
            elif note.startswith("("):  # where beats are labelled, their runs tell of tachycardia
                named = {"(AFIB": AF, "(AFL": UNSURE, "(VT": OTHER if source == "mitdb" else VTACH}
                rhythm[index:] = named.get(note, UNSURE if note in ("(HGEA", "(VER") else OTHER)
        is_beat = (
            np.isin(notes.symbol, BEAT_LABELS)
            & (notes.sample < record.sig_len)
            & (source in ("mitdb", "svdb"))
        )
        classes = np.array([CLASS_OF.get(symbol, UNKNOWN) for symbol in notes.symbol])[is_beat]
        strips.append(
            Strip(
                _leads(record), record.fs, rhythm, notes.sample[is_beat], classes, source, record.record_name
            )
        )
    return strips


def judged(folder: str, table: str, source: str) -> list[Strip]:
    strips = []
    for line in (data() / folder / table).read_text().split():
        name, verdict = line.split(",", 1)
        record = wfdb.rdrecord(str(data() / folder / name))
        rhythm = np.full(record.sig_len, AF if verdict == "A" else OTHER, np.int8)
        strips.append(Strip(_leads(record), record.fs, rhythm, source=source, name=name, verdict=verdict))
    return strips


def resting() -> list[Strip]:
    """LUDB's strips without extrasystoles: many shapes of normal and paced beats, on twelve leads."""
    strips = []
    for path in _headers("waves/ludb"):
        record, notes = wfdb.rdrecord(path, physical=False), wfdb.rdann(path, "ii")
        about, beats = " ".join(record.comments).lower(), notes.sample[np.array(notes.symbol) == "N"]
        if "extrasystole" not in about and "flutter" not in about and len(beats) > 3:
            rhythm = np.full(record.sig_len, AF if "fibrillation" in about else OTHER, np.int8)
            classes = np.full(len(beats), PACED if "pacing" in about else NORMAL)
            x = record.d_signal.astype(np.float32) / 1000
            strips.append(Strip(x, record.fs, rhythm, beats, classes, "ludb", f"ludb{record.record_name}"))
    return strips


def everything() -> dict[str, list[Strip]]:
    return {
        **{
            folder.rpartition("/")[2]: annotated(folder)
            for folder in ("mitdb", "rhythm/svdb", "rhythm/cudb", "rhythm/vfdb")
        },
        "icu": judged("rhythm/icu", "ALARMS", "icu"),
        "hand": judged("rhythm/af-strips", "REFERENCE.csv", "hand"),
        "ludb": resting(),
    }
