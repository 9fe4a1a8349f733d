"""Beat classes, rhythms and their alarms: `python -m benchmarks.rhythm [FOLDER] [PART...]`. Needs RTECG_DATA.

FOLDER holds the networks of `python -m tools.rhythm_model --folds FOLDER`, and each patient is then scored by
those that were not fitted on it. Without it the shipped networks are used, which have met them all.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import rtecg
from rtecg.study.scoring import compare, read_reference, total
from tools.beat_model.corpus import data
from tools.rhythm_model import corpus
from tools.rhythm_model.corpus import VFIB, VTACH, Strip

LEARNING_S, ALARM_S, PROMPT_S, SHORTEST_S = 30, 15, 10, 6
STRIPS = {"N": 5076, "O": 2415, "A": 758, "~": 279}  # of each class in all of Challenge 2017's training set
# The alarms that answer each of the hospital's. Against a false one, only the first counts.
ANSWERS = {
    "Asystole": ("asystole", "pause"),
    "Bradycardia": ("rate_low", "pause", "asystole"),
    "Tachycardia": ("rate_high", "vtach"),
    "Ventricular_Flutter_Fib": ("vfib", "vtach"),
    "Ventricular_Tachycardia": ("vtach", "vfib"),
}


def events_of(strip: Strip, folds: Path | None) -> list[rtecg.Event]:
    fitted = [rtecg.stage("classes"), rtecg.stage("rhythm")]
    for stage in fitted if folds else ():
        stage.model = folds / f"{stage.name}{corpus.fold_of(strip.name)}.npz"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rtecg.SignalWarning)
        pipeline = rtecg.Pipeline(["monitor", *fitted], fs=strip.fs, channels=strip.x.shape[1])
        return pipeline.process(strip.x).events + pipeline.flush().events


def standing(events: list[rtecg.Event], strip: Strip) -> dict[str, np.ndarray]:
    """For each alarm, whether it is on at each sample."""
    on = defaultdict(lambda: np.zeros(len(strip.x), bool))
    for event in events:
        if event.kind == "alarm":
            on[event.name][event.decided :] = event.active
    return on


def stretches(mask: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def classes(folds: Path | None = None) -> dict[str, float]:
    figures, caught, needless = {}, [], 0
    for folder in ("mitdb", "rhythm/svdb"):
        scores = []
        for strip in corpus.annotated(folder):
            events = events_of(strip, folds)
            labelled = [event for event in events if event.kind == "beat_class"]
            t, labels = np.array([e.t for e in labelled]), np.array([e.label for e in labelled])
            reference = read_reference(str(data() / folder / strip.name), start=LEARNING_S)
            scores.append(compare(strip.name, reference, t, t, labels))
            if folder == "mitdb":
                on, fs = standing(events, strip)["vtach"], strip.fs
                caught += [on[int(a * fs) : int((b + 5) * fs)].any() for a, b in reference.rhythms["vtach"]]
                wide = np.convolve(reference.classes == "V", [1, 1, 1], "same") == 3
                excuses = np.r_[reference.beats[wide] * fs, np.flatnonzero(strip.rhythm == VFIB), -np.inf]
                needless += sum(np.abs(excuses - began).min() > PROMPT_S * fs for began, _ in stretches(on))
        for name, of_class in total(scores).figures()["classes"].items():
            if of_class["beats"]:
                figures[f"{strip.source} {name} F1"] = of_class["f1"]
    return figures | {"mitdb runs alarmed %": 100 * np.mean(caught), "mitdb needless vtach": needless}


def icu(folds: Path | None = None) -> dict[str, float]:
    fired = defaultdict(list)
    for strip in corpus.judged("rhythm/icu", "ALARMS", "icu"):
        kind, true = strip.verdict.split(",")
        on = standing(events_of(strip, folds), strip)
        names = ANSWERS[kind] if true == "1" or kind == "Ventricular_Tachycardia" else ANSWERS[kind][:1]
        lately = any(on[name][-int(ALARM_S * strip.fs) :].any() for name in names)
        fired[f"{kind} {'true' if true == '1' else 'false'} %"].append(lately)
    return {key: 100 * np.mean(fired[key]) for key in sorted(fired)}


def fibrillation(folds: Path | None = None) -> dict[str, float]:
    prompt, named, held, false, hours = [], [], [], 0, 0.0
    for strip in corpus.annotated("rhythm/cudb") + corpus.annotated("rhythm/vfdb"):
        on, reach = standing(events_of(strip, folds), strip), int(PROMPT_S * strip.fs)
        either, near = on["vfib"] | on["vtach"], np.isin(strip.rhythm, (VTACH, VFIB, corpus.UNSURE))
        for began, ended in stretches(strip.rhythm == VFIB):
            if ended - began >= SHORTEST_S * strip.fs:
                prompt.append(either[began : began + reach].any())
                named.append(on["vfib"][began:ended].any())
                held.append(either[began + reach : ended])
        false += sum(not near[max(at - reach, 0) : at + reach].any() for at, _ in stretches(on["vfib"]))
        hours += np.sum(~near) / strip.fs / 3600
    shares = {"alarmed in 10 s": prompt, "named vfib": named, "alarm held": np.concatenate(held)}
    return {f"{key} %": 100 * np.mean(values) for key, values in shares.items()} | {
        "false an hour": false / hours
    }


def af(folds: Path | None = None) -> dict[str, float]:
    said = defaultdict(list)
    for strip in corpus.judged("rhythm/af-strips", "REFERENCE.csv", "hand"):
        names = np.full(len(strip.x), "unknown", "U16")
        for event in events_of(strip, folds):
            if event.kind == "rhythm":
                names[event.index :] = event.name
        said[strip.verdict].append(2 * np.sum(names == "af") > np.sum(names != "unknown"))
    claims = {verdict: count * np.mean(said[verdict]) for verdict, count in STRIPS.items()}
    return {"AF F1": 200 * claims["A"] / (STRIPS["A"] + sum(claims.values()))}


PARTS = {part.__name__: part for part in (classes, icu, fibrillation, af)}

if __name__ == "__main__":
    folder = next((Path(word) for word in sys.argv[1:] if word not in PARTS), None)
    for name in [word for word in sys.argv[1:] if word in PARTS] or PARTS:
        for key, value in PARTS[name](folder).items():
            print(f"{key:42}{value:6.1f}", flush=True)
