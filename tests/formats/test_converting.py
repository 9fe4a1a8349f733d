"""Nothing is lost, doubled or spoilt when a recording goes from one format to another."""

import json
from dataclasses import dataclass, field

import edfio
import mne
import numpy as np
import pytest
import wfdb

import rtecg
from rtecg.core.events import Beat, BeatClass, Event, Intervals, Marker, Pace, Rate, Rhythm, stamp, to_json
from rtecg.sinks import make_sink
from tests.formats.test_binary_files import markers, xdf
from tests.formats.test_recorders import FS, X, played
from tests.helpers import cli, of_kind
from tests.independent import READERS

SCALED = [(suffix, reader) for suffix, reader, _ in READERS if suffix in (".edf", ".bdf", ".hea")]
pytestmark = pytest.mark.filterwarnings("error::rtecg.SignalWarning")


@dataclass(frozen=True, slots=True)
class Hiccup(Event):
    kind: str = field(default="hiccup", init=False)


def test_only_users_markers_come_back_from_our_edf(tmp_path):
    texts = ["beat", "Recording ends", "rate bpm=60", "alarm x on", "pace", "rtecg x", "BAD_gap", "go"]
    events = [Marker(*stamp(100 * n, FS), text) for n, text in enumerate(texts)]
    events += [Marker(*stamp(len(X) - 300, FS), "Recording ends"), Hiccup(*stamp(9, FS)), Pace(*stamp(9, FS))]
    leads = tuple(f"a long name {n}" for n in range(12))
    events.append(Intervals(*stamp(50, FS), 160.0, 90.0, None, None, leads, (0.0123456789,) * 12))
    x = X.copy()
    x[3000:3100] = np.nan
    rtecg.run(played(x, events), "monitor", f"{tmp_path}/a.edf,raw=true")
    rtecg.run(tmp_path / "a.edf", "monitor", f"{tmp_path}/b.edf,raw=true")
    expected = [(event.index, event.text) for event in of_kind("marker", events)]
    counts = []
    for path in (tmp_path / "a.edf", tmp_path / "b.edf"):
        back = rtecg.read(path)
        assert (markers(back), len(back.samples)) == (expected, len(X))
        counts.append(sum(note.text == "beat" for note in edfio.read_edf(path).annotations))
    assert counts[0] == counts[1] > 15


@pytest.mark.parametrize("characters", [119, 120, 121, 240])
def test_a_marker_at_the_start_is_not_taken_for_the_rest_of_the_stages(characters, tmp_path):
    class Named(rtecg.Stage):
        name = "x" * (characters - len("rtecg stages: "))

        def process(self, x, flow):
            return x

    rtecg.run(played(X, [Marker(0, 0.0, 0, "go")]), Named(), tmp_path / "a.edf")
    assert markers(rtecg.read(tmp_path / "a.edf")) == [(0, "go")]


@pytest.mark.parametrize(("bpm", "stages"), [(300, ["raw"]), (900, ["quality:rodent"])])
def test_every_record_has_room_for_its_own_beats_and_classes(bpm, stages, tmp_path):
    at = [stamp(i, FS) for i in range(0, len(X), round(60 * FS / bpm))]
    events = [each for s in at for each in (Beat(*s, 0.2, 1.0), BeatClass(*s, "V", 12), Pace(*s))]
    events += [Rate(*stamp(i, FS), 299.99) for i in range(0, len(X), FS)] + [Rhythm(*at[3], "vtach")]
    rtecg.run(played(X, events, 50), stages, tmp_path / "a.edf")
    notes = edfio.read_edf(tmp_path / "a.edf").annotations
    assert sum(note.text == "beat_class label=V shape=12" for note in notes) == len(at)
    assert edfio.read_edf(tmp_path / "a.edf").duration == 20


def test_a_lab_recording_of_our_streams_gives_each_marker_once_and_prefers_the_raw_stream(tmp_path):
    times = 50 + np.arange(len(X)) / FS
    events = [
        Beat(*stamp(9, FS), None, 1.0),
        Marker(*stamp(500, FS), "go"),
        Marker(*stamp(900, FS), "key", 2),
    ]
    streams = [
        ("ecg", "ECG", FS, times, X / 2, 0),
        ("ecg-events", "Markers", 0, [times[e.index] for e in events], [to_json(e) for e in events], 0),
        ("stimuli", "Markers", 0, [51.0004, 60], ["go", json.dumps({"kind": "beat"})], 0),
    ]
    described = {"ecg": "<rtecg><stage>beats</stage><stage>lowpass:40</stage></rtecg>", "ecg-raw": "<rtecg/>"}
    (path := tmp_path / "lab.xdf").write_bytes(xdf(*streams, described=described))
    assert [(e.index, e.text, e.duration) for e in rtecg.read(path).events] == [
        (500, "go", None),
        (900, "key", 2),
        (5000, '{"kind": "beat"}', None),
    ]
    with pytest.warns(rtecg.SignalWarning, match=r"already filtered \(lowpass:40\)"):
        rtecg.run(path, "monitor")
    path.write_bytes(xdf(*streams, ("ecg-raw", "ECG", FS, times, X, 0), described=described))
    np.testing.assert_array_equal(rtecg.read(path).samples, X)
    rtecg.run(path, "monitor")


