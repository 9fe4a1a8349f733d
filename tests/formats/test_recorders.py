import csv
import json
import os
import sys
import threading
import time
import warnings

import edfio
import numpy as np
import pytest
import pyxdf
import wfdb

import rtecg
from firmware_sim import Simulator
from rtecg.api import make_session
from rtecg.core.events import Alarm, Beat, Contact, Marker, stamp
from rtecg.sinks import make_sink
from tests.helpers import (
    REFERENCE,
    RTECG,
    Collector,
    Scripted,
    cli,
    of_kind,
    read_jsonl,
    started,
    synth,
    through,
    wait_for,
)
from tests.independent import HALF_STEPS, READERS, rows_in

pyedflib = pytest.importorskip("pyedflib")

FS = 500
X = synth("channels=2,noise=0.01", 20)
SUFFIXES = [*HALF_STEPS, ".jsonl"]


def played(x=X, events=(), block=370, fs=FS, **options):
    chunks = [
        rtecg.Chunk(i, x[i : i + block], [event for event in events if i <= event.decided < i + block])
        for i in range(0, len(x), block)
    ]
    return Scripted(chunks, fs, **{"channels": x.shape[1]} | options)


def every_format(stem, options=""):
    return [f"{stem}{suffix}{options}" for suffix in SUFFIXES]


def read_clean(path):
    return rtecg.read(f"{path},stream=clean" if path.suffix == ".xdf" else path)


def test_every_format_holds_the_output_the_beats_and_how_it_was_made(tmp_path):
    stages, stem = ["beats", "lowpass:40"], tmp_path / "out"
    rtecg.run(played(), stages, every_format(stem))
    expected, events = through(stages, X)
    assert set(rows_in(stem, expected).values()) == {len(X)}
    beats = [beat.index for beat in of_kind("beat", events)]
    assert len(beats) > 20
    assert wfdb.rdann(str(stem), "atr").sample.tolist() == beats
    assert [round(note.onset * FS) for note in edfio.read_edf(f"{stem}.edf").annotations] == beats
    raw, _, marks = pyxdf.load_xdf(f"{stem}.xdf")[0]
    np.testing.assert_array_equal(raw["time_series"], X)
    np.testing.assert_allclose(marks["time_stamps"], raw["time_stamps"][beats], atol=1e-4)
    assert [json.loads(text) for (text,) in marks["time_series"]] == read_jsonl(f"{stem}.jsonl")[1:]
    for suffix in set(SUFFIXES) - {".csv"}:
        head = stem.with_suffix(suffix).read_bytes()[:3000]
        assert rtecg.__version__.encode() in head
        assert b"lowpass:40" in head


@pytest.mark.filterwarnings("ignore:.*whole rates")
@pytest.mark.parametrize("fs", [500, 488.28, 256.3, 8000])
def test_a_flat_channel_an_offset_gaps_and_any_rate_come_back_within_a_step(fs, tmp_path):
    x = np.c_[X[:, 0] + 300, np.zeros(len(X)), X[:, 1]][:9876]
    x[3000:3100], x[0, 2] = np.nan, np.nan
    rtecg.run(
        played(x, fs=fs, channels=["a", "b c", "V1"]),
        ["lowpass:40"],
        every_format(tmp_path / "o", ",raw=true"),
    )
    for suffix, error in HALF_STEPS.items():
        back = rtecg.read(tmp_path / f"o{suffix}")
        assert (back.fs, back.channels, back.units) == (
            pytest.approx(fs, rel=1e-8),
            ["a", "b c", "V1"],
            ["mV"] * 3,
        )
        np.testing.assert_allclose(back.samples, x, rtol=1e-7, atol=error * 1.001)
    for suffix, reader, error in READERS[1:]:
        back = np.where(np.isnan(x), np.nan, reader(tmp_path / f"o{suffix}")[: len(x)])
        np.testing.assert_allclose(back, x, rtol=1e-7, atol=error * 1.001)


