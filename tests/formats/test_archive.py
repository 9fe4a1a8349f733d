"""The archive, as a sink and a source."""

import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import rtecg
from rtecg.api import make_session
from rtecg.core.events import to_dict
from rtecg.engine.source import Chunk
from rtecg.formats.archive import overview, samples, writer
from rtecg.formats.archive.store import Archive
from tests.helpers import Collector, Scripted, of_kind, wait_for

RNG = np.random.default_rng(5)
WALK = np.cumsum(RNG.integers(-6, 7, (20_000, 1)), 0)
STORED = Path(__file__).parents[1] / "promises" / "0.2.0" / "run.sqlite"


def same(a, b):
    """To the bit, but that every NaN is alike."""
    return (
        a.shape == b.shape and np.where(np.isnan(a), np.isnan(b), a.view(np.int64) == b.view(np.int64)).all()
    )


def ramp(first, end):
    return np.arange(first, end, dtype=float)[:, None] % 1000 / 200


def live(path, seconds, fs=100, events=(), **options):
    """A live run whose samples come at once."""
    chunks = [Chunk(0, ramp(0, seconds * fs), events)]
    return rtecg.run(Scripted(chunks, fs, live=True, **options), "raw", path)


def stored_events(path):
    with Archive.at(path) as archive:
        return [e for block in archive.blocks(0, archive.end) for e in block.events(lambda kind: True)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    arrays(
        float,
        st.tuples(st.integers(0, 40), st.integers(1, 3)),
        elements=st.floats() | st.floats(width=32) | st.integers(-9, 9).map(lambda n: n / 200),
    )
)
def test_any_samples_come_back_to_the_bit(x):
    for encode in (samples.packed, samples.plain):
        assert same(samples.unpacked(encode(x), *x.shape), x)


@pytest.mark.parametrize(
    ("x", "most"),
    [
        ((WALK - 1024) / 200, 0.6),
        (WALK * 0.005, 0.6),
        (WALK * 0.022351744455307063 * 1e-3, 1.2),  # a Cyton's microvolts
        ((WALK + 0.5) * (6553.5 / 65535) * 1e-3 + 0.7, 1.2),
        ((WALK / 200).astype("f4").astype(float), 0.6),
        (np.where(WALK % 50, WALK / 200, np.nan), 0.8),
    ],
)
def test_a_converters_numbers_are_found_however_they_were_scaled(x, most):
    data = samples.packed(x)
    assert same(samples.unpacked(data, *x.shape), x)
    assert len(data) / x.size < most


@pytest.mark.recordings
def test_a_real_record_comes_back_exactly_with_every_event_in_under_three_bytes_a_value(data, tmp_path):
    record, path, seen = data / "mitdb" / "100", tmp_path / "100.sqlite", Collector()
    rtecg.run(record, "monitor", [path, seen])
    original, back = rtecg.read(record), rtecg.read(path)
    assert same(back.samples, original.samples)
    assert (back.fs, back.channels, back.units) == (original.fs, original.channels, original.units)
    assert back.started is original.started is None
    assert [each.name for each in tmp_path.iterdir()] == ["100.sqlite"]
    assert path.stat().st_size / original.samples.size < 3
    emitted = [json.loads(json.dumps(to_dict(event))) for event in seen.events]
    assert len(emitted) > 4000
    assert stored_events(path) == [{k: v for k, v in event.items() if k != "t"} for event in emitted]


@dataclass(frozen=True, slots=True)
class Cuff(rtecg.Event):
    kind: str = field(default="archived_cuff", init=False)
    pressure: float


def test_gaps_markers_and_the_date_come_back_also_from_the_middle(tmp_path):
    path, text = tmp_path / "a ?#%.sqlite", "'); DROP TABLE blocks; -- <b>\u738b"
    events = [rtecg.Contact(50, 0.5, 50, True), Cuff(60, 0.6, 60, np.float32(120))]
    marker = rtecg.Marker(15_000, 150.0, 15_000, text)
    source = Scripted(
        [Chunk(0, ramp(0, 7000), events), Chunk(7300, ramp(7300, 20_000), [marker], "crc")], 100
    )
    source.started = datetime(1989, 3, 4, 23, 59, 30, 250_000)
    rtecg.run(source, "raw", path)
    expected = ramp(0, 20_000)
    expected[7000:7300] = np.nan

    whole = rtecg.read(path)
    assert same(whole.samples, expected)
    assert whole.started == source.started
    assert whole.events == [*events, rtecg.Gap(7000, 70.0, 7300, 300, "crc"), marker]
    later = rtecg.read(path, start=130, duration=30)
    assert same(later.samples, expected[13_000:16_000])
    assert later.started == source.started + timedelta(seconds=130)
    assert [(e.kind, e.index) for e in later.events] == [("contact", 0), ("marker", 2000)]