@pytest.mark.parametrize("name", ["a.edf", "a.hea", "a.wav", "a.xdf"])
def test_filtering_a_clean_recording_again_is_warned_of(name, tmp_path):
    rtecg.run(played(), "monitor", [tmp_path / name, f"{tmp_path}/raw_{name},raw=true"])
    clean = f"{tmp_path / name}" + ",stream=clean" * name.endswith("xdf")
    with pytest.warns(rtecg.SignalWarning, match="already filtered"):
        rtecg.run(clean, "monitor")
    rtecg.run(clean, ["alarms"])
    rtecg.run(tmp_path / f"raw_{name}", "monitor")


def write_scaled(x, folder, **options):
    rtecg.run(played(x, **options), "raw", {f"{folder}/o{suffix},raw=true" for suffix, _ in SCALED})
    assert sorted(path.suffix for path in folder.iterdir()) == [".atr", ".bdf", ".dat", ".edf", ".hea"]
    for suffix, reader in SCALED:
        ours = rtecg.read(folder / f"o{suffix}").samples  # which also verifies WFDB's checksums
        theirs = np.where(np.isnan(ours), np.nan, reader(folder / f"o{suffix}")[: len(x)])
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
        yield ours


@pytest.mark.parametrize("size", [1e-3, 1, 1000])
@pytest.mark.parametrize("quiet", [1, 1e-3, 0])
def test_the_step_fits_a_signal_of_unknown_size_also_if_it_starts_quietly(size, quiet, tmp_path):
    x = X * [min(size, 1) if quiet < 1 else size, 1]
    x[:3000, 0] *= quiet
    for back in write_scaled(x, tmp_path, unit="a.u."):
        assert (np.abs(back - x).max(axis=0) < np.ptp(x, axis=0) / 500).all()


@pytest.mark.parametrize("unit", ["mV", "a.u."])
def test_the_scale_comes_from_the_first_samples_that_are_there(unit, tmp_path):
    x = X + np.array([300, -200])
    x[:1499, 0], x[:6200, 1] = np.nan, np.nan
    for back in write_scaled(x, tmp_path, unit=unit):
        np.testing.assert_allclose(back, x, atol=2e-3)
    assert wfdb.rdheader(tmp_path / "o").sig_len == len(x)


def test_mne_leaves_out_a_gap(tmp_path):
    x = X.copy()
    x[3000:3400] = np.nan
    rtecg.run(played(x), "raw", tmp_path / "a.edf")
    seen = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error").get_data(reject_by_annotation="NaN").T
    np.testing.assert_allclose(seen * 1000, x, atol=1e-3)


@pytest.mark.parametrize(
    ("labels", "short"),
    [
        (["ECG chest strap left", "ECG chest strap right"], ["ECG left", "ECG right"]),
        (["Pressure in the left arm", "Pressure in the right arm"], ["Pressu~left arm", "Pressu~right arm"]),
        (["x" * 20 + "1", "x" * 20 + "2"], ["x" * 16, "x" * 14 + "_2"]),
        (["II", "II"], ["II", "II_2"]),
    ],
)
def test_labels_stay_distinct_in_edf_and_come_back_whole(labels, short, tmp_path):
    rtecg.run(played(X[:500], channels=labels), "raw", tmp_path / "a.edf")
    assert list(edfio.read_edf(tmp_path / "a.edf").labels) == short
    assert rtecg.read(tmp_path / "a.edf").channels == labels


def test_a_terminal_gets_no_escape_codes_from_a_label(tmp_path):
    (path := tmp_path / "a.csv").write_text("\x1b[2J\x1b]0;title\x07ECG (mV)\n" + "0.1\n0.2\n" * 50)
    result = cli("run", path, "--fs", 100, "--preset", "raw")
    assert "titl" in result.stdout
    assert (result.stdout + result.stderr).replace("\n", "").isprintable()


def test_a_misspelt_sink_is_no_file_name():
    with pytest.raises(rtecg.InputError, match="unknown sink 'avrage'; did you mean 'average'"):
        make_sink("avrage:b.csv")
    for name in ("C:b.csv", "./ab:c.csv", "at_12:30.csv"):
        assert make_sink(name).path.suffix == ".csv"
