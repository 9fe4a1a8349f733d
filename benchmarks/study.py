"""HRV from whole records: `python -m benchmarks.study [accuracy] [speed]`. Needs RTECG_DATA."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import wfdb

import rtecg
from benchmarks.timing import best_seconds
from tests.study.hearts import annotated_hrv
from tools.beat_model.corpus import unseen

DATA = Path(os.environ["RTECG_DATA"])


def accuracy() -> None:
    """The distance from the figures of the annotated normal intervals, on records with ectopy and no AF."""
    sets = {folder: sorted((DATA / folder).glob("*.hea")) for folder in ("mitdb", "rhythm/svdb")}
    sets["mitdb, not fitted on"] = [header for header in sets["mitdb"] if header.stem in unseen()]
    for name, headers in sets.items():
        errors = [
            100 * np.abs(rtecg.analyze(header).hrv().loc[0, ["rmssd", "sdnn"]].to_numpy(float) / truth - 1)
            for header in headers
            if (truth := annotated_hrv(header)) is not None
        ]
        rmssd, sdnn = np.median(np.nan_to_num(errors, nan=100), axis=0)
        print(f"{name}, {len(errors)} records: median error {rmssd:.1f} % in RMSSD, {sdnn:.1f} % in SDNN")


def speed() -> None:
    import neurokit2

    header = DATA / "mitdb" / "100.hea"

    def ours() -> float:
        return rtecg.analyze(header).hrv().mean_bpm[0]

    def theirs() -> float:
        record = wfdb.rdrecord(str(header.with_suffix("")))
        _, peaks = neurokit2.ecg_process(record.p_signal[:, 0], record.fs)
        neurokit2.hrv_frequency(peaks, record.fs)
        return 60_000 / neurokit2.hrv_time(peaks, record.fs).HRV_MeanNN[0]

    np.testing.assert_allclose(ours(), theirs(), rtol=0.01)
    mine, peer = best_seconds(ours, theirs, rounds=2)
    print(f"30 minutes, from file to HRV: {mine:.2f} s for two leads; NeuroKit2 {peer:.1f} s for one")
    print(f"{peer / mine:.0f} times faster; the target is 20")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (accuracy, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
