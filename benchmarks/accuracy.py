"""F1 in % of the `monitor` preset's beats beside the peers: `python -m benchmarks.accuracy [--alone]`.

Needs RTECG_DATA. A figure is for patients that rtecg's networks were not fitted on; one in brackets is for
all records, the fitted ones included.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np

from benchmarks.beat_sets import SETS, Detector, mitdb, rtecg_monitor
from rtecg.study.scoring import total


def offline(find: Callable[[np.ndarray, float], object]) -> Detector:
    def detect(x: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
        try:
            marks = np.sort(np.array(find(x, fs), float))
        except (IndexError, ValueError):  # some peers fail on a strip in which they find nothing
            marks = np.empty(0)
        return marks, marks

    return detect


def peers() -> dict[str, Detector]:
    import neurokit2
    import sleepecg
    from ecgdetectors import Detectors

    def neurokit(x: np.ndarray, fs: float, method: str) -> np.ndarray:
        return neurokit2.ecg_findpeaks(x, sampling_rate=fs, method=method)["ECG_R_Peaks"]

    return {
        "UNSW (NeuroKit2)": offline(lambda x, fs: neurokit(x, fs, "khamis2016")),
        "NeuroKit2's default": offline(lambda x, fs: neurokit(neurokit2.ecg_clean(x, fs), fs, "neurokit")),
        "SleepECG": offline(sleepecg.detect_heartbeats),
        "Pan-Tompkins": offline(lambda x, fs: Detectors(fs).pan_tompkins_detector(x)),
    }


def cell(detect: Detector, cases: list) -> str:
    scores = [case.score(detect) for case in cases]
    unseen = [score for score, case in zip(scores, cases, strict=True) if case.unseen]
    fair = [f"{total(unseen).figures()['f1']:.2f}"] if unseen else []
    return " ".join(fair + [f"({total(scores).figures()['f1']:.2f})"] * (len(unseen) < len(scores)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sets = {name: list(cases()) for name, cases in SETS.items()}
    print("| | " + " | ".join(sets) + " |\n" + "|---" * (len(sets) + 1) + "|")
    for name, detect in ({"rtecg": rtecg_monitor} | ({} if "--alone" in sys.argv else peers())).items():
        print(f"| {name} | " + " | ".join(cell(detect, cases) for cases in sets.values()) + " |", flush=True)
    print("\nrtecg on mitdb:", total([case.score(rtecg_monitor) for case in sets["mitdb"]]).figures())
    print("with both leads:", cell(rtecg_monitor, list(mitdb(slice(None)))))
