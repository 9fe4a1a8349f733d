"""`start`, and the way of a recording's date and clock from a file to the sinks."""

from datetime import date, datetime, time, timedelta

import edfio
import numpy as np
import pyedflib
import pytest
import pyxdf
import wfdb

import rtecg
from rtecg.core.events import Contact, Gap, Marker, stamp
from rtecg.engine.timestamps import Timestamps
from tests.formats.test_binary_files import X, write_edf, write_record, xdf
from tests.helpers import Collector, Scripted, cli, of_kind

BEGAN = datetime(2019, 3, 4, 23, 59, 50)


@pytest.fixture
def dated(tmp_path):
    notes = [edfio.EdfAnnotation(2, 12, "rest"), edfio.EdfAnnotation(3, None, "early")]
    notes.append(edfio.EdfAnnotation(20, 2.5, "task"))
    when = {"recording": edfio.Recording(startdate=BEGAN.date()), "starttime": BEGAN.time()}
    return write_edf(tmp_path / "dated.edf", annotations=notes, **when)


def marks(recording):
    return [(event.t, event.text, event.duration) for event in of_kind("marker", recording.events)]


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea", ".xdf", ".wav", ".csv"])
def test_start_gives_the_rest_of_any_file(dated, suffix):
    path = dated.with_name(f"copy{suffix}")
    rtecg.run(dated, "raw", to=path)
    whole = rtecg.read(path)
    assert whole.started == (None if suffix == ".csv" else BEGAN)
    for first in (1, 250, 2625, 8250, 9999):
        part = rtecg.read(path, start=first / 250, duration=5)
        np.testing.assert_array_equal(part.samples, whole.samples[first:][:1250])
        assert part.started == (whole.started and BEGAN + timedelta(seconds=first / 250))
        assert not of_kind("gap", part.events)
    with pytest.raises(rtecg.InputError, match="40 s, is not before the end, 40 s"):
        rtecg.read(f"{path},start=40")


@pytest.mark.parametrize("fmt", ["212", "516"])
def test_start_seeks_in_packed_records(tmp_path, fmt):
    path = write_record(tmp_path, fmt=fmt)
    np.testing.assert_array_equal(rtecg.read(path, start=1.004).samples, rtecg.read(path).samples[251:])


def test_markers_count_from_the_start_and_keep_their_durations(dated):
    assert marks(rtecg.read(dated)) == [(2, "rest", 12), (3, "early", None), (20, "task", 2.5)]
    assert marks(rtecg.read(dated, start=10)) == [(0, "rest", 4), (10, "task", 2.5)]


def test_an_annotation_in_a_record_before_the_start_is_found(tmp_path):
    with pyedflib.EdfWriter(str(tmp_path / "a.edf"), 1) as writer:  # it fills the first records
        writer.setSamplefrequency(0, 250)
        writer.writeSamples([X[:, 0].clip(-1, 1)])
        writer.writeAnnotation(38, -1, "late")
    assert marks(rtecg.read(tmp_path / "a.edf", start=36)) == [(2, "late", None)]


def test_what_still_holds_at_the_start_is_reported_there(tmp_path):
    early = [Contact(*stamp(10, 500), True, "ECG"), Marker(*stamp(20, 500), "gone")]
    chunks = [rtecg.Chunk(0, X[:400, :1], early), rtecg.Chunk(700, X[:300, :1], reason="radio")]
    rtecg.run(Scripted(chunks), "raw", to=tmp_path / "a.xdf")
    part = rtecg.read(tmp_path / "a.xdf", start=1)
    assert part.events == [Contact(0, 0, 0, True, "ECG"), Gap(0, 0, 200, 200, "radio")]
    assert np.isnan(part.samples[:200]).all() and len(part.samples) == 500


@pytest.mark.parametrize("start", [0, 10.5])
def test_each_formats_library_shows_the_recordings_own_start(dated, start):
    paths = {suffix: dated.with_name(f"out.{suffix}") for suffix in ("xdf", "edf", "bdf", "hea")}
    sinks = [word for path in paths.values() for word in ("--to", path)]
    assert not cli("run", dated, "--preset", "raw", "--start", start, *sinks).returncode
    began = BEGAN + timedelta(seconds=start)
    streams, header = pyxdf.load_xdf(paths["xdf"], dejitter_timestamps=False)
    assert datetime.fromisoformat(header["info"]["datetime"][0]) == began
    assert streams[0]["time_stamps"][0] == start
    assert wfdb.rdheader(paths["hea"].with_suffix("")).base_datetime == began
    for file in (edfio.read_edf(paths["edf"]), edfio.read_bdf(paths["bdf"])):
        assert datetime.combine(file.startdate, file.starttime) == began
        assert edfio.EdfAnnotation(20 - start, 2.5, "task") in file.annotations
    with pyedflib.EdfReader(str(paths["bdf"])) as reader:
        assert reader.getStartdatetime().replace(microsecond=0) == began.replace(microsecond=0)
    for path in paths.values():
        assert rtecg.read(path).started == began
        assert marks(rtecg.read(path)) == marks(rtecg.read(dated, start=start))
    assert marks(rtecg.read(paths["edf"]))[-1] == (20 - start, "task", 2.5)


def test_a_withheld_or_missing_date_is_none(tmp_path):
    assert rtecg.read(write_edf(tmp_path / "a.edf", starttime=time(10))).started is None
    assert rtecg.read(write_record(tmp_path)).started is None
    dated = write_edf(tmp_path / "b.edf", recording=edfio.Recording(startdate=date(1985, 1, 1)))
    assert rtecg.read(dated).started == datetime(1985, 1, 1)


def test_lsl_stamps_reach_the_sinks(tmp_path):
    times = 81234.5 + np.arange(len(X)) / 250.01 + np.random.default_rng(1).uniform(0, 1e-3, len(X))
    (tmp_path / "lab.xdf").write_bytes(xdf(("amp", "ECG", 250, times, X, 2.0)))
    sink = Collector()
    rtecg.run(tmp_path / "lab.xdf", "raw", to=[sink, tmp_path / "out.xdf"], start=4)
    raw = pyxdf.load_xdf(tmp_path / "out.xdf", dejitter_timestamps=False)[0][0]
    np.testing.assert_allclose(raw["time_stamps"], times[1000:] + 2, rtol=0, atol=1e-9)
    assert sink.context.timestamps.time(7) == pytest.approx(times[1007] + 2, abs=1e-9)
    assert sink.context.clock.time(250) == 1 and sink.context.recorded is None


def test_timestamps_stay_small_and_near():
    clock, jitter = Timestamps(1000), np.random.default_rng(2).uniform(0, 1e-3, 50_000)
    for start in range(0, 2_000_000, 50_000):
        clock.add(start, 5 + (start + np.arange(50_000)) / 1001 + jitter)
    rows = np.arange(0, 2_000_000, 999)
    assert clock._knots.shape[1] < 400_000
    np.testing.assert_allclose(clock.times(rows), 5 + rows / 1001, rtol=0, atol=1.01e-3)


def test_a_live_source_has_no_start():
    source = Scripted([], live=True)
    source.start_ = 3.0
    with pytest.raises(rtecg.InputError, match="is live"):
        rtecg.run(source)