def test_a_live_run_goes_on_after_a_gap_of_the_true_length(tmp_path):
    path, start = tmp_path / "bed.sqlite", datetime(2026, 1, 2, 3, tzinfo=UTC)
    for later in (0, 100):
        source = Scripted([Chunk(0, ramp(0, 7000), [rtecg.Marker(10, 0.1, 10, "go")])], 100, live=True)
        source.started = start + timedelta(seconds=later)
        rtecg.run(source, "raw", path)
    back = rtecg.read(path)
    assert back.started == start
    assert same(back.samples, np.concatenate([ramp(0, 7000), np.full((3000, 1), np.nan), ramp(0, 7000)]))
    assert [(e.index, e.length, e.reason) for e in of_kind("gap", back.events)] == [(7000, 3000, "restart")]
    assert [e.t for e in of_kind("marker", back.events)] == [0.1, 100.1]

    before = path.read_bytes()
    with pytest.raises(rtecg.InputError, match="other channels or another rate"):
        live(path, 1, fs=250)
    with pytest.raises(rtecg.InputError, match="exists"):
        rtecg.run("synth", "raw", path, duration=1)
    assert path.read_bytes() == before
    rtecg.run("synth", "raw", path, duration=1, overwrite=True)
    assert len(rtecg.read(path).samples) == 500


def test_it_is_read_while_it_is_written_and_has_one_writer(tmp_path):
    path = tmp_path / "bed.sqlite"
    session = make_session("synth", "raw", path).start()
    try:
        wait_for(lambda: path.exists() and len(rtecg.read(path).samples))
        early = rtecg.read(path).samples
        with pytest.raises(rtecg.InputError, match="being written by another run"):
            rtecg.run("synth", "raw", path)
        with Archive.at(path) as held:  # a reader that takes its time holds up nothing
            wait_for(lambda: len(rtecg.read(path).samples) > held.end)
    finally:
        assert not session.finish().failures
    assert same(rtecg.read(path).samples[: len(early)], early)


KILLED = """
import os, sys
from datetime import UTC, datetime
from pathlib import Path
import numpy as np
import rtecg
from rtecg.engine.clock import SampleClock
from rtecg.formats.archive.sink import ArchiveSink

info = rtecg.StreamInfo.of(100)
ArchiveSink("warm.sqlite")
for line in sys.stdin:
    if not os.fork():
        sink = ArchiveSink(sys.argv[1])
        started = datetime(2026, 1, 1, tzinfo=UTC)
        clock = SampleClock(100)
        context = rtecg.SinkContext(info, info, "", (), started, clock, True, False, recorded=started)
        sink.check(context)
        sink.open(context)
        for start in range(0, 10**9, 1500):
            rows = np.arange(start, start + 1500.0)[:, None]
            sink.write(rtecg.Frame(rows, [rtecg.Marker(start, 0, start, "m")], start, rows, start, 0))
            os.write(1, b"%d %d\\n" % (os.getpid(), start + 1500))
    os.wait()
    os.write(1, b"dead 0\\n")
"""


def test_fifty_kills_leave_it_whole_with_all_that_was_handed_over(tmp_path):
    path, chance, handed = tmp_path / "bed.sqlite", random.Random(3), []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", KILLED, path], **pipes) as parent:
        for _ in range(50):
            print(file=parent.stdin, flush=True)
            for _ in range(chance.randint(1, 9)):
                pid, rows = parent.stdout.readline().split()
            sum(range(chance.randrange(100_000)))  # so that the kill comes at any point of a write
            os.kill(int(pid), signal.SIGKILL)
            while (line := parent.stdout.readline().split())[0] != "dead":
                rows = line[1]
            handed.append(int(rows))
            with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
                assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    back = rtecg.read(path)
    x = back.samples[:, 0]
    runs = [run[~np.isnan(run)] for run in np.split(x, np.flatnonzero(x == 0)[1:])]
    assert len(runs) == 50
    for run, rows in zip(runs, handed, strict=True):
        assert len(run) >= rows and np.array_equal(run, np.arange(len(run)))
    assert len(of_kind("marker", back.events)) == sum(map(len, runs)) // 1500
    with Archive.at(path) as archive:
        bins, _ = archive.overview.read(0, archive.end, 50, archive.loose_summary())
    assert bins.figures[:, overview.SECONDS].sum() == pytest.approx(sum(map(len, runs)) / 100)


