import json
import os
import signal
import sys

import numpy as np
import pytest

import rtecg
from rtecg.cli import _COMMANDS
from tests.helpers import RTECG, Scripted, cli, read_jsonl, started, synth, through, wait_for


def test_record_100_to_files(data, tmp_path):
    import wfdb

    record = data / "mitdb" / "100"
    result = cli("run", f"{record}.hea", "--to", "clean.csv", "--to", "beats.jsonl", "--json", cwd=tmp_path)
    assert json.loads(result.stdout)["samples"] == 650_000
    lines = (tmp_path / "clean.csv").read_text().splitlines()
    assert (lines[0], len(lines)) == ("time (s),MLII (mV),V5 (mV)", 650_001)
    found = np.array([e["index"] for e in read_jsonl(tmp_path / "beats.jsonl") if e["kind"] == "beat"])
    notes = wfdb.rdann(str(record), "atr")
    truth = notes.sample[np.isin(notes.symbol, list("NAV"))]
    hits = (np.abs(truth[:, None] - found).min(axis=1) <= 54).sum()
    assert hits >= 2265
    assert len(found) - hits <= 5


def test_csv_holds_the_output_with_empty_cells_for_gaps(tmp_path):
    x = synth("channels=2", 2)
    x[5, 1] = np.nan
    rtecg.run(Scripted([rtecg.Chunk(0, x)], channels=["a,b", "nan"]), ["lowpass:40"], to=tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[0] == 'time (s),"a,b (mV)",nan (mV)'
    assert lines[6].endswith(",")
    expected = np.column_stack([np.arange(1000) / 500, through(["lowpass:40"], x)[0]])
    np.testing.assert_allclose(np.genfromtxt(lines[1:], delimiter=","), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["missing.hea"], "no such file"),
        (["snyth"], "did you mean 'synth'"),
        (["synth:bmp=70"], "did you mean 'bpm'"),
        (["synth", "--stage", "hipass:1"], "did you mean 'highpass'"),
        (["synth", "--stage", "lowpass:300"], "use 225 Hz or less"),
        (["synth", "--fs", "0"], "greater than 0"),
        (["synth", "--duration", "-1"], "positive"),
        (["synth", "--channel", "V9"], "unknown channel"),
        (["synth", "--preset", "raw", "--stage", "beats"], "not both"),
        (["synth", "--to", "out.cvs"], "did you mean '.csv'"),
        (["synth", "--to", "nowhere/out.csv"], "does not exist"),
        (["synth", "--to", "./old.csv"], "a file of its own"),
        (["synth", "--durration", "1"], "--duration"),
        (["synth", "--config", "missing.toml"], "check the path"),
    ],
)
def test_bad_input_gets_one_line_and_touches_no_file(arguments, remedy, tmp_path):
    (tmp_path / "old.csv").write_text("precious")
    result = cli("run", "--to", "new.jsonl", "--to", "old.csv", "--overwrite", *arguments, cwd=tmp_path)
    (line,) = [line for line in result.stderr.splitlines() if not line.startswith("compiling")]
    assert (result.returncode, result.stdout) == (2, "")
    assert remedy in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "precious"}


def test_a_file_is_replaced_only_on_request(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("precious")
    with pytest.raises(rtecg.InputError, match="--overwrite"):
        rtecg.run("synth", to=out, duration=1)
    assert out.read_text() == "precious"
    rtecg.run("synth", to=out, duration=1, overwrite=True)
    assert len(out.read_text().splitlines()) == 501


def test_the_command_line_wins_over_the_config_file(tmp_path):
    config = tmp_path / "run.toml"
    config.write_text(
        """
        source = "synth:channels=3"
        preset = "raw"
        fs = 250
        duration = 10
        channel = [2, "I"]
        json = true
        """
    )
    summary = json.loads(cli("run", "--config", config, "--fs", 360, "--stage", "beats").stdout)
    assert (summary["samples"], summary["channels"], summary["beats"]) == (3600, ["III", "I"], 12)
    config.write_text("durration = 1")
    assert "did you mean 'duration'" in cli("run", "synth", "--config", config).stderr


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "pace"), [("SIGINT", []), ("SIGTERM", ["--duration", 1e7])])
def test_a_signal_ends_the_run_with_complete_files_and_a_summary(name, pace, tmp_path):
    out, events = tmp_path / "out.csv", tmp_path / "events.jsonl"
    with started(*RTECG, "run", "synth", "--to", out, "--to", events, "--json", *pace) as process:
        wait_for(lambda: events.exists() and "beat" in events.read_text(), 120)
        process.send_signal(getattr(signal, name))
        summary = json.loads(process.communicate(timeout=30)[0])
    assert process.returncode == 0
    assert len(np.loadtxt(out, delimiter=",", skiprows=1)) == summary["samples"]
    assert sum(event["kind"] == "beat" for event in read_jsonl(events)) == summary["beats"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")  # noqa: PTH110
def test_a_full_disk_sets_the_exit_status(tmp_path):
    (tmp_path / "full.jsonl").symlink_to("/dev/full")
    result = cli("run", "synth", "--duration", 60, "--to", "full.jsonl", "--to", "out.csv", cwd=tmp_path)
    assert result.returncode == 1
    assert "No space left" in result.stderr
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 30_001


@pytest.mark.skipif(os.name == "nt", reason="needs a pty")
def test_a_terminal_shows_a_status_line():
    import pty

    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with started(*RTECG, "run", "synth:hum=0.5,bpm=90,variability=0", stderr=theirs, env=environment):
        shown = b""
        while not all(part in shown for part in (b"90 bpm", b"hum 50.0", b"lost 0", b"latency")):
            shown += os.read(ours, 4096)
            assert len(shown) < 100_000
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("command", [[], *([name] for name in _COMMANDS)])
def test_help_imports_nothing_heavy(command):
    with started(sys.executable, "-X", "importtime", "-m", "rtecg", *command, "--help") as process:
        shown, imported = process.communicate(timeout=60)
    assert shown.startswith("Usage: rtecg")
    assert "click" in imported
    assert "numba" not in imported
    assert "scipy" not in imported


def test_list():
    groups = json.loads(cli("list", "--json").stdout)
    assert groups["stages"]["highpass"]["options"]["order"]["default"] == "2"
    assert {"synth", "monitor", "lsl", ".csv"} <= {name for group in groups.values() for name in group}
    shown = cli("list", "lowpass").stdout
    assert "the -3 dB corner" in shown
    assert "synth" not in shown


def test_low_and_high_set_the_limits(tmp_path):
    path = tmp_path / "out.jsonl"
    stages = ["--stage", "monitor", "--stage", "alarms:asystole=6,low=30"]
    cli("run", "synth:bpm=72", *stages, "--low", 80, "--high", 150, "--duration", 30, "--to", path)
    run, *events = read_jsonl(path)
    assert "alarms:asystole=6,low=80,high=150" in run["stages"]
    assert [event["name"] for event in events if event["kind"] == "alarm"] == ["rate_low"]
