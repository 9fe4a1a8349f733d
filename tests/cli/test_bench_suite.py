import json
import os
import pty
import select
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from pytest import approx

from benchmarks.bench import draw_for_suite, suite_rows
from firmware_sim import Simulator
from rtecg import InputError, RunError
from rtecg.bench import stored
from rtecg.bench.amplifier import kept
from rtecg.bench.amplifier.procedures import PROCEDURES, Conditions
from rtecg.bench.amplifier.sizes import Size
from rtecg.bench.amplifier.stimulus import Stimulus, parse
from rtecg.bench.suite.record import Specimen, SuiteEntry, SuiteRecord
from tests.bench.captures import wired
from tests.cli.test_bench_commands import Page
from tests.helpers import RTECG, started

QUIET = "synth:flat,noise=0.003,hum=0.001"


def captured(path, tests, **settings):
    kept.keep(
        Path(path), {test: kept.TakenCapture(wired(test, **settings), Conditions(), {}) for test in tests}
    )


def statuses(path):
    tests = json.loads(Path(path).read_text())["tests"]
    return {test: entry["status"] for test, entry in tests.items() if entry["status"] != "skipped"}


def test_an_unattended_suite_finds_each_setting_of_a_random_amplifier(run):
    hidden, notes = draw_for_suite(11), "<script>alert(1)</script> & more"
    captured("board.npz", [test for test in PROCEDURES if test != "timing"], **hidden)
    status, suite = run(
        "bench suite board.npz --unattended --limits diagnostic --to again.npz "
        f"--name '<i>Rev B' --serial 007 --notes '{notes}' --report b.html --json"
    )
    rows = list(suite_rows(hidden, suite["tests"]))
    assert len(rows) == 13
    assert [row for row in rows if not abs(row[2] - row[1]) <= row[3]] == []
    assert (status, suite["passed"], suite["complete"], suite["version"]) == (1, False, True, 1)
    assert suite["device"] == {"name": "<i>Rev B", "serial": "007", "notes": notes}
    assert json.loads(Path("b.json").read_text()) == suite
    page = Page(Path("b.html").read_text(encoding="utf-8"))
    assert notes in page.text and not {"script", "i"} & set(page.tags)
    assert page.tags.count("section") == 7
    assert run("bench noise again.npz --json")[1]["rms"] == suite["tests"]["noise"]["rms"]


def test_a_fixture_rewires_one_live_board_between_tests(run):
    with Simulator("synth:flat", fixture="fixture", gain=321, declared_gain=1, cmrr=70, highpass=0) as board:
        line = f"bench suite serial:{board.port},wait=60 --unattended --only sine,cmrr"
        line += " --before 'echo {test} > fixture'"
        for _ in range(4):  # on a starved machine the board may be late to switch, which must be flagged
            tests = run(f"{line} --settle 1 --duration 2 --report b.html --overwrite --json")[1]["tests"]
            if all(tests[test].get("flags") == [] for test in ("sine", "cmrr")):
                break
    assert (tests["sine"]["gain"], tests["cmrr"]["cmrr_db"]) == approx((321, 70.2), rel=0.01)


@contextmanager
def terminal(line):
    """The process, and a function that waits for a prompt and then types."""
    ours, theirs = pty.openpty()

    def at(prompt, keys=None):
        heard = ""
        while prompt not in heard:
            assert select.select([ours], [], [], 120)[0], heard
            heard += os.read(ours, 1).decode(errors="replace")
        if keys is not None:
            os.write(ours, keys.encode() + b"\n")
        return heard

    try:
        with started(*RTECG, *line.split(), stdin=theirs, stdout=theirs, stderr=theirs) as process:
            yield process, at
    finally:
        os.close(ours)
        os.close(theirs)


def test_the_guided_suite_repeats_skips_and_goes_on_after_an_interruption(run):
    line = f"bench suite {QUIET} --report b.html --to b.npz"
    with terminal(f"{line} --only sine,noise,cmrr --serial 17 --band 1-100") as (process, at):
        assert "7.3 Hz" in at("Enter measures", "")
        assert "no steady tone" in at("r repeats", "what?")
        at("r repeats", "s")
        assert "51 kohm" in at("Enter measures", "")
        assert "RMS noise" in at("r repeats", "r")
        assert "RMS noise" in at("r repeats", "")
        assert "Join both inputs" in at("Enter measures")
        assert statuses("b.json") == {"noise": "measured", "cmrr": "pending"}  # even a kill would leave this
        process.send_signal(signal.SIGINT)
        assert "INCOMPLETE" in at("--resume")
        assert process.wait(120) == 1
    assert "not run" in Path("b.html").read_text(encoding="utf-8")
    before = json.loads(Path("b.json").read_text())

    for flags, message in (("", "--resume"), ("--resume --serial 18", "serial number 17")):
        with pytest.raises(InputError, match=message):
            run(f"{line} {flags}")
    status, suite = run(f"{line} --resume --unattended --json")
    assert (status, statuses("b.json")) == (0, {"noise": "measured", "cmrr": "measured"})
    assert suite["tests"]["noise"] == before["tests"]["noise"]
    assert (suite["device"]["serial"], suite["options"]["band"]) == ("17", "1-100")
    assert kept.load(Path("b.npz")).keys() == {"noise", "cmrr"}


