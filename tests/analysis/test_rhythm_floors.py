"""A floor under each figure of docs/rhythm.md. The shipped networks were fitted on these patients, so the
floors guard against a change that breaks them, and say nothing about other patients."""

import numpy as np
import pytest

from benchmarks import rhythm
from benchmarks.beat_sets import noise
from tests.helpers import of_kind, through

LIMITS = {
    "classes": {
        "mitdb V F1": (88, 100),
        "mitdb S F1": (75, 100),
        "mitdb P F1": (90, 100),
        "svdb V F1": (88, 100),
        "svdb S F1": (75, 100),
        "mitdb runs alarmed %": (90, 100),
        "mitdb needless vtach": (0, 6),
    },
    "icu": {
        "Asystole true %": (100, 100),
        "Asystole false %": (0, 10),
        "Bradycardia true %": (90, 100),
        "Tachycardia true %": (98, 100),
        "Ventricular_Flutter_Fib true %": (100, 100),
        "Ventricular_Flutter_Fib false %": (0, 20),
        "Ventricular_Tachycardia true %": (88, 100),
        "Ventricular_Tachycardia false %": (0, 15),
    },
    "fibrillation": {
        "alarmed in 10 s %": (95, 100),
        "named vfib %": (85, 100),
        "alarm held %": (90, 100),
        "false an hour": (0, 0.5),
    },
    "af": {"AF F1": (82, 100)},
}


@pytest.mark.parametrize("part", LIMITS)
def test_the_figures_hold(data, part):
    figures = rhythm.PARTS[part]()
    assert {
        key: figures[key] for key, (low, high) in LIMITS[part].items() if not low <= figures[key] <= high
    } == {}


def test_noise_raises_no_rhythm_alarm(data):
    for case in noise():
        names = {event.name for event in of_kind("alarm", through("monitor", np.array(case.x), case.fs)[1])}
        assert not names & {"vtach", "vfib", *["af"] * (case.record != "221")}, case.record