def test_the_oldest_part_is_dropped_and_its_room_used_again(tmp_path):
    sizes = []
    for hours in (1, 4):
        path = tmp_path / f"{hours}.sqlite"
        x = RNG.integers(-99, 99, (hours * 180_000, 1)) / 200
        rtecg.run(
            Scripted([Chunk(0, x, [rtecg.Marker(5, 0.1, 5, "old")])], 50), "raw", f"{path},keep_hours=0.5"
        )
        back = rtecg.read(path)
        assert 1800 <= len(back.samples) / 50 <= 1860 and not back.events
        assert same(back.samples, x[-len(back.samples) :])
        sizes.append(path.stat().st_size)
    assert sizes[1] < 1.3 * sizes[0]


def test_on_a_nearly_full_disk_the_oldest_part_makes_room(tmp_path, monkeypatch):
    monkeypatch.setattr(writer.shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6, total=1e11))
    x, path = ramp(0, 180_000), tmp_path / "a.sqlite"
    with pytest.warns(rtecg.SignalWarning, match="nearly full"):
        rtecg.run(Scripted([Chunk(0, x)], 50), "raw", [f"{path},keep_hours=48", tmp_path / "all.sqlite"])
    back = rtecg.read(path).samples
    assert 600 <= len(back) / 50 < 800 and same(back, x[-len(back) :])
    assert same(rtecg.read(tmp_path / "all.sqlite").samples, x)


def test_a_full_disk_raises_the_alarm_and_the_run_goes_on(tmp_path, monkeypatch):
    connect = writer.database.connect

    def cramped(path, **options):
        db = connect(path, **options)
        db.execute("PRAGMA max_page_count = 40")
        return db

    monkeypatch.setattr(writer.database, "connect", cramped)
    seen = Collector(blocking=False)

    def chunks():
        yield Chunk(0, RNG.normal(size=(25_000, 1)))
        while not [alarm for alarm in of_kind("alarm", seen.events) if alarm.name == "sink_failed"]:
            yield Chunk(25_000, np.empty((0, 1)))
        yield Chunk(25_000, ramp(0, 10))

    with pytest.warns(rtecg.SignalWarning, match="the disk is full"):
        summary = rtecg.run(Scripted(chunks(), 1000, live=True), "raw", [tmp_path / "a.sqlite", seen])
    assert summary.samples == 25_010 and len(summary.failures) == 1
    with closing(sqlite3.connect(tmp_path / "a.sqlite")) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def _sql(statement):
    def change(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (_sql("PRAGMA user_version = 2"), "a later rtecg"),
        (_sql("PRAGMA application_id = 0"), "another program"),
        (_sql("DROP TABLE blocks"), "damaged"),
        (_sql("UPDATE facts SET json = '[]'"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "damaged"),
        (lambda path: path.write_bytes(b"1,2\n" * 500), "no archive"),
    ],
)
def test_a_damaged_foreign_or_newer_file_gets_one_line_and_is_left_alone(tmp_path, change, words):
    path = tmp_path / "a.sqlite"
    live(path, 2)
    change(path)
    before = path.read_bytes()
    for attempt in (rtecg.read, lambda path: live(path, 1)):
        with pytest.raises(rtecg.InputError, match=words) as refusal:
            attempt(path)
        assert str(path) in str(refusal.value) and "\n" not in str(refusal.value)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_damage_inside_a_block_is_never_taken_for_signal(tmp_path):
    path = tmp_path / "a.sqlite"
    live(path, 30)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        data = bytearray(db.execute("SELECT samples FROM blocks").fetchone()[0])
        data[len(data) // 2] ^= 4
        db.execute("UPDATE blocks SET samples = ?", (data,))
    with pytest.raises(rtecg.InputError, match="damaged"):
        rtecg.read(path)


def test_an_archive_of_the_first_format_opens(tmp_path):
    path = tmp_path / "run.sqlite"
    path.write_bytes(STORED.read_bytes())
    back = rtecg.read(path)
    assert same(back.samples, np.hstack([ramp(0, 700), np.sqrt(ramp(0, 700))]))
    assert back.started == datetime(2026, 1, 2, 3, 4, 5, tzinfo=UTC)
    assert back.events == [rtecg.Marker(250, 2.5, 250, "stand up")]