def test_counts_are_kept_exactly_and_clipping_is_counted(tmp_path):
    counts = np.rint(X * 200 + 512)
    rtecg.run(played(counts, unit="counts"), "raw", [tmp_path / "counts.edf", tmp_path / "counts.hea"])
    for name in ("counts.edf", "counts.hea"):
        np.testing.assert_array_equal(rtecg.read(tmp_path / name).samples, counts)
    x = X.copy()
    x[5000:5042, 1] += 300
    with pytest.warns(rtecg.SignalWarning) as caught:
        rtecg.run(played(x), "raw", [tmp_path / "narrow.edf", f"{tmp_path}/wide.edf,range=400"])
    assert all("narrow" in str(each.message) for each in caught)
    assert "42 samples were clipped (42 of ECG2)" in str(caught[-1].message)
    np.testing.assert_allclose(rtecg.read(tmp_path / "narrow.edf").samples, x.clip(None, 32.767), atol=1e-3)
    np.testing.assert_allclose(rtecg.read(tmp_path / "wide.edf").samples, x, atol=0.01)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_edf_in_blocks_of_37_has_the_true_duration_and_every_event(suffix, tmp_path):
    events = [Beat(*stamp(i, FS), 0.2, 1.0) for i in range(50, len(X), 100)]
    events += [Alarm(*stamp(i, FS), "rate_high", bool(i % 200), "high") for i in range(0, len(X), 700)]
    events += [
        Marker(*stamp(len(X) - 1, FS), f"näte {n}") for n in range(200)
    ]  # too many for the last record
    rtecg.run(played(X, events, 37), "raw", path := tmp_path / f"out{suffix}")
    with pyedflib.EdfReader(str(path)) as file:
        onsets, _, texts = file.readAnnotations()
        assert file.getFileDuration() == 20
    assert sorted(np.rint(onsets * FS)) == sorted(event.index for event in events)
    assert {"beat", "alarm rate_high on", "alarm rate_high off", "näte 199"} <= set(texts)
    assert {event.text for event in rtecg.read(path).events} == {f"näte {n}" for n in range(200)}


def test_more_annotations_than_the_whole_file_has_room_for_are_kept(tmp_path):
    events = [Marker(*stamp(5, FS), "x" * 500 + "\x14\0") for _ in range(10)]
    with pytest.warns(rtecg.SignalWarning, match="blank records"):
        rtecg.run(played(X[:600], events), "raw", tmp_path / "out.edf")
    back = rtecg.read(tmp_path / "out.edf")
    assert (len(back.samples), sum(event.text.count("x") for event in back.events)) == (600, 5000)


def test_beats_far_apart_in_wfdb(tmp_path):
    beats = [Beat(*stamp(i, FS), None, 1.0) for i in (0, 1023, 2047, 99_000)]
    rtecg.run(played(np.zeros((100_000, 1)), beats, 5000), "raw", tmp_path / "out.hea")
    assert wfdb.rdann(str(tmp_path / "out"), "atr").sample.tolist() == [0, 1023, 2047, 99_000]


def test_rolling_over_loses_no_sample_and_no_beat(tmp_path):
    x, stages = np.tile(X, (2, 1)), ["beats", "resample:200"]
    rtecg.run(played(x), stages, [*every_format(tmp_path / "o", ",roll=7.5"), whole := Collector()])
    stems = [tmp_path / name for name in ("o", *(f"o_000{n}" for n in range(2, 7)))]
    assert len(list(tmp_path.iterdir())) == len(stems) * (len(SUFFIXES) + 2)
    for suffix, error in HALF_STEPS.items():
        parts = [read_clean(stem.with_suffix(suffix)).samples for stem in stems]
        assert [len(part) for part in parts] == [1500] * 5 + [500]
        np.testing.assert_allclose(np.concatenate(parts), whole.samples, atol=error * 1.001)
    np.testing.assert_array_equal(np.concatenate([rtecg.read(f"{stem}.xdf").samples for stem in stems]), x)
    times = [beat.t for beat in of_kind("beat", whole.events)]
    found = [7.5 * n + i / 200 for n, stem in enumerate(stems) for i in wfdb.rdann(str(stem), "atr").sample]
    np.testing.assert_allclose(found, times, atol=0.003)
    notes = [edfio.read_edf(f"{stem}.edf").annotations for stem in stems]
    found = [7.5 * n + note.onset for n, own in enumerate(notes) for note in own if note.text == "beat"]
    np.testing.assert_allclose(found, times, atol=0.003)
    (tmp_path / "o.xdf").unlink()
    with pytest.raises(rtecg.InputError, match=r"o_0002\.xdf exists"):
        rtecg.run(played(), "raw", f"{tmp_path}/o.xdf,roll=60")


def test_a_lead_that_is_off_at_a_roll_over_is_off_in_the_next_file(tmp_path):
    contacts = [Contact(*stamp(4000, FS), True), Contact(*stamp(6000, FS), False)]
    rtecg.run(played(X, contacts), "raw", f"{tmp_path}/o.xdf,roll=10")
    assert [(e.index, e.lead_off) for e in rtecg.read(tmp_path / "o_0002.xdf").events] == [
        (0, True),
        (1000, False),
    ]


