"""The fit: first the beats' network, then the waves', which hears its labels.

Each is fitted on all patients. With --folds, each is also fitted with one fold of them left out at a time,
for `python -m benchmarks.rhythm`.
"""

import argparse
import pickle
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import torch

from rtecg.analysis.classes.stage import BeatClasses
from rtecg.analysis.rhythm.stage import RhythmAnalyser
from tools.rhythm_model import corpus, lessons, network
from tools.rhythm_model.episodes import Strips

# For each network: how a strip becomes a lesson, the loss, the epochs, and how many strips are made of each
# recording; or, for those that are made up, in each fold.
PLANS = {
    "classes": (
        lessons.about_beats,
        network.beats_loss,
        16,
        {"mitdb": 30, "svdb": 40, "hand": 3, "composed": 700, "block": 120, "generated": 150, "noise": 220},
    ),
    "rhythm": (
        lessons.about_waves,
        network.waves_loss,
        10,
        {
            "mitdb": 12,
            "svdb": 4,
            "cudb": 40,
            "vfdb": 70,
            "icu": 4,
            "composed": 300,
            "generated": 140,
            "noise": 40,
        },
    ),
}
MODELS = {"classes": BeatClasses.model, "rhythm": RhythmAnalyser.model}


def gather(name: str, fold: int, store: Path) -> None:
    """A fold's strips are made from its own patients alone, so that leaving it out leaves them out."""
    teach, _, _, counts = PLANS[name]
    ours = {
        source: [strip for strip in strips if corpus.fold_of(strip.name) == fold]
        for source, strips in pickle.loads((store / "corpus").read_bytes()).items()
    }
    strips = Strips(ours, seed=[fold, len(name)])
    kinds = [kind for kind, count in counts.items() for _ in range(count * len(ours.get(kind, "x")))]
    made = (teach(strips.make(kind)) for kind in kinds)
    (store / f"{name}{fold}").write_bytes(pickle.dumps([lesson for lesson in made if len(lesson.leads) > 3]))


def fit(name: str, left_out: int | None, store: Path, out: Path) -> None:
    torch.set_num_threads(1)
    _, loss, epochs, _ = PLANS[name]
    folds = [store / f"{name}{fold}" for fold in range(corpus.FOLDS) if fold != left_out]
    network.fit([lesson for path in folds for lesson in pickle.loads(path.read_bytes())], loss, epochs).save(
        out
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folds", type=Path, metavar="FOLDER", help="where to put the folds' networks")
    parser.add_argument("--only", choices=list(PLANS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder)
        (store / "corpus").write_bytes(pickle.dumps(corpus.everything()))
        for name in [arguments.only] if arguments.only else PLANS:
            outs = {None: MODELS[name]}
            if arguments.folds:
                arguments.folds.mkdir(exist_ok=True)
                outs |= {fold: arguments.folds / f"{name}{fold}.npz" for fold in range(corpus.FOLDS)}
            with ProcessPoolExecutor(2, get_context("spawn")) as pool:  # new ones, which load the new weights
                for job in [pool.submit(gather, name, fold, store) for fold in range(corpus.FOLDS)]:
                    job.result()
                for job in [pool.submit(fit, name, fold, store, out) for fold, out in outs.items()]:
                    job.result()
