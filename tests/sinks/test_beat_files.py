import numpy as np
import pandas as pd
import pytest

import rtecg
from tests.helpers import wait_for
from tests.rigs import running


def test_they_hold_what_analyze_finds(tmp_path):
    source, table, rr = "synth:ectopic=0.1,lead_off=20-25", tmp_path / "b.csv", tmp_path / "rr.txt"
    rtecg.run(source, to=[f"beats:{table}", f"rr:{rr}"], duration=60)
    expected, written = rtecg.analyze(source, duration=60).beats, pd.read_csv(table)
    assert list(written) == ["t", "rr", "label", "amplitude", "clock"]
    pd.testing.assert_frame_equal(written, expected[list(written)], atol=1e-5)
    np.testing.assert_allclose(np.loadtxt(rr), 1000 * expected.rr.dropna(), atol=1e-3)


def test_they_are_written_while_the_run_lasts(tmp_path):
    paths = tmp_path / "b.csv", tmp_path / "rr.txt"
    with running("synth:bpm=150", to=[f"beats:{paths[0]}", f"rr:{paths[1]}"]) as session:
        wait_for(lambda: all(path.exists() and path.read_text().count("\n") >= 2 for path in paths))
        assert not session.wait(0)


@pytest.mark.parametrize(
    ("stages", "sink", "remedy"),
    [
        ("raw", "rr:rr.txt", "needs beats"),
        ("monitor", "beats:b.xdf", "beats:b.csv"),
        ("monitor", "rr:old.txt", "exists"),
    ],
)
def test_refusals(stages, sink, remedy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.txt").write_text("kept")
    with pytest.raises(rtecg.InputError, match=remedy):
        rtecg.run("synth", stages, sink, duration=1)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
