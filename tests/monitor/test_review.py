"""History and review, as the page's requests see them."""

import json
import os
import re
import stat
import subprocess
import sys
from base64 import b64decode
from contextlib import ExitStack, contextmanager
from datetime import datetime
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest

import rtecg
from rtecg.api import make_session
from rtecg.cli.report import command as report_command
from rtecg.engine.source import Chunk
from rtecg.formats.archive.store import Archive
from rtecg.monitor.access import Access
from rtecg.monitor.bed import Bed, Tap
from rtecg.monitor.history import HistorySink, histories
from rtecg.monitor.naming import archive_names
from rtecg.monitor.review.opening import Opening
from rtecg.monitor.review.printing import Printed
from rtecg.monitor.review.subject import Subject
from rtecg.monitor.scratch import scratch_folder
from rtecg.monitor.server import Server
from rtecg.monitor.sink import MonitorSink
from rtecg.study.corrections import Corrections
from tests.helpers import Scripted, cli, started, through, true_beats, wait_for
from tests.monitor.rig import Patient, talk

PATIENT = "hum=0.3,wander=0.2,variability=0.03"


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "TMPDIR"):
        (tmp_path / name).mkdir()
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setattr("tempfile.tempdir", None)


@pytest.fixture
def recording(tmp_path):
    rtecg.run(f"synth:{PATIENT}", "raw", tmp_path / "rest.edf", duration=150)
    return tmp_path / "rest.edf"


def asker(url):
    def ask(question, method="GET", headers=None, number=0, **values):
        request = Request(
            f"{url}review/{number}/{question}?{urlencode(values)}", None, headers or {}, method=method
        )
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=200) as response:
                return json.load(response) if "json" in response.headers["Content-Type"] else response.read()
        except HTTPError as refusal:
            return {"status": refusal.code, "text": refusal.read().decode()}

    return ask


@contextmanager
def served(subject=None, beds=(), token=None):
    server = Server(beds, Access(token=token), 0, subject).start()
    try:
        yield asker(f"http://127.0.0.1:{server.port}/"), server
    finally:
        server.stop()


@contextmanager
def reviewed(path, **options):
    with ExitStack() as kept:
        opening = Opening(str(path), None, kept, **options)
        if opening.subject.path is None:
            opening.analyse()
        with served(opening.subject) as (ask, _):
            yield ask


def floats(text):
    return np.frombuffer(b64decode(text), "<f4")


def test_a_strip_is_what_the_monitor_showed_and_keeps_every_peak(recording):
    raw = rtecg.read(recording).samples
    shown = through("monitor", raw)[0][:, 0]
    with reviewed(recording) as ask:
        strip = ask("strip", start=55, end=65, columns=4000)
        assert (strip["start"], strip["step"]) == (55, 1 / 500)
        assert np.abs(floats(strip["values"][0]) - shown[27_500:32_501]).max() < 0.02
        true = true_beats(PATIENT, 65)
        assert [beat[0] for beat in strip["beats"]] == pytest.approx(true[true > 55], abs=0.01)
        as_recorded = floats(ask("strip", start=55, end=65, columns=4000, band="raw")["values"][0])
        assert np.array_equal(as_recorded, raw[27_500:32_501, 0].astype("f4"))
        coarse = floats(ask("strip", start=-5, end=200, columns=300, band="raw")["values"][0])
        assert len(coarse) <= 600 and coarse.max() == np.float32(raw.max())


def scripted_night(path):
    """Three hours at 10 Hz, with known events in place of an analysis."""

    def at(seconds):
        return round(10 * seconds), seconds, round(10 * seconds)

    events = [rtecg.Rate(*at(t), 150.0 if t == 7000 else 60.0) for t in range(0, 10_800, 20)]
    for t in range(5, 10_800, 30):
        odd = t % 600 == 5
        events += [rtecg.Beat(*at(t), 30.0, 1.0), rtecg.BeatClass(*at(t), "V" if odd else "N", int(odd))]
    events += [rtecg.Marker(*at(t), f"<b>'{t}") for t in range(10, 3010, 10)]
    events += [rtecg.Alarm(*at(100), "af", True, "low"), rtecg.Alarm(*at(9000), "af", False, "low")]
    events += [rtecg.Alarm(*at(5000), "vfib", True, "high"), rtecg.Alarm(*at(5003), "vfib", False, "high")]
    events += [rtecg.Rhythm(*at(0), "regular"), rtecg.Rhythm(40_000, 4000.0, 41_000, "af")]
    x = np.sin(np.arange(108_000.0))[:, None]
    x[80_000] = 50
    with histories(["night"], path) as (past,):
        sink = HistorySink.into(past)
        session = make_session(Scripted([], 10), "raw")
        sink.open(session.context)
        sink.write(rtecg.Frame(x, sorted(events, key=lambda event: event.decided), 0, x, 0, 0.0))
        sink.close()
    return Subject("night", past.path, corrections=Corrections())


