"""The fit. Features depend on the detector's own earlier decisions, so it alternates: run the detector on
fresh episodes, label every look that it took, and fit the networks on all the looks so far (DAgger)."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from rtecg.analysis.beats.kernel.features import FEATURES, FIRST_FEATURES, Features
from rtecg.analysis.beats.kernel.vote import detect
from rtecg.analysis.beats.stage import MODEL, detector_state
from rtecg.analysis.front.kernel import RATE, input_position, make_ticks, ticks_state
from rtecg.kernels import SPAN
from tools.beat_model import corpus
from tools.beat_model.dice import Episode
from tools.beat_model.episodes import Episodes

LAYERS = {"first": (FIRST_FEATURES, 32, 32), "second": (FEATURES, 64, 32)}
EASY, EASY_SHARE = 5.0, 0.1  # of the looks that were right by this many log-odds, this share is kept


def looks(e: Episode, weights: dict) -> tuple[np.ndarray, np.ndarray]:
    """The detector's trace, and for each row whether it should have said yes."""
    ticks = ticks_state(e.fs, RATE, [0])
    state = detector_state(
        ticks, np.array([1.0 if e.known_gain else np.nan]), 1.0, weights, int(40 * len(e.x) / e.fs)
    )
    tick, run = make_ticks.bind(ticks), detect.bind(state, 0, False)
    x = np.ascontiguousarray(e.x, float)[:, None]
    for start in range(0, len(x), SPAN):
        run(tick(x[start : start + SPAN]), False)
    trace = state.trace[: state.ballot["traced"][0]]
    at, last = (input_position(ticks, trace[name].astype(float)) / e.fs for name in ("at", "last_at"))
    scored = e.scored[np.clip(at * e.fs, 0, len(e.scored) - 1).astype(int)]
    if not len(e.beats) or not len(trace):
        return trace[scored], np.zeros(scored.sum(), bool)

    beats = e.beats / e.fs
    nearest = np.abs(at[:, None] - beats).argmin(axis=1)
    distance = np.abs(at - beats[nearest])
    taken = (np.abs(last - beats[nearest]) < 0.14) & (np.abs(last[:, None] - beats).argmin(axis=1) == nearest)
    # Of two candidates on one beat, the earlier must wait if the later is much nearer.
    later = (at > at[:, None]) & (nearest == nearest[:, None]) & (distance < distance[:, None] - 0.03)
    yes = (distance < 0.12) & ~taken & ~(later.any(axis=1) & (distance > 0.05))
    return trace[scored], yes[scored]


def gather(episodes: Episodes, weights: dict, count: int) -> dict:
    rows = {look: [] for look in LAYERS}
    for _ in range(count):
        trace, yes = looks(episodes.next(), weights)
        easy = np.where(yes, 1, -1) * trace["logit"] > EASY
        kept = ~easy | (episodes.random.random(len(trace)) < EASY_SHARE)
        for number, (look, (width, *_)) in enumerate(LAYERS.items(), 1):
            mine = kept & (trace["look"] == number)
            rows[look].append(
                (trace["features"][mine, :width], yes[mine], np.where(easy[mine], 1 / EASY_SHARE, 1))
            )
    return {
        look: [np.concatenate(column) for column in zip(*parts, strict=True)] for look, parts in rows.items()
    }


def first_guess() -> dict:
    """Networks that take any candidate which is about as strong as the strongest of the last seconds."""
    weights = {}
    for look, sizes in LAYERS.items():
        for layer, (inputs, outputs) in enumerate(zip(sizes, [*sizes[1:], 1], strict=True), 1):
            weights[f"{look}_w{layer}"], weights[f"{look}_b{layer}"] = (
                np.zeros((outputs, inputs)),
                np.zeros(outputs),
            )
        for unit, feature in enumerate(
            range(Features.position("vs_just_after"), Features.position("vs_earlier"))
        ):
            weights[f"{look}_w1"][unit, feature] = -1
            weights[f"{look}_w2"][0, unit] = 1
        weights[f"{look}_w3"][0, 0], weights[f"{look}_b3"][0] = -4, 4
    return weights


def fit(episodes: Episodes, rounds: int, per_round: int, out: Path) -> None:
    weights, history = first_guess(), []
    models = {
        look: MLPClassifier(
            sizes[1:], alpha=0.003, batch_size=512, max_iter=2, warm_start=True, random_state=0
        )
        for look, sizes in LAYERS.items()
    }
    for number, rate in enumerate(np.geomspace(4e-3, 1.5e-4, rounds)):
        history.append(gather(episodes, weights, per_round // (4 if number < 2 else 1)))
        for look, model in models.items():
            recent = history[
                max(min(2, number), number - 7) :
            ]  # the first rounds teach little but how to start
            x, yes, weight = (
                np.concatenate(column) for column in zip(*(r[look] for r in recent), strict=True)
            )
            new_x, new_yes, new_weight = history[-1][look]
            errors = np.average(model.predict(new_x) != new_yes, weights=new_weight) if number else 1
            model.set_params(learning_rate_init=rate).fit(x, yes, sample_weight=weight.astype(np.float32))
            for layer, (w, b) in enumerate(zip(model.coefs_, model.intercepts_, strict=True), 1):
                w = np.where(np.abs(w) < 1e-7, 0, w)  # subnormal weights would be slow
                weights[f"{look}_w{layer}"], weights[f"{look}_b{layer}"] = w.T.copy(), b.copy()
            print(
                f"round {number}, {look} look: {len(x)} rows, {100 * errors:.2f} % wrong on new ones",
                flush=True,
            )
        np.savez_compressed(out, **{name: array.astype(np.float32) for name, array in weights.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--episodes", type=int, default=7000, help="per round")
    parser.add_argument("--out", type=Path, default=MODEL)
    arguments = parser.parse_args()
    long, short = (
        [load(name) for name in corpus.names(database) if name not in corpus.held_out(database)]
        for database, load in (("mitdb", corpus.mitdb), ("ludb", corpus.ludb))
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    fit(Episodes(long, short, seed=0), arguments.rounds, arguments.episodes, arguments.out)


main()
