"""PR, QRS and QT of single leads, beside the medians of the cardiologists' marks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

import rtecg
from rtecg.analysis.waves.network import BoundaryFinder
from tools.wave_model import corpus

LEADS = ("i", "ii", "v2", "v5")


class Figures(NamedTuple):
    error_ms: list[float]  # the mean absolute error of PR, QRS and QT
    answered: list[float]  # % of the strips that have each
    invented_pr: float  # % of those with no P wave


def strips(patients: Iterable[str]) -> Iterator[tuple[np.ndarray, list[float]]]:
    for name in patients:
        leads = corpus.ludb(name)
        for lead in LEADS:
            p_onset, onset, end, t_end = corpus.marked_beats(name, lead).T
            yield leads[lead], [corpus.typical(ms) for ms in (onset - p_onset, end - onset, t_end - onset)]


def measured(x: np.ndarray, fs: float, weights: dict[str, np.ndarray] | None = None) -> list[float | None]:
    pipeline = rtecg.Pipeline("monitor", fs=fs)
    if weights:
        pipeline["intervals"]._finder = BoundaryFinder(weights)
    last = [e for e in pipeline.process(x).events + pipeline.flush().events if e.kind == "intervals"][-1]
    return [last.pr, last.qrs, last.qt]


def figures(pairs: list[tuple[list[float | None], list[float]]]) -> Figures:
    found, truth = np.array(pairs, float).transpose(1, 0, 2)
    errors = np.abs(found - truth)
    answered = 100 * np.isfinite(errors).sum(axis=0) / np.isfinite(truth).sum(axis=0)
    invented = np.isfinite(found[np.isnan(truth[:, 0]) & np.isfinite(truth[:, 1]), 0])
    return Figures(
        np.nanmean(errors, axis=0).round(1).tolist(),
        answered.round(1).tolist(),
        round(100 * float(invented.mean()), 1),
    )