def test_the_trend_loses_no_brief_thing_at_any_zoom(tmp_path):
    with served(scripted_night(tmp_path / "kept")) as (ask, _):
        about = ask("about")
        assert (about["start"], about["end"]) == (0, 10_800)
        for columns in (10, 97, 1000, 4000):
            trend = ask("trend", start=0, end=10_800, columns=columns)
            figures = {name: floats(text) for name, text in trend["figures"].items()}

            def column(t, step=trend["step"]):
                return int(t // step)

            assert len(figures["high"]) <= columns + 2
            assert np.nanargmax(figures["high"]) == column(7000) and np.nanmax(figures["high"]) == 150
            assert np.nanargmax(floats(trend["swings"][0])) == column(8000)
            assert about["priorities"][int(figures["alarm"][column(5001)])] == "high"
            assert about["priorities"][int(figures["alarm"][column(7000)])] == "low"
            assert np.isnan(figures["alarm"][column(10_790)])
            assert about["rhythms"][int(figures["rhythm"][column(4001)])] == "af"
            assert (figures["V"].sum(), figures["seconds"].sum()) == (18, 10_800)


def test_episodes_are_listed_and_stepped_through(tmp_path):
    with served(scripted_night(tmp_path / "kept")) as (ask, _):
        alarms = ask("list", t=0, kind="alarm")["episodes"]
        assert [(a["name"], a["start"], a["end"]) for a in alarms] == [
            ("af", 100, 9000),
            ("vfib", 5000, 5003),
        ]
        markers = ask("list", t=1505, kind="marker")
        assert [each["name"] for each in markers["episodes"]] == [f"<b>'{t}" for t in range(1110, 1910, 10)]
        assert markers["earlier"] and markers["later"]
        assert ask("find", t=101, kind="alarm")["t"] == 5000
        assert ask("find", t=9999, kind="alarm", name="af", forwards=False)["t"] == 100
        assert ask("find", t=0, kind="alarm", name="' OR 1 --")["t"] is None
        assert ask("find", t=6, kind="beat", name="V")["t"] == 605
        standing = ask("strip", start=8000, end=8010)["episodes"]
        assert sorted((each["kind"], each["name"]) for each in standing) == [
            ("alarm", "af"),
            ("rhythm", "af"),
        ]


def test_a_shape_is_relabelled_everywhere_and_undone(tmp_path):
    with served(scripted_night(tmp_path / "kept")) as (ask, _):
        assert ask("correct", "POST", action="relabel_shape", t=605, label="S")["corrections"] == 1
        assert [beat[1] for beat in ask("strip", start=8990, end=9040)["beats"]] == ["S", "N"]
        assert ask("find", t=6, kind="beat", name="V")["t"] is None
        assert ask("find", t=9000, kind="beat", name="S", forwards=False)["t"] == 8405
        assert ask("correct", "POST", action="delete", t=610)["status"] == 400
        assert ask("correct", "POST", action="undo") == {"corrections": 0, "t": 605}
        assert ask("find", t=6, kind="beat", name="V")["t"] == 605


@pytest.mark.parametrize("kind", ["edf", "sqlite"])
def test_corrections_reach_analyze_and_leave_the_recording_alone(recording, kind):
    if kind == "sqlite":
        rtecg.run(recording, "monitor", recording := recording.with_suffix(".sqlite"))
    before, original = recording.read_bytes(), rtecg.analyze(recording).beats
    skipped = 20 if kind == "edf" else None
    with reviewed(recording, start=skipped) as ask:
        one, two, three = (beat[0] for beat in ask("strip", start=30, end=40)["beats"][:3])
        for change in (
            {"action": "delete", "t": one},
            {"action": "relabel", "t": two, "label": "V"},
            {"action": "add", "t": three + 0.4, "label": "S"},
            {"action": "exclude", "t": 70, "end": 80},
        ):
            assert "corrections" in ask("correct", "POST", **change)
    with reviewed(recording, start=skipped) as ask:
        seen = ask("strip", start=30, end=90)
    assert [beat[1] for beat in seen["beats"] if beat[3]] == ["V", "S"] and seen["excluded"] == [[70, 80]]
    result, shift = rtecg.analyze(recording), skipped or 0
    changed = result.beats[result.beats["corrected"]]
    assert list(changed["label"]) == ["V", "S"] and len(result.beats) == len(original)
    assert list(changed["t"] - shift) == pytest.approx([two, three + 0.4], abs=0.004)
    assert result.unreadable.query("name == 'excluded'")["start"].item() == 70 + shift
    assert recording.read_bytes() == before


def test_a_file_is_analysed_once_until_it_changes(recording, tmp_path):
    def opens_at_once():
        with ExitStack() as kept:
            return Opening(str(recording), None, kept).subject.path is not None

    assert not opens_at_once()
    with reviewed(recording):
        assert opens_at_once()
    (cached,) = (tmp_path / "XDG_CACHE_HOME" / "rtecg" / "review").iterdir()
    assert stat.S_IMODE(cached.parent.stat().st_mode) == 0o700
    cached.write_bytes(b"damaged" * 999)
    assert not opens_at_once()
    with reviewed(recording):
        rtecg.run("synth:bpm=90", "raw", recording, duration=150, overwrite=True)
    assert not opens_at_once()


def test_what_cannot_be_reviewed_gets_one_line(recording, tmp_path):
    foreign = json.dumps({"format": 1, "recording": "another", "corrections": []})
    (beside := tmp_path / "rest.edf.corrections.json").write_text(foreign)
    (tmp_path / "a.sqlite").write_text("no database " * 99)
    for spec, words in (
        (recording, "another recording"),
        ("synth", "no file"),
        (tmp_path / "a.sqlite", "no archive"),
    ):
        with pytest.raises(rtecg.InputError, match=words), ExitStack() as kept:
            Opening(str(spec), None, kept)
    assert beside.read_text() == foreign
    result = cli("monitor", "synth", "--name", "a", "--archive", tmp_path, "--no-browser")
    assert result.returncode == 2 and re.fullmatch(r"error: .*a\.sqlite: it is no archive.*\n", result.stderr)
    assert (tmp_path / "a.sqlite").read_text() == "no database " * 99


def test_the_routes_keep_the_servers_checks_and_refuse_the_unbounded(tmp_path):
    with served(scripted_night(tmp_path / "kept"), token="secret") as (ask, _):
        for question, method in (("about", "GET"), ("correct", "POST"), ("print", "POST")):
            assert ask(question, method)["status"] == 403
            for headers in ({"Origin": "http://other.localhost"}, {"Host": "other.example"}):
                assert ask(question, method, headers, token="secret")["status"] == 403
        assert ask("correct", action="undo", token="secret")["status"] == 404
        assert ask("about", number=1, token="secret")["status"] == 404
        for values in ({"end": 3000}, {"end": "nan"}, {"end": 5, "columns": 10**6}, {"end": 5, "path": "x"}):
            assert ask("strip", start=0, token="secret", **values)["status"] == 400
        for question in ("strip", "trend"):
            for start, end in ((9, 2), (1e9, 1e10), (-50, -40)):
                assert "times" in ask(question, start=start, end=end, token="secret")


def test_history_and_limits_outlive_the_monitor(tmp_path):
    async def set_limits(client):
        await client.until(lambda: client.status("limits"))
        await client.send("limit", bed=0, low=33.0, high=144.0)
        await client.until(lambda: "Limits" in str(client.beds[0].get("history")))

    async def look(client):
        await client.until(lambda: client.status("limits") == [33, 144])

    for conversation in (set_limits, look):
        with histories(["Bed/1"], tmp_path / "kept") as (past,):
            with (
                pytest.raises(rtecg.InputError, match="another run"),
                histories(["Bed/1"], tmp_path / "kept"),
            ):
                pass
            bed = Bed("Bed/1", "synth", tmp_path, past)
            with served(beds=[bed]) as (ask, server):
                session = make_session(Patient(), "monitor", [Tap.into(bed), HistorySink.into(past)]).start()
                talk(server.url, conversation)
                assert not session.finish().failures
                assert "cannot be corrected" in ask("correct", "POST", action="undo")["text"]
    assert "Limits 33 to 144 bpm" in [line.get("text") for line in past.earlier]
    assert [each.name for each in (tmp_path / "kept").iterdir()] == ["Bed%2F%1.sqlite"]


def test_a_beds_report_is_asked_for_with_its_heart_and_limits(tmp_path):
    with histories(["-x"], tmp_path / "kept") as (past,):
        rtecg.run("synth:bpm=140", ["monitor:neonate", "alarms:low=95"], HistorySink.into(past), duration=20)
    with Archive.at(past.path) as archive:
        arguments = Printed(start=-5, end=10).arguments(archive, Subject("-x", past.path, live=True))
    asked = report_command.make_context("report", ["--to=a.pdf", *arguments]).params
    assert (asked["preset"], asked["low"], asked["title"]) == ("monitor:neonate", 95, "-x")
    assert (asked["source"], asked["start"], asked["duration"]) == (str(past.path), 0, 10)


def test_other_channels_start_a_new_archive_and_keep_the_old(tmp_path):
    with histories(["a"], tmp_path / "kept") as (past,):
        rtecg.run("synth", "raw", HistorySink.into(past), duration=5)
        with pytest.warns(rtecg.SignalWarning, match="other channels"):
            rtecg.run("synth:channels=2", "raw", HistorySink.into(past), duration=1)
        assert past.position(0) == 5
    old, new = (rtecg.read(path).samples.shape for path in sorted((tmp_path / "kept").iterdir()))
    assert (old, new) == ((2500, 1), (500, 2))


def test_no_two_beds_share_an_archive():
    beds = ["a b", "a/b", "a%2F%b", "..", "", "-a", "COM3", "\u738b", "\u674e" * 200, "\u674e" * 201]
    names = archive_names(beds)
    assert len(set(names)) == len(beds) and "COM3.sqlite" not in names and "\u738b.sqlite" in names
    assert all(re.fullmatch(r"[\w%~][\w %~-]*\.sqlite", name) and len(name.encode()) < 220 for name in names)
    with pytest.raises(rtecg.InputError, match="--name"):
        archive_names(["bed", "BED"])


def test_with_no_place_for_history_the_alarm_is_raised_and_monitoring_goes_on(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("tempfile.mkdtemp", full)
    with histories(["a"]) as (past,), pytest.warns(rtecg.SignalWarning, match="history failed: No space"):
        session = make_session(Patient(), "monitor", HistorySink.into(past)).start()
        wait_for(lambda: "sink_failed" in session.statistics.alarms)
        beats = session.statistics.beats
        wait_for(lambda: session.statistics.beats > beats)
        session.finish()


def test_the_temporary_store_is_private_and_goes_at_exit_or_after_a_kill(tmp_path):
    program = "from rtecg.monitor.scratch import *\nwith scratch_folder() as f: print(f, flush=True); input()"
    with started(sys.executable, "-c", program, stdin=subprocess.PIPE) as other:
        theirs = other.stdout.readline().strip()
        with scratch_folder() as mine:
            assert stat.S_IMODE(mine.stat().st_mode) == 0o700
        assert os.listdir(tmp_path / "TMPDIR") == [os.path.basename(theirs)]  # noqa: PTH119, PTH208
    with scratch_folder() as mine:
        assert list((tmp_path / "TMPDIR").iterdir()) == [mine]


def test_the_monitor_as_a_sink_has_history_and_a_replay_its_own_time(tmp_path):
    source = Scripted([Chunk(0, np.zeros((50_000, 1)), [rtecg.Marker(1, 0.002, 1, "go")])])
    source.started = datetime(1999, 12, 31, 23, 59, 58)
    own = (source.started - datetime(1970, 1, 1)).total_seconds()
    sink = MonitorSink(port=0, browser=False)
    session = make_session(source, "raw", sink).start()
    try:
        ask = asker(sink.url)
        about = wait_for(lambda: (about := ask("about")).get("end") and about)
        t, time = ask("trend", start=0, end=1)["times"][0]
        assert time + about["zone"] - t == pytest.approx(own, abs=0.01)
        line = wait_for(lambda: sink.bed.board.history.read(0)[0])[0]
        assert line["replay"] == {"start": own, "dated": True, "t": 0.002}
    finally:
        session.finish()
    assert not list((tmp_path / "TMPDIR").iterdir())