def test_a_recorder_that_joins_a_run_starts_its_files_there(tmp_path):
    go = threading.Event()

    def chunks():
        yield rtecg.Chunk(0, X[:4000])
        go.wait(60)
        yield rtecg.Chunk(4100, X[4100:], [Marker(*stamp(5000, FS), "here")], "radio")

    session = make_session(Scripted(chunks(), channels=2), ["beats"]).start()
    wait_for(lambda: session.statistics.samples == 4000)
    for spec in every_format(tmp_path / "o"):
        session.attach(make_sink(spec))
    go.set()
    assert session.wait(60)
    assert not session.finish().failures
    for suffix, error in HALF_STEPS.items():
        back = rtecg.read(tmp_path / f"o{suffix}")
        np.testing.assert_allclose(
            back.samples, np.r_[np.full((100, 2), np.nan), X[4100:]], atol=error * 1.001
        )
    gap, marker = rtecg.read(tmp_path / "o.xdf").events
    assert (gap.index, gap.length, gap.reason, marker.index) == (0, 100, "radio", 1000)


def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path):
    labels = ["=cmd|' /C calc'!A0", "-aVR", "@x", "+1", "a;=1", "b\n=1"]
    rtecg.run(played(X[:500, [0] * 6], channels=labels), "raw", every_format(tmp_path / "o"))
    with (tmp_path / "o.csv").open() as file:
        titles = next(csv.reader(file))
    assert not any(part[0] in "=+-@" for title in titles for part in title.split(";"))
    assert rtecg.read(tmp_path / "o.csv").channels == [*labels[:5], "b =1"]
    assert rtecg.read(tmp_path / "o.xdf").channels == labels
    assert set(rows_in(tmp_path / "o", X[:500, [0] * 6]).values()) == {500}


@pytest.mark.parametrize(("source", "sink"), [("o.csv", "o.csv"), ("o.dat", "o.hea"), ("o.xdf", "link.xdf")])
def test_a_run_never_writes_over_what_it_reads(source, sink, tmp_path):
    rtecg.run(played(X[:500]), "raw", every_format(tmp_path / "o"))
    os.link(tmp_path / "o.xdf", tmp_path / "link.xdf")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(rtecg.InputError, match="being read"):
        rtecg.run(tmp_path / source, "raw", tmp_path / sink, overwrite=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_sink_that_fails_to_open_leaves_every_file_untouched(tmp_path):
    class Unwilling(rtecg.Sink):
        def open(self, context):
            raise rtecg.InputError("no")

    (tmp_path / "o.xdf").write_text("precious")
    for last in (Unwilling(), tmp_path / "a b.hea", tmp_path / f"{'n' * 300}.csv"):
        with pytest.raises(rtecg.InputError):
            rtecg.run(played(), "raw", [*every_format(tmp_path / "o"), last], overwrite=True)
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"o.xdf": "precious"}


def test_files_are_valid_before_the_first_sample_and_are_synced_while_the_run_lasts(tmp_path, monkeypatch):
    synced, pending, sync = set(), [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda number: (sync(number), synced.add(os.fstat(number)[1:7:5])))

    def chunks():
        while True:
            yield pending.pop() if pending else rtecg.Chunk(0, X[:0])
            time.sleep(0.02)

    def all_synced():
        paths = list(tmp_path.iterdir())  # by inode and size
        return len(paths) == len(SUFFIXES) + 2 and all(path.stat()[1:7:5] in synced for path in paths)

    session = make_session(
        Scripted(chunks(), channels=2, live=True), "raw", every_format(tmp_path / "o")
    ).start()
    try:
        wait_for(all_synced)
        assert all(len(reader(tmp_path / f"o{suffix}")) <= FS for suffix, reader, _ in READERS[:-1])
        pending.append(rtecg.Chunk(0, X[:1500]))
        sizes = {
            "o.dat": 9000,
            "o.wav": 12_000,
            "o.xdf": 70_000,
            "o.edf": 8000,
            "o.bdf": 11_000,
            "o.csv": 30_000,
        }
        wait_for(
            lambda: all((tmp_path / name).stat().st_size >= n for name, n in sizes.items()) and all_synced()
        )
        assert set(rows_in(tmp_path / "o", X).values()) == {1500}
    finally:
        session.finish()


