import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import rtecg
from rtecg.cli import rtecg as command_line
from rtecg.core.events import stamp
from rtecg.study.corrections import Correction
from rtecg.study.records import find_records
from tests.helpers import RTECG, Scripted, need_program, started, synth, wait_for
from tests.study.hearts import corrections_of


def record(path, bpm=72, markers=()):
    events = [rtecg.Marker(*stamp(500 * t, 500), text) for t, text in markers]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    rtecg.run(Scripted([rtecg.Chunk(0, synth(f"bpm={bpm}", 30), events)]), "raw", path, overwrite=True)


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys, caplog):
    """In this process. It gives the exit status, and the counts that were printed."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.getLogger("rtecg").level, "rtecg")  # so that it is put back afterwards

    def run(*arguments):
        jobs = [] if "--scheduler" in arguments else ["--jobs", "1"]
        status = command_line.main(["analyze", "--out", "out", *jobs, *arguments], standalone_mode=False)
        return status, capsys.readouterr().out.partition(":")[0]

    return run


def test_each_record_counts_once_under_its_own_name_and_a_bad_one_is_a_row(analyze):
    for path, bpm in (
        ("s/p1/rest.hea", 60),
        ("s/p2/rest.hea", 90),
        ("s/p2/task.edf", 110),
        ("s/p2/task.xdf", 80),
    ):
        record(path, bpm)
    Path("s/broken.edf").write_bytes(b"0" * 300)
    Path("s/README.txt").write_text("A study.")
    Path("s/loop").symlink_to(".")
    assert analyze("s", "s/p1/rest.dat", "s/p1/rest") == (1, "4 analysed, 0 unchanged, 1 failed")
    summary = pd.read_csv("out/summary.csv", index_col="file")
    rates = {"s/p1/rest.hea": 60, "s/p2/rest.hea": 90, "s/p2/task.edf": 110, "s/p2/task.xdf": 80}
    assert summary.mean_bpm.dropna().to_dict() == pytest.approx(rates, abs=1)
    assert summary.error.dropna().index.tolist() == ["s/broken.edf"]
    names = ["p1_rest", "p2_rest", "task.edf", "task.xdf"]
    assert sorted(path.name for path in Path("out").glob("*.*.csv")) == [
        f"{name}.{table}.csv" for name in names for table in ("beats", "episodes")
    ]
    result = rtecg.analyze("s/p2/rest.hea")
    assert list(summary) == [*result.hrv(), "error"]
    assert summary.rmssd["s/p2/rest.hea"] == pytest.approx(result.hrv().rmssd[0], abs=1e-6)
    assert pd.read_csv("out/p2_rest.beats.csv").t.tolist() == pytest.approx(result.beats.t.tolist(), abs=1e-6)


def test_names_never_collide(tmp_path):
    for name in ("a/x.edf", "b/x.edf", "b/X.bdf", "c/a_x.edf", "d/a/x.edf"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    streams = [f"{tmp_path}/a/x.edf,stream={name}" for name in ("1.", "1,", "2")]
    records = find_records([str(tmp_path), *streams], tmp_path / "out")
    assert len({each.name.casefold() for each in records}) == len(records) == 8


def test_the_segments_of_a_record_are_no_records(tmp_path):
    for part in ("one", "two"):
        record(tmp_path / f"{part}.hea")
    (tmp_path / "whole.hea").write_text("whole/2 1 500 30000\none 15000\ntwo 15000\n")
    assert [each.name for each in find_records([str(tmp_path)], tmp_path / "out")] == ["whole"]


def test_a_second_run_does_only_what_has_changed(analyze):
    record("a.hea")
    record("b.xdf")
    assert analyze(".") == (0, "2 analysed, 0 unchanged, 0 failed")
    summary = Path("out/summary.csv").read_text()
    assert analyze(".") == (0, "0 analysed, 2 unchanged, 0 failed")
    assert Path("out/summary.csv").read_text() == summary
    changes = [
        lambda: os.utime("a.dat", (1, 1)),
        lambda: corrections_of("b.xdf").append(Correction("exclude", 0, end=15)),
        Path("b.xdf.corrections.json").unlink,
        Path("out/a.episodes.csv").unlink,
        lambda: Path("out/.rtecg/b.json").write_text("[]"),
    ]
    for change in changes:
        change()
        assert analyze(".") == (0, "1 analysed, 1 unchanged, 0 failed")
    assert Path("out/summary.csv").read_text() == summary
    assert analyze(".", "--window", "10") == (0, "2 analysed, 0 unchanged, 0 failed")
    Path("b.xdf").write_text("XDF:")
    assert analyze(".", "--window", "10") == (1, "0 analysed, 1 unchanged, 1 failed")
    assert not Path("out/b.beats.csv").exists()


def test_by_markers_and_no_text_becomes_a_formula(analyze):
    record("=a.xdf", markers=[(0, 'rest, "quiet"'), (15, "=1+1")])
    record("plain.xdf")
    assert analyze(".", "--by", "markers")[0] == 1
    summary = pd.read_csv("out/summary.csv")
    assert summary[["file", "label"]][:2].to_numpy().tolist() == [
        ["'=a.xdf", 'rest, "quiet"'],
        ["'=a.xdf", "'=1+1"],
    ]
    assert "no markers" in summary.error[2]
    assert Path("out/plain.beats.csv").exists()


def test_refusals(analyze, monkeypatch):
    record("a.xdf")
    Path("empty").mkdir()
    refused = {
        "no recording": ["empty"],
        "check the path": ["nowhere"],
        "low less than high": ["a.xdf", "--low", "200"],
        "positive number": ["a.xdf", "--duration", "-1"],
        "1 s or more": ["a.xdf", "--window", "0"],
    }
    for remedy, arguments in refused.items():
        with pytest.raises(rtecg.InputError, match=remedy):
            analyze(*arguments)
    Path("out").mkdir()
    Path("out/summary.csv").write_text("someone's own")
    with pytest.raises(rtecg.InputError, match="--overwrite"):
        analyze("a.xdf")
    assert Path("out/summary.csv").read_text() == "someone's own"
    with pytest.raises(rtecg.InputError, match="tcp://HOST:PORT"):
        analyze("a.xdf", "--overwrite", "--scheduler", "head")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(rtecg.InputError, match=r"pip install 'rtecg\[cluster\]'"):
        analyze("a.xdf", "--overwrite", "--scheduler", "tcp://127.0.0.1:1")


@pytest.fixture
def own_network():
    """A prefix for a command. With a namespace of processes too, nothing that it starts can outlive it."""
    need_program("ip")
    pytest.importorskip("distributed")
    for flags in ("-np", "-rnp"):
        prefix = [need_program("unshare"), flags, "--kill-child", "--mount-proc"]
        if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    pytest.skip("needs permission to make network namespaces")


@pytest.mark.parametrize("port", [8786, 8787], ids=["closed", "silent"])
def test_a_scheduler_that_does_not_answer(port, own_network, tmp_path):
    record(tmp_path / "a.xdf")
    code = (
        "import os, socket, rtecg.cli, rtecg.study.workers as workers; os.system('ip link set lo up');"
        "silent = socket.create_server(('127.0.0.1', 8787)); workers._CONNECT_S = 0.2; rtecg.cli.main()"
    )
    arguments = ["analyze", "a.xdf", "--out", "out", "--scheduler", f"tcp://127.0.0.1:{port}"]
    result = subprocess.run(
        [*own_network, sys.executable, "-c", code, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "dask scheduler" in result.stderr


def test_one_job_two_jobs_and_a_cluster_agree_though_workers_are_killed(analyze, data, own_network):
    Path("records").mkdir()
    for path in (data / "mitdb").glob("11[6-9].*"):
        shutil.copy(path, "records")
    assert analyze("records") == (0, "4 analysed, 0 unchanged, 0 failed")

    with started(*RTECG, "analyze", "records", "--out", "two", "--jobs", 2) as batch:
        children = psutil.Process(batch.pid).children
        wait_for(lambda: [each for each in children() if "spawn_main" in " ".join(each.cmdline())])[0].kill()
        assert batch.wait() == 0, batch.stderr.read()
    command = [*own_network, sys.executable, "-m", "tests.cli.cluster", "records", "--out", "cluster"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=250)
    assert result.returncode == 0, result.stderr
    for path in Path("out").glob("*.csv"):
        assert (
            path.read_text() == Path("two", path.name).read_text() == Path("cluster", path.name).read_text()
        )