def test_a_capture_that_ctrl_c_cuts_short_is_not_counted(run):
    with Simulator("synth:flat") as board:
        line = (
            f"bench suite serial:{board.port},wait=60 --only noise --settle 0 --duration 600 --report b.html"
        )
        with terminal(line) as (process, at):
            at("Enter measures", "")
            at("capturing")
            process.send_signal(signal.SIGINT)
            at("--resume")
    assert statuses("b.json") == {"noise": "pending"}


def test_a_refused_test_fails_the_suite_and_the_others_go_on(run):
    tests = "--only impedance,sine,noise,cmrr --skip cmrr"
    status, text = run(f"bench suite {QUIET} --unattended {tests} --report b.json")
    assert (status, "FAIL (monitor limits): impedance, sine" in text) == (1, True)
    assert statuses("b.json") == {"impedance": "refused", "sine": "refused", "noise": "measured"}


def test_a_fixture_that_fails_stops_the_suite(run):
    with pytest.raises(RunError, match="status 3"):
        run(f"bench suite {QUIET} --unattended --only noise --before 'exit 3' --report b.html")
    assert statuses("b.json") == {"noise": "pending"}


def test_the_end_of_the_input_stops_a_guided_suite(run, monkeypatch):
    with Path(os.devnull).open() as nothing:
        monkeypatch.setattr(sys, "stdin", nothing)
        assert run(f"bench suite {QUIET} --only noise --report b.html")[0] == 1


def test_two_amplifiers_that_differ_in_one_setting_show_just_that(run):
    boards = {"a": {}, "cmrr": {"cmrr": 83}, "lowpass": {"lowpass": 200}, "headroom": {"headroom": 2000}}
    for seed, (name, settings) in enumerate(boards.items()):  # each has noise of its own
        record = SuiteRecord(Specimen("<i>"))
        for test in ("response", "sine", "pulse", "noise", "cmrr", "overload"):
            given = Conditions(common_mode=Size(1000), stimulus=Stimulus.of(parse("multisine"), 500))
            result = PROCEDURES[test].run(wired(test, seed=seed, fs=500, **settings), given)
            record.outcomes[test] = SuiteEntry("measured", result)
        stored.write(Path(f"{name}.json"), record.to_dict())

    def differing(name):
        figures = run(f"bench compare a.json {name}.json --json")[1]["figures"]
        return {each["figure"]: each["differences"][1] for each in figures if each["differs"]}

    assert differing("cmrr") == approx({"cmrr_db": 3}, abs=0.05)
    assert differing("lowpass") == approx({"high_corner_hz": -26}, abs=1)
    assert differing("headroom") == approx(
        {"gain_change_positive": -2.2, "gain_change_negative": -2.2}, abs=0.1
    )
    text = run("bench compare a.json cmrr.json lowpass.json --report c.html")[1]
    assert text.endswith("Differs: Upper corner (response); CMRR (cmrr)\n")
    page = Page(Path("c.html").read_text(encoding="utf-8"))
    assert "i" not in page.tags and page.tags.count("img") == 6


def test_results_that_cannot_be_compared_say_so(run):
    def save(name, line, **changes):
        Path(name).write_text(json.dumps(run(f"bench {line} --json")[1] | changes))

    save("a.json", f"noise {QUIET}")
    save("counts.json", f"noise {QUIET} --unit counts")
    save("sine.json", "sine synth:sine,hz=7.3")
    save("newer.json", f"noise {QUIET}", version=2)
    save("old.json", f"noise {QUIET}", format=None)
    save("damaged.json", f"noise {QUIET}", display={"readings": 3})
    Path("text.json").write_text("rms 3")
    for name, message in {
        "counts.json": "the unit is mV in a, counts in counts",
        "sine.json": "no test in common",
        "newer.json": "format version 2",
        "old.json": "from rtecg 0.1",
        "damaged.json": "damaged",
        "text.json": "not JSON",
        "": "two results or more",
    }.items():
        with pytest.raises(InputError, match=message):
            run(f"bench compare a.json {name}")
    assert "noise cannot be compared for sine" in run("bench compare a.json a.json sine.json")[1]