@pytest.mark.parametrize("delay", [0.13, 0.71])
def test_a_killed_run_leaves_files_that_open(delay, tmp_path):
    sinks = [part for spec in every_format("o") for part in ("--to", spec)]
    with started(
        *RTECG, "run", "synth:channels=2,noise=0.01", "--preset", "raw", *sinks, cwd=tmp_path
    ) as process:
        wait_for(
            lambda: (tmp_path / "o.dat").exists() and (tmp_path / "o.dat").stat().st_size > 6 * 3 * FS, 120
        )
        time.sleep(delay)
        process.kill()
        process.wait()
    rows = rows_in(tmp_path / "o", synth("channels=2,noise=0.01", 120)).values()
    assert min(rows) >= max(max(rows) - 2 * FS, FS)
    assert read_jsonl(tmp_path / "o.jsonl")[0]["kind"] == "run"
    with warnings.catch_warnings(action="ignore"):
        assert all(len(rtecg.read(tmp_path / f"o{suffix}").samples) >= min(rows) for suffix in HALF_STEPS)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_leaves_whole_files_and_the_run_goes_on(tmp_path):
    import resource

    def limit():  # like a full disk, this lets part of a write through
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_003, 1_000_003))

    sinks = [part for spec in every_format("o") for part in ("--to", spec)]
    arguments = ["synth:channels=2", "--preset", "raw", "--duration", 600, "--json", *sinks]
    result = cli("run", *arguments, cwd=tmp_path, preexec_fn=limit)
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["samples"], len(summary["failures"])) == (1, 600 * FS, len(HALF_STEPS))
    assert min(rows_in(tmp_path / "o", synth("channels=2", 600)).values()) > 10 * FS


def test_a_failing_disk_raises_an_alarm_while_monitoring_goes_on(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    watcher = Collector()
    session = make_session("synth", "raw", [tmp_path / "o.xdf", watcher])
    with pytest.warns(rtecg.SignalWarning, match="o.xdf failed: Input/output error"):
        session.start()
        (alarm,) = wait_for(lambda: of_kind("alarm", watcher.events))
        wait_for(lambda: len(watcher.samples) > alarm.index + 100)
        session.finish()
    assert (alarm.name, alarm.active) == ("sink_failed", True)


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_a_faulty_run_replays_from_xdf_with_the_same_events(tmp_path):
    live, again, path = Collector(), Collector(), tmp_path / "run.xdf"
    with Simulator("synth:bpm=150,channels=2,hum=0.2", tcp=0) as board:
        session = make_session(f"serial:{board.port},wait=30", "monitor", [path, live]).start()
        try:
            wait_for(lambda: len(of_kind("beat", live.events)) > 6)
            session.mark("faults")
            board.inject("lose:40")
            wait_for(lambda: of_kind("gap", live.events))
            board.inject("lead_off:2.5")
            wait_for(lambda: len(of_kind("contact", live.events)) > 1)
            board.inject("silence:2.5")
            wait_for(lambda: len(of_kind("gap", live.events)) > 1)
            beats = len(of_kind("beat", live.events))
            wait_for(lambda: len(of_kind("beat", live.events)) > beats + 3)
        finally:
            session.finish()
    assert {"lead_off", "no_data"} <= {alarm.name for alarm in of_kind("alarm", live.events)}
    rtecg.run(path, "monitor", again)
    for kind in {event.kind for event in live.events + again.events}:
        assert of_kind(kind, again.events) == of_kind(kind, live.events)
    np.testing.assert_allclose(again.samples, live.samples, atol=1e-9)


def test_damage_inside_our_xdf_becomes_a_gap(tmp_path):
    x = np.tile(X, (6, 1))
    rtecg.run(played(x, block=10_000), "raw", f"{tmp_path}/o.xdf,raw=true")
    data = bytearray((tmp_path / "o.xdf").read_bytes())
    at = data.index(bytes.fromhex("43a546dccbf5410f"), len(data) // 3) + 16
    data[at : at + 100] = bytes(100)
    (tmp_path / "o.xdf").write_bytes(data)
    with pytest.warns(rtecg.SignalWarning):
        back = rtecg.read(tmp_path / "o.xdf")
    (gap,) = back.events
    x[gap.index : gap.index + gap.length] = np.nan
    np.testing.assert_array_equal(back.samples, x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", HALF_STEPS)
def test_files_of_format_1_still_open(suffix):
    expected = np.column_stack([np.sin(np.arange(150) / 5), np.arange(150) / 100])
    expected[40:45] = np.nan
    back = rtecg.read(REFERENCE / "format1" / f"run{suffix}")
    assert (back.fs, back.channels, back.units) == (100, ["II", "V5"], ["mV", "mV"])
    np.testing.assert_allclose(back.samples, expected, atol=HALF_STEPS[suffix] + 1e-15)
    if suffix.endswith("df"):
        assert (120, "cough") in [(event.index, event.text) for event in of_kind("marker", back.events)]


@pytest.mark.filterwarnings("error::rtecg.SignalWarning")
@pytest.mark.parametrize("name", ["out.edf", "out.bdf", "out.hea"])
def test_a_filtered_signal_is_not_held_to_the_range_of_its_converter(name, tmp_path):
    source = Scripted([rtecg.Chunk(0, np.round(512 + 300 * synth()))])
    source._info = rtecg.StreamInfo.of(500, 1, "counts", rails=[(0, 1023)])
    rtecg.run(source, "monitor", to=tmp_path / name)
    assert rtecg.read(tmp_path / name).samples.min() < -50
