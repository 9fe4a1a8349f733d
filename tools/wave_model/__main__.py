"""Fit the network, or with --cross-validate score four others, each on the patients it has not seen."""

import argparse
import warnings
from collections.abc import Iterable

import numpy as np

import rtecg
from rtecg.analysis.waves.network import MODEL
from tools.wave_model import corpus, score
from tools.wave_model.fit import fit

STEPS, SEED = 2600, 0


def report(networks: Iterable[dict[str, np.ndarray]]) -> None:
    """One network for each fold."""
    random, pairs = np.random.default_rng(SEED + 1), {"as recorded": [], "through a poorer recorder": []}
    for fold, weights in enumerate(networks):
        for x, truth in score.strips(corpus.patients()[fold :: corpus.FOLDS]):
            for rows, (y, fs) in zip(pairs.values(), [(x, 500), corpus.spoilt(x, 500, random)], strict=True):
                rows.append((score.measured(y, fs, weights), truth))
    for title, rows in pairs.items():
        print(f"{title}: {score.figures(rows)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cross-validate", action="store_true")
    cross_validate = parser.parse_args().cross_validate
    warnings.simplefilter("ignore", rtecg.SignalWarning)
    examples = list(corpus.examples(np.random.default_rng(SEED)))
    if cross_validate:
        report(fit([e for e in examples if e.fold != fold], STEPS, SEED) for fold in range(corpus.FOLDS))
    else:
        np.savez(MODEL, **fit(examples, STEPS, SEED))
