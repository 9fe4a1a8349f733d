"""Average beats with their marks, from each recording as it is and through other rates, bands and noise."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

import rtecg
from rtecg.analysis.front.history.kernel import history_state, keep_history
from rtecg.analysis.waves.dominant import BeatAverager, MeanBeat
from rtecg.analysis.waves.network import irregularity
from tools.beat_model import corpus

FOLDS = 4
RATES = (128, 250, 250, 360, 500)
VARIANTS = 8  # of each marked lead
HAND_HELD = 400  # strips of each rhythm, which teach only whether there is a P wave


class Example(NamedTuple):
    wave: np.ndarray
    error: np.ndarray
    rr: float
    irregularity: float
    marks: np.ndarray  # the four boundaries in ms from R; NaN where there is no mark
    p_wave: bool
    fold: int  # -1: it is fitted on in every fold


def patients() -> list[str]:
    return corpus.names("waves/ludb")


def ludb(name: str) -> dict[str, np.ndarray]:
    """Each lead in mV at 500 Hz. The stored numbers are microvolts, whatever the headers say."""
    record = wfdb.rdrecord(str(corpus.data() / "waves/ludb" / name), physical=False)
    return dict(zip(record.sig_name, record.d_signal.T / 1000, strict=True))


def marked_beats(name: str, lead: str) -> np.ndarray:
    """For each beat, the four boundaries in ms. The marks run ( p ) ( N ) ( t ), with some left out."""
    notes = wfdb.rdann(str(corpus.data() / "waves/ludb" / name), lead)
    text, ms, rows = "".join(notes.symbol), 2.0 * notes.sample, []
    for i in (i for i in range(len(text)) if text.startswith("(N)", i)):
        p_onset = ms[i - 3] if text[:i].endswith("(p)") else np.nan
        t_end = ms[text.index(")", i + 3)] if text.startswith(("(t)", "t)"), i + 3) else np.nan
        rows.append((p_onset, ms[i], ms[i + 2], t_end))
    return np.reshape(rows, (-1, 4))


def typical(values: np.ndarray) -> float:
    values = values[values == values]
    return float(np.median(values)) if len(values) >= 3 else np.nan


def examples(random: np.random.Generator) -> Iterator[Example]:
    for number, name in enumerate(patients()):
        for lead, x in ludb(name).items():
            marks, peaks = marked_beats(name, lead), _peaks(x, 500)
            if len(marks) < 3 or len(peaks) < 4:
                continue
            nearest = peaks[np.abs(peaks * 1000 - marks[:, 1:3].mean(axis=1)[:, None]).argmin(axis=1)]
            for variant in range(VARIANTS):
                # Another lead may give the time of R, so it can lie anywhere in the QRS.
                shift = random.normal(0, 0.012) * (variant % 2)
                mean = _averaged(*(spoilt(x, 500, random) if variant > 1 else (x, 500)), peaks + shift)
                if mean is None:
                    continue
                own = (marks - 1000 * (nearest + shift)[:, None])[np.isin(nearest + shift, mean.peaks)]
                if abs(onset := typical(own[:, 1])) < 180:
                    at = onset + np.array([typical(column) for column in (own - own[:, 1:2]).T])
                    yield _example(mean, peaks, at, at[0] == at[0], number % FOLDS)
    folder = corpus.data() / "rhythm/af-strips"
    labels = [line.split(",") for line in (folder / "REFERENCE.csv").read_text().split()]
    for rhythm in "NA":
        for name in [name for name, label in labels if label == rhythm][:HAND_HELD]:
            x = wfdb.rdrecord(str(folder / name)).p_signal[:, 0]
            for part in (x[-3000:], x[:6000]):
                if len(peaks := _peaks(part, 300)) > 4 and (mean := _averaged(part, 300, peaks)):
                    yield _example(mean, peaks, np.full(4, np.nan), rhythm == "N", -1)


def spoilt(x: np.ndarray, fs: int, random: np.random.Generator) -> tuple[np.ndarray, int]:
    """As a poorer recorder would have it."""
    rate, size = int(random.choice(RATES)), np.ptp(np.percentile(x, [0.5, 99.5]))
    if random.random() < 0.5:
        x = signal.sosfiltfilt(signal.butter(2, random.uniform(25, 100), fs=fs, output="sos"), x)
    x = signal.resample_poly(x, rate, fs, padtype="line")
    for kind, most in (("ma", 0.05), ("em", 0.04), ("bw", 0.06)):
        noise = _noise(kind, rate)
        start = random.integers(len(noise) - len(x))
        x = x + size * most * random.random() ** 3 * noise[start : start + len(x), random.integers(2)]
    return x + size * 0.03 * random.random() ** 2 * random.standard_normal(len(x)), rate


@cache
def _noise(kind: str, rate: int) -> np.ndarray:
    return signal.resample_poly(corpus.noise(kind), rate, 360)


def _peaks(x: np.ndarray, fs: int) -> np.ndarray:
    pipeline = rtecg.Pipeline(["beats"], fs=fs)
    return np.array([beat.peak for beat in pipeline.process(x).events + pipeline.flush().events])


@cache
def _tools(fs: int) -> tuple:
    history = history_state(fs, [0], 21)
    return history, keep_history.bind(history), BeatAverager(history, fs)


def _averaged(x: np.ndarray, fs: int, peaks: np.ndarray) -> MeanBeat | None:
    history, keep, averager = _tools(fs)
    history.seen[0] = history.sums[0] = 0
    keep(np.ascontiguousarray(x, float)[:, None])
    mean = averager.average(peaks, np.ones((len(peaks), 1), bool), len(x))
    return mean if mean and mean.counts[0] >= 3 else None


def _example(mean: MeanBeat, peaks: np.ndarray, marks: np.ndarray, p_wave: bool, fold: int) -> Example:
    rr = np.diff(peaks)
    return Example(mean.wave[0], mean.error[0], rr.mean(), irregularity(rr.tolist()), marks, p_wave, fold)
