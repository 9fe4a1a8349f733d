"""The accuracy floor, and the command that scores."""

import json

import numpy as np
import pytest

from benchmarks.beat_sets import SETS, rtecg_monitor
from rtecg.study.scoring import Annotations, compare, total
from tests.helpers import cli


@pytest.mark.parametrize(
    ("name", "floor"),
    [
        ("mitdb", 99.88),
        ("noise", 98.7),
        ("noise on the common eight", 99.0),
        ("second leads", 98.5),
        ("ludb", 99.8),
        ("svdb", 99.9),
    ],
)
def test_accuracy_floor(data, name, floor):
    figures = total([case.score(rtecg_monitor) for case in SETS[name]()]).figures()
    assert figures["f1"] >= floor
    if name == "mitdb":
        assert figures["error_ms"] <= 6
        assert figures["delay_ms"] <= 200
        assert figures["delay_p99_ms"] <= 600


def test_matches_are_one_to_one_within_150_ms_and_outside_flutter():
    reference = Annotations(np.array([1.0, 2, 3, 4, 8]), flutter=[(5, 7)], span=(1.5, 10))
    marks = np.array([0.2, 1, 1.9, 2.05, 3.2, 4.1, 6, 8])
    figures = compare("x", reference, marks, marks + 0.2).figures()
    assert (figures["beats"], figures["missed"], figures["false"]) == (4, 1, 2)
    assert (figures["error_ms"], figures["delay_ms"]) == pytest.approx((100, 200))


def test_score_agrees_with_wfdb(data):
    import wfdb
    from wfdb.processing import compare_annotations

    records = [data / "mitdb" / "203.hea", data / "mitdb" / "108", data / "svdb"]
    result = json.loads(cli("score", *records, "--channel", 0, "--json").stdout)
    assert [row["record"] for row in result["records"]] == ["203", "108", "800"]
    assert result["total"]["beats"] == sum(row["beats"] for row in result["records"])

    notes = wfdb.rdann(str(data / "mitdb" / "203"), "atr")
    marks, _ = rtecg_monitor(wfdb.rdrecord(str(data / "mitdb" / "203")).p_signal[:, 0], 360)
    theirs = compare_annotations(notes.sample[np.isin(notes.symbol, list("NVaFQ"))], marks, 55)
    assert (result["records"][0]["missed"], result["records"][0]["false"]) == (theirs.fn, theirs.fp)


def test_score_prints_a_table_and_can_start_at_five_minutes(data):
    beats, classes, rhythms = cli("score", data / "mitdb" / "100.hea", "--ec57").stdout.split("\n\n")
    header, row, last = beats.splitlines()
    assert [line.split()[:2] for line in classes.splitlines()[1:]] == [["V", "1"], ["S", "29"], ["P", "0"]]
    assert [line.split()[0] for line in rhythms.splitlines()] == ["rhythm", "af", "vtach", "vfib"]
    assert header.split()[:4] == ["record", "beats", "missed", "false"]
    assert (row.split()[:2], last.split()[0]) == (["100", "1902"], "total")


def test_score_needs_annotations(data):
    result = cli("score", data / "ptbdb" / "s0010_re.hea")
    assert result.returncode == 2
    assert "s0010_re.atr does not exist" in result.stderr
