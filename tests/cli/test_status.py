"""Alarms in the terminal."""

import json
import re

import pytest

import rtecg
from rtecg.api import make_session
from rtecg.cli.status import BedLog
from rtecg.core.events import Alarm
from rtecg.engine.statistics import Statistics
from tests.helpers import cli, read_jsonl


def test_a_change_of_priority_is_no_new_alarm():
    statistics = Statistics()
    steps = [(True, "medium"), (True, "high"), (False, "high"), (True, "medium")]
    statistics.count(Alarm(n, n, n, "rate_low", *step) for n, step in enumerate(steps))
    assert statistics.alarm_counts == {"rate_low": 2}
    assert [alarm.index for alarm in statistics.alarm_news] == [0, 2, 3]


def test_the_summary_counts_alarms():
    assert rtecg.run("synth:pause=10-18", duration=30).alarms["asystole"] == 1
    assert rtecg.run("synth", duration=10).alarms == {}


@pytest.mark.recordings
def test_every_alarm_of_a_file_is_logged_and_counted(data, tmp_path):
    result = cli("run", data / "mitdb/232", "--to", tmp_path / "events.jsonl", "--json")
    events = [e for e in read_jsonl(tmp_path / "events.jsonl") if e.get("name") == "asystole"]
    began = [int(e["t"]) for e in events if e["kind"] == "alarm" and e["active"]]
    logged = re.findall(r"^alarm: asystole at 0:(\d\d):(\d\d)$", result.stderr, re.M)
    assert [60 * int(minutes) + int(seconds) for minutes, seconds in logged] == began
    assert json.loads(result.stdout)["alarms"]["asystole"] == len(began) > 0


def test_the_monitor_logs_alarms_and_sums_them_up():
    options = "--stage", "alarms:asystole=1", "--name", "Ada", "--duration", 3, "--no-browser", "--port", 0
    result = cli("monitor", "synth:flat,noise=0.01", *options)
    assert re.search(r"^Ada: alarm: asystole at 0:00:0\d$", result.stderr, re.M)
    assert re.search(r"^alarms +asystole 1$", result.stderr, re.M)
    assert len(result.stdout.splitlines()) == 1


def test_a_bed_counts_alarms_through_its_sessions(capsys):
    log = BedLog("Ada")
    for _ in range(2):
        session = make_session("synth:pause=10-18", duration=25).start()
        session.wait()
        log.follow(session)
    log.sum_up()
    written = capsys.readouterr().err
    assert written.count("Ada: alarm over: asystole") == 2
    assert "asystole 2" in written
