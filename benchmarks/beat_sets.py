"""The sets of annotated signals that beat detectors are scored on, and rtecg as one such detector."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import wfdb

import rtecg
from rtecg.study.scoring import Annotations, Score, compare
from tools.beat_model import corpus

NOISE_RECORDS = ("100", "106", "118", "119", "200", "212", "221", "233")
NOISE_SECONDS, NOISE_DB = 600, 6

Detector = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]]  # samples of each mark and decision


@dataclass
class Case:
    record: str
    x: np.ndarray
    fs: float
    reference: Annotations
    unseen: bool  # the networks were not fitted on this record

    def score(self, detect: Detector) -> Score:
        marks, decisions = detect(self.x, self.fs)
        return compare(self.record, self.reference, marks / self.fs, decisions / self.fs)


def _case(name: str, record: corpus.Labelled, x: np.ndarray, unseen: bool) -> Case:
    edges = np.flatnonzero(np.diff(np.concatenate([[True], record.scored, [True]]))) / record.fs
    reference = Annotations(record.beats / record.fs, edges.reshape(-1, 2).tolist(), (0, len(x) / record.fs))
    return Case(name, x.astype(float), record.fs, reference, unseen)


def mitdb(leads: int | slice = 0) -> Iterator[Case]:
    for name in corpus.names("mitdb"):
        record = corpus.mitdb(name)
        yield _case(name, record, record.x[:, leads], name in corpus.unseen())


def noise(records: Sequence[str] = NOISE_RECORDS) -> Iterator[Case]:
    """Electrode motion, then muscle noise. Signal power is (median QRS size)^2 / 8; drift is not counted."""
    rows = 360 * NOISE_SECONDS
    for kind in ("em", "ma"):
        added = wfdb.rdrecord(str(corpus.data() / "nstdb" / kind), sampto=rows, physical=False).d_signal[:, 0]
        added = (added - added.mean()) / np.sqrt(added.reshape(-1, 360).var(axis=1).mean())
        for name in records:
            record = corpus.mitdb(name)
            x = record.x[:rows, 0]
            size = np.median([np.ptp(x[max(i - 18, 0) : i + 18]) for i in record.beats[record.beats < rows]])
            noisy = x + added * size / np.sqrt(8 * 10 ** (NOISE_DB / 10))
            yield _case(name, record, noisy, name in corpus.unseen())


def ludb() -> Iterator[Case]:
    """Each of the twelve leads alone, with the gain that its header gives."""
    for name in corpus.names("ludb"):
        record = corpus.ludb(name)
        for x in wfdb.rdrecord(str(corpus.data() / "ludb" / name)).p_signal.T:
            yield _case(name, record, x, name in corpus.held_out("ludb"))


def whole(database: str, name: str, unseen: bool) -> Iterator[Case]:
    record = corpus.mitdb(name, database)
    return (_case(name, record, x, unseen) for x in record.x.T)


SETS: dict[str, Callable[[], Iterator[Case]]] = {
    "mitdb": mitdb,
    "noise": lambda: noise(corpus.held_out("mitdb")),
    "noise on the common eight": noise,
    "second leads": lambda: mitdb(1),
    "ludb": ludb,
    "svdb": lambda: whole("svdb", "800", unseen=True),
    "118e_6": lambda: whole("nstdb", "118e_6", unseen=False),
}


def rtecg_monitor(x: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    pipeline = rtecg.Pipeline("monitor", fs=fs, channels=1 if x.ndim == 1 else x.shape[1])
    beats = [event for event in pipeline.process(x).events + pipeline.flush().events if event.kind == "beat"]
    return np.array([beat.index for beat in beats]), np.array([beat.decided for beat in beats])
