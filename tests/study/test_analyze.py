import sys
import tracemalloc

import matplotlib
import numpy as np
import pandas as pd
import pytest

import rtecg
from rtecg.core.events import stamp
from tests.helpers import Scripted, of_kind, through
from tests.study.hearts import found, marker

matplotlib.use("agg")


@pytest.fixture(scope="module")
def recording():
    plain = rtecg.read("synth:channels=2,pause=20-27", duration=40)
    events = [rtecg.Marker(*stamp(2500, plain.fs), "$rest")]
    return rtecg.Recording(plain.samples, plain.fs, plain.channels, plain.units, events)


def test_the_tables_hold_what_a_live_run_finds(recording):
    result = rtecg.analyze(recording)
    events = through("monitor", recording.samples, channels=recording.channels)[1]
    beats = of_kind("beat", events)
    np.testing.assert_allclose(result.beats.t, [beat.peak for beat in beats])
    np.testing.assert_allclose(result.beats.rr, [beat.rr or np.nan for beat in beats])
    assert result.beats.label.tolist() == [each.label for each in of_kind("beat_class", events)]
    assert result.intervals.t.tolist() == [each.t for each in of_kind("intervals", events)]
    alarms = result.episodes[result.episodes.kind == "alarm"].set_index("name")
    asystole = [each.t for each in of_kind("alarm", events) if each.name == "asystole"]
    assert alarms.loc["asystole", ["start", "end"]].tolist() == asystole
    assert result.markers[["t", "text"]].to_numpy().tolist() == [[5, "$rest"]]
    assert repr(result).startswith(f"<Analysis of 40 s: {len(beats)} beats, ")


def test_arrays_and_tables_give_the_same_beats(recording):
    x, fs = recording.samples[:, 0], recording.fs
    expected = rtecg.analyze(recording, channel=0).beats
    table = pd.DataFrame({"time": recording.times, "note": "text", "ECG": 1000 * x, "resp": 0.0})
    for given, unit in ((x, "mV"), (x.tolist(), "mV"), (pd.Series(x / 1000), "V"), (table, "uV")):
        pd.testing.assert_frame_equal(rtecg.analyze(given, fs=fs, unit=unit).beats, expected, atol=1e-4)
    np.testing.assert_allclose(rtecg.analyze(x / 1000, fs=fs).beats.t, expected.t, atol=0.002)


def test_start_moves_t_but_not_the_clock(recording):
    whole, later = rtecg.analyze(recording).beats, rtecg.analyze(recording, start=30).beats
    assert later.clock.iloc[-2] == pytest.approx(whole.t.iloc[-2], abs=0.002)
    np.testing.assert_allclose(later.clock - later.t, 30)


def test_a_rhythm_that_is_dated_back_overrules_those_since():
    changes = [(0, "unknown"), (2, "regular"), (20, "bigeminy"), (15, "af"), (40, "regular")]
    events = [rtecg.Rhythm(*stamp(1000 * t, 1000), name) for t, name in changes]
    result = found(np.arange(0.5, 60), more=events)
    assert result.episodes[["name", "start", "end"]].to_numpy().tolist() == [
        ["regular", 2, 15],
        ["af", 15, 40],
        ["regular", 40, 60],
    ]


def test_one_good_lead_is_enough(recording):
    x = recording.samples[:9000].copy()
    x[2000:5000, 0] = x[4000:6000, 1] = np.nan
    gaps = rtecg.analyze(x, fs=500, unit="mV").unreadable.query("name == 'gap'")
    assert gaps[["start", "end"]].to_numpy().tolist() == [[8, 10]]


@pytest.mark.parametrize("x", [[], np.zeros(5000), np.full(5000, np.nan)])
def test_no_heart_gives_empty_tables(x):
    result = rtecg.analyze(x, fs=500)
    assert (len(result.beats), result.hrv().beats[0]) == (0, 0)
    assert result.hrv().loc[0, "mean_bpm":].isna().all()


def test_the_samples_are_not_kept():
    rtecg.analyze("synth:fs=4000", duration=1)
    tracemalloc.start()
    rtecg.analyze("synth:fs=4000", duration=300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.5 * 300 * 4000 * 8


@pytest.mark.parametrize(
    ("given", "options", "remedy"),
    [
        (np.zeros(100), {}, "give fs"),
        (np.zeros((2, 100)), {"fs": 500}, "transpose"),
        (pd.DataFrame({"note": ["a"]}), {"fs": 500}, "as numbers"),
        (pd.DataFrame({"resp": np.zeros(100)}), {"fs": 500}, "no ECG.*--channel"),
        ("synth", {}, "give a duration"),
        ("synth", {"duration": 1, "stages": "raw"}, "find no beats"),
        (None, {"fs": 500}, "give a path"),
    ],
)
def test_bad_input(given, options, remedy):
    with pytest.raises(rtecg.InputError, match=remedy):
        rtecg.analyze(given, **options)


def test_pictures(recording):
    figure = rtecg.analyze(recording).plot(2, 12)
    figure.canvas.draw()
    trace = figure.axes[0].lines[0]
    np.testing.assert_array_equal(trace.get_ydata()[::2], recording.samples[1000:6000, 0])
    assert [text.get_text() for text in figure.axes[0].texts] == ["$rest"]
    rows = recording.plot().axes
    assert [axes.lines[0].get_ydata().max() for axes in rows] == recording.samples.max(axis=0).tolist()
    matplotlib.pyplot.close("all")


def test_to_mne(recording, monkeypatch):
    mne = pytest.importorskip("mne")
    result = rtecg.analyze(recording)
    raw = result.to_mne()
    np.testing.assert_allclose(raw.get_data("ecg").T, recording.samples / 1000)
    events, _ = mne.events_from_annotations(raw, regexp="beat/", verbose="error")
    np.testing.assert_allclose(events[:, 0] / result.fs, result.beats.t, atol=0.0011)
    assert {"$rest", "alarm/asystole"} <= set(raw.annotations.description)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(rtecg.InputError, match=r"pip install 'rtecg\[mne\]'"):
        result.to_mne()


def test_a_live_source_has_tables_but_no_samples(recording):
    result = rtecg.analyze(Scripted([rtecg.Chunk(0, recording.samples[:, :1])], live=True), duration=10)
    assert len(result.beats) == 12
    with pytest.raises(rtecg.InputError, match=r"rtecg\.read"):
        result.plot()


def test_a_recording_in_a_notebook(recording):
    assert repr(recording) == "<Recording of 40 s at 500 Hz: II, I; 1 events>"
    assert repr(rtecg.Block(recording.samples, [marker(0, "")])) == "<Block: samples (20000, 2), 1 events>"
    assert recording.to_dataframe().loc[2.0].tolist() == recording.samples[1000].tolist()
