"""The readers of binary formats, against each format's own library."""

import gzip
import shutil
import struct
import warnings
import zlib

import edfio
import numpy as np
import pytest
import pyxdf
import soundfile
import wfdb
from scipy.io import loadmat, savemat

import rtecg
from rtecg.core.units import millivolts
from tests.helpers import of_kind, synth

X = synth("channels=2,noise=0.01", 40, 250)
DIGITAL = np.rint(X * 200).astype(np.int16)


def in_millivolts(values, unit):
    return values * (millivolts(unit) or 1)


def markers(recording):
    return [(event.index, event.text) for event in of_kind("marker", recording.events)]


def write_record(folder, name="rec", x=DIGITAL, labels=("I", "II"), fmt="16", unit="mV"):
    each = {"units": unit, "fmt": fmt, "adc_gain": 200, "baseline": 0}
    fields = {key: [value] * len(labels) for key, value in each.items()}
    wfdb.wrsamp(name, 250, sig_name=list(labels), d_signal=x, write_dir=str(folder), **fields)
    return folder / f"{name}.hea"


def write_edf(path, **options):
    signals = [edfio.EdfSignal(x, 250, label=f"ECG {i}", physical_dimension="mV") for i, x in enumerate(X.T)]
    edfio.Edf(signals, **options).write(path)
    return path


def xdf(*streams, described=None):
    """Each stream is (name, type, rate, times, values, clock offset)."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    data = b"XDF:"
    for number, (name, kind, fs, times, values, offset) in enumerate(streams):
        text = isinstance(values[0], str)
        info = f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{fs}</nominal_srate>"
        info += f"<channel_count>{1 if text else values.shape[1]}</channel_count>"
        info += f"<channel_format>{'string' if text else 'double64'}</channel_format>"
        info += f"<desc>{(described or {}).get(name, '')}</desc></info>"
        data += chunk(2, number, info.encode()) + chunk(4, number, struct.pack("<dd", times[0], offset))
        cells = [bytes([1, len(v)]) + v.encode() if text else v.tobytes() for v in values]
        rows = [struct.pack("<Bd", 8, time) + cell for time, cell in zip(times, cells, strict=True)]
        for start in range(0, len(rows), 100):
            data += chunk(
                3, number, bytes([1, len(rows[start : start + 100])]) + b"".join(rows[start:][:100])
            )
    return data


# Public recordings.


@pytest.mark.filterwarnings("ignore:.*checksum")  # one ECG-ID record does not match its own header
def test_public_wfdb_records_read_as_in_wfdb(data):
    headers = [*data.glob("formats/**/*.hea"), *data.glob("hum/**/*.hea"), data / "ptbdb/s0010_re.hea"]
    assert len(headers) > 15
    for header in headers:
        theirs = wfdb.rdrecord(str(header.with_suffix("")), smooth_frames=False)
        for i, (values, unit) in enumerate(zip(theirs.e_p_signal, theirs.units, strict=True)):
            ours = rtecg.read(header, channel=i)
            assert (ours.channels, ours.fs) == ([theirs.sig_name[i]], theirs.fs * theirs.samps_per_frame[i])
            np.testing.assert_array_equal(ours.samples[:, 0], in_millivolts(values, unit))


def test_public_edf_files_read_as_in_edfio(data):
    folder = data / "formats/edf"
    with pytest.raises(rtecg.InputError, match="no signal"):
        rtecg.read(folder / "test_edfann.edf")
    paths = list(folder.glob("test_generator*"))
    assert len(paths) == 3
    for path in paths:
        theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        for signal in theirs.signals:
            ours = rtecg.read(path, channel=signal.label)
            assert ours.fs == signal.sampling_frequency
            expected = in_millivolts(signal.data, signal.physical_dimension)
            np.testing.assert_allclose(ours.samples[:, 0], expected, atol=1e-12)
            assert [(e.t, e.text) for e in ours.events] == [(a.onset, a.text) for a in theirs.annotations]


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")  # one has a wrong rate and a clock that is reset
@pytest.mark.parametrize("name", ["minimal", "clock_resets", "empty_streams"])
def test_public_xdf_files_read_as_in_pyxdf(name, data):
    path = data / f"formats/xdf/{name}.xdf"
    streams = [s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0] if len(s["time_stamps"])]
    (signal,), (marks,) = (
        [s for s in streams if isinstance(s["time_series"], list) == t] for t in (False, True)
    )
    ours = rtecg.read(path)
    assert ours.fs == float(signal["info"]["nominal_srate"][0])
    np.testing.assert_array_equal(ours.samples, signal["time_series"])
    assert [text for _, text in markers(ours)] == [text for (text,) in marks["time_series"]]
    nearest = np.abs(signal["time_stamps"] - marks["time_stamps"][:, None]).argmin(axis=1)
    assert np.abs([index for index, _ in markers(ours)] - nearest).max() <= 1


@pytest.mark.filterwarnings("ignore:.*counter skips")
@pytest.mark.parametrize(
    ("name", "fs", "scale", "options"),
    [
        (
            "formats/openbci/OpenBCI-RAW-2016-07-21_17-46-29.txt",
            250,
            1e-3,
            {"skiprows": 5, "usecols": range(1, 9)},
        ),
        ("formats/openbci/OpenBCI_GUI-v6.txt", 250, 1e-3, {"skiprows": 5, "usecols": range(1, 9)}),
        ("formats/opensignals/SampleECG.txt", 1000, 1, {"delimiter": None, "usecols": 5}),
        ("formats/physionet/physionet_samples.csv", 360, 1, {"skiprows": 2, "usecols": (1, 2)}),
        ("hum/biosppy_ecg.txt", 1000, 1, {}),
        ("hum/ehealth_arduino_ecg_data_1.csv", 256.3, 1, {"skiprows": 1, "usecols": 1}),
        ("hum/porr_ecg50hz.dat", None, 1, {}),
    ],
)
def test_public_text_files_read_as_in_numpy(name, fs, scale, options, data):
    ours = rtecg.read(data / name, fs=None if fs else 1000)
    assert ours.fs == (fs or 1000)
    np.testing.assert_array_equal(
        ours.samples, np.loadtxt(data / name, ndmin=2, **{"delimiter": ","} | options) * scale
    )


def test_public_sound_reads_as_in_soundfile(data):
    ours = rtecg.read(path := data / "hum/soundcard_1opamp_ecg.wav")
    values, fs = soundfile.read(path, always_2d=True)
    assert (ours.fs, ours.units) == (fs, ["a.u."])
    np.testing.assert_array_equal(ours.samples, values)


@pytest.mark.parametrize(
    ("name", "fs", "gain"), [("100m", 360, 200), ("16265m", 128, 200), ("s0010_rem", 1000, 2000)]
)
def test_a_physionet_export_is_scaled_by_its_info_and_never_by_a_guess(name, fs, gain, data, tmp_path):
    path = shutil.copy(data / f"formats/physionet/{name}.mat", tmp_path)
    with pytest.raises(rtecg.InputError, match=r"\.info or \.hea.*--fs"):
        rtecg.read(path)
    assert set(rtecg.read(path, fs=fs).units) == {"counts"}
    for named in (path, shutil.copy(data / f"formats/physionet/{name}.info", tmp_path)):
        ours = rtecg.read(named)
        assert (ours.fs, set(ours.units)) == (fs, {"mV"})
        np.testing.assert_array_equal(ours.samples, loadmat(path)["val"].T / gain)


# WFDB.


@pytest.mark.parametrize("fmt", ["16", "24", "32", "212", "516", "524"])
def test_wfdb_over_many_blocks_and_cut_short(fmt, tmp_path):
    digital = np.tile(DIGITAL[:-1, [0, 1, 0]], (3, 1))  # an odd count, which splits the pairs of format 212
    header = write_record(tmp_path, x=digital, labels="abc", fmt=fmt)
    np.testing.assert_array_equal(rtecg.read(header).samples, digital / 200)
    signal = tmp_path / "rec.dat"
    signal.write_bytes(signal.read_bytes()[: signal.stat().st_size * 3 // 4])
    with pytest.warns(rtecg.SignalWarning, match="cut short|damaged"):
        part = rtecg.read(header).samples
    assert len(part) > 0.55 * len(digital)
    np.testing.assert_array_equal(part, digital[: len(part)] / 200)


def test_wfdb_differences_skew_offset_micro_sign_and_no_length(tmp_path):
    steps = np.diff(np.tile(DIGITAL // 4, (2, 1)), axis=0, prepend=7).astype("i1")
    (tmp_path / "d.dat").write_bytes(b"abc" + steps.tobytes())
    (tmp_path / "d.hea").write_text("d 2\nd.dat 8+3 2(5)/µV 8 0 7\nd.dat 8:3+3 1 8 0 7\n", "latin-1")
    ours, expected = rtecg.read(tmp_path / "d"), np.tile(DIGITAL // 4, (2, 1))
    assert ours.fs == 250
    np.testing.assert_allclose(ours.samples[:, 0], (expected[:, 0] - 5) / 2000)
    np.testing.assert_array_equal(ours.samples[:, 1], [*expected[3:, 1], np.nan, np.nan, np.nan])


def test_wfdb_segments_can_differ_in_signals_and_units_and_leave_gaps(tmp_path):
    write_record(tmp_path, "a", DIGITAL[:100])
    write_record(tmp_path, "b", DIGITAL[100:300, 1:], ["II"], unit="uV")
    (tmp_path / "all_layout.hea").write_text(
        "all_layout 2 250 0\n~ 0 1/mV 16 0 0 0 0 I\n~ 0 1/mV 16 0 0 0 0 II\n"
    )
    (tmp_path / "all.hea").write_text("all/4 2 250 350\nall_layout 0\na 100\n~ 50\nb 200\n")
    ours, theirs = rtecg.read(tmp_path / "all"), np.full((350, 2), np.nan)
    theirs[:100], theirs[150:, 1] = DIGITAL[:100] / 200, DIGITAL[100:300, 1] / 200_000
    np.testing.assert_allclose(ours.samples, theirs)
    assert [(gap.index, gap.length, gap.reason) for gap in ours.events] == [(100, 50, "not recorded")]


def test_a_record_is_named_by_any_of_its_files_but_an_export_beside_it_is_itself(tmp_path):
    (folder := tmp_path / "rec").mkdir()
    header = write_record(folder)
    header.write_text(header.read_text().replace("rec.dat", "rec_e.dat"))
    (folder / "rec.dat").rename(folder / "rec_e.dat")
    (folder / "rec.atr").write_bytes(bytes(2))
    for name in ("", "rec", "rec.hea", "rec_e.dat", "rec.atr"):
        np.testing.assert_array_equal(rtecg.read(folder / name).samples, DIGITAL / 200)
    (folder / "rec.csv").write_text("1\n5\n2\n")
    assert len(rtecg.read(folder / "rec.csv", fs=100).samples) == 3


def test_a_changed_wfdb_signal_fails_its_checksum(tmp_path):
    header = write_record(tmp_path)
    (tmp_path / "rec.dat").write_bytes(b"\1\1" + DIGITAL.tobytes()[2:])
    with pytest.warns(rtecg.SignalWarning, match="I does not match the checksum"):
        rtecg.read(header)


def test_an_export_that_matlab_saved_again_is_not_read_at_the_old_offset(tmp_path):
    header = write_record(tmp_path)
    header.write_text(header.read_text().replace("rec.dat 16", "rec.mat 16+24"))
    savemat(tmp_path / "rec.mat", {"val": DIGITAL.T}, do_compression=True)
    np.testing.assert_array_equal(rtecg.read(tmp_path / "rec.mat").samples, DIGITAL / 200)


# EDF, XDF and sound.


def test_of_several_rates_that_of_the_ecg_is_read_and_others_can_be_added(tmp_path):
    rates = {"Snore": 500, "EKG": 250, "Resp": 25}
    signals = [edfio.EdfSignal(np.resize(X, 4 * fs), fs, label=label) for label, fs in rates.items()]
    edfio.Edf(signals).write(path := tmp_path / "night.rec")
    assert (rtecg.read(path).fs, rtecg.read(path).channels) == (250, ["EKG"])
    np.testing.assert_allclose(
        rtecg.read(path, channel=[1, "resp"]).samples[:, 1], signals[2].data.repeat(10)
    )


def test_an_interrupted_edf_has_gaps_and_its_annotations_stay_in_place(tmp_path):
    path = write_edf(tmp_path / "d.edf", annotations=[edfio.EdfAnnotation(39.5, None, "Ä")])
    whole = rtecg.read(path).samples
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+39", b"+45"))
    ours = rtecg.read(path)
    np.testing.assert_array_equal(ours.samples, np.insert(whole, [39 * 250] * 1500, np.nan, axis=0))
    assert markers(ours) == [(45.5 * 250, "Ä")]


def test_biosemi_triggers_become_markers(tmp_path):
    status = np.full(len(X), 1 << 20)
    status[300:310] += 7
    limits = {"physical_range": (-(1 << 23), (1 << 23) - 1)}
    signals = [
        edfio.BdfSignal(X[:, 0], 250, label="EXG1"),
        edfio.BdfSignal(status, 250, label="Status", **limits),
    ]
    edfio.Bdf(signals).write(tmp_path / "b.bdf")
    ours = rtecg.read(tmp_path / "b.bdf")
    assert (ours.channels, markers(ours)) == (["EXG1"], [(300, "trigger 7")])


def test_xdf_streams_are_chosen_by_name_or_type_with_dropouts_and_markers_in_place(tmp_path):
    kept = np.r_[:4000, 5000:10_000]
    heart = ("chest", "ECG", 250, 100 + kept / 250, X[kept], 0)
    others = [(name, "EEG", 0, np.arange(300) / 128, X[:300], 0) for name in ("cap", "band")]
    marks = ("stimuli", "Markers", 0, [4.0, 18.0, 30.0], ["a", "b", "c"], 100)
    (path := tmp_path / "lab.xdfz").write_bytes(gzip.compress(xdf(*others, heart, marks)))
    for options in ("", ",stream=chest", ",stream=ecg"):
        with pytest.warns(rtecg.SignalWarning, match="1000 sample"):
            ours = rtecg.read(f"{path}{options}")
        np.testing.assert_array_equal(ours.samples[kept], X[kept])
        assert markers(ours) == [(1000, "a"), (4500, "b"), (7500, "c")]
    assert rtecg.read(f"{path},stream=cap").fs == 128
    with pytest.raises(rtecg.InputError, match=r"stream=NAME.*'cap'"):
        rtecg.read(f"{path},stream=EEG")


def test_cue_points_and_chapters_become_markers(tmp_path):
    soundfile.write(wav := tmp_path / "a.wav", X / 4, 250, "PCM_24")
    cue = b"cue " + struct.pack("<IIII4sIII", 28, 1, 9, 500, b"data", 0, 0, 500)
    data = (
        wav.read_bytes() + cue + b"LIST" + struct.pack("<I4s4sII", 22, b"adtl", b"labl", 10, 9) + b"cough\0"
    )
    wav.write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])
    with soundfile.SoundFile(flac := tmp_path / "a.flac", "w", 250, 2, "PCM_24") as file:
        file.title, file.artist = "x" * 17, "y" * 13
        file.write(X / 4)
    data = flac.read_bytes().replace(b"title=" + b"x" * 17, b"CHAPTER001=00:00:02.000")
    flac.write_bytes(data.replace(b"artist=" + b"y" * 13, b"CHAPTER001NAME=cough"))
    for path in (wav, flac):
        ours = rtecg.read(path)
        assert markers(ours) == [(500, "cough")]
        np.testing.assert_array_equal(ours.samples, soundfile.read(path)[0])


# Arrays.

T = np.arange(len(X)) / 250
VARIABLES = {
    "a matrix and a rate": {"ecg": X, "fs": 250},
    "on its side": {"data": X.T, "Fs": 250.0, "rpeaks": np.arange(40)},
    "a time column": {"M": np.c_[T, X]},
    "vectors": {"tm": T, "lead1": X[:, 0], "lead2": X[:, 1]},
    "a period": {"data": X, "isi": 4, "isi_units": "ms"},
    "beside other signals": {"ECG": X, "EEG": np.ones((9000, 3)), "sampling_rate": 250},
}


@pytest.mark.parametrize("how", VARIABLES)
def test_variables_in_matlab_and_numpy_files(how, tmp_path):
    savemat(tmp_path / "flat.mat", VARIABLES[how], do_compression=True)
    savemat(tmp_path / "struct.mat", {"s": VARIABLES[how]})
    np.savez(tmp_path / "a.npz", **VARIABLES[how])
    for path in tmp_path.iterdir():
        ours = rtecg.read(path)
        assert ours.fs == 250
        np.testing.assert_array_equal(ours.samples, X)


def test_arrays_ask_for_what_they_do_not_say(tmp_path):
    savemat(path := tmp_path / "two.mat", {"before": X[:5000], "after": X, "rate": 72})
    with pytest.raises(rtecg.InputError, match="variable=NAME"):
        rtecg.read(path)
    np.save(tmp_path / "a.npy", X.T)
    for spec in (f"{path},variable=after", tmp_path / "a.npy"):
        with pytest.raises(rtecg.InputError, match="--fs"):
            rtecg.read(spec)
        np.testing.assert_array_equal(rtecg.read(spec, fs=250).samples, X)


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(rtecg.InputError, match="NumPy"):
        rtecg.read(tmp_path / "a.npy", fs=250)
    assert not (tmp_path / "sprung").exists()


# Bad files.

ROUNDS = 40
WRITERS = {
    "a.edf": lambda path: write_edf(path, annotations=[edfio.EdfAnnotation(1, 2, "x")]),
    "a.xdf": lambda path: path.write_bytes(
        xdf(("a", "ECG", 250, T, X, 0), ("m", "Markers", 0, [1], ["x"], 0))
    ),
    "a.wav": lambda path: soundfile.write(path, X / 4, 250),
    "a.flac": lambda path: soundfile.write(path, np.tile(X / 4, (3, 1)), 250),
    "a.npy": lambda path: np.save(path, np.c_[T, X]),
    "a.mat": lambda path: savemat(path, {"ecg": X, "fs": 250}),
    "a.csv": lambda path: np.savetxt(path, np.c_[T, X][:400], "%.4f", ",", header="t,I (mV),II (mV)"),
    "rec.hea": lambda path: write_record(path.parent),
}


@pytest.mark.parametrize("name", ["a.edf", "a.xdf", "a.wav", "a.flac", "a.npy"])
def test_a_file_that_is_cut_short_gives_its_start_and_a_warning(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole = rtecg.read(path).samples
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(rtecg.SignalWarning, match="cut short"):
        part = rtecg.read(path).samples
    assert len(part) > 0.6 * len(whole)
    np.testing.assert_array_equal(part, whole[: len(part)])


@pytest.mark.parametrize("name", WRITERS)
def test_random_damage_gives_samples_or_one_line_and_nothing_else(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole, random, refused = path.read_bytes(), np.random.default_rng(zlib.crc32(name.encode())), 0
    for trial in range(ROUNDS):
        damaged = bytearray(whole)
        if trial % 4 == 0:
            del damaged[trial and random.integers(min(len(whole), 1500)) :]
        # SciPy's MATLAB parser can end the process on changed bytes, so those files are only cut.
        for at in random.integers(min(len(damaged), 1200), size=4) if damaged and name != "a.mat" else ():
            damaged[at] = random.choice(list(b"\0\xff\n 9-.e,"))
        path.write_bytes(damaged)
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", rtecg.SignalWarning)
            try:
                assert len(rtecg.read(path).samples)
            except rtecg.InputError as error:
                refused += 1
                assert path.name in str(error) or "impossible" in str(error)
                assert "\n" not in str(error)
    assert refused


def test_sizes_beyond_the_limits_are_refused_at_once(tmp_path):
    (tmp_path / "wide.hea").write_text("wide 999999999 250\n")
    (tmp_path / "long.hea").write_text("#" * 5_000_000)
    data = write_edf(tmp_path / "a.edf").read_bytes()
    (tmp_path / "wide.edf").write_bytes(data[:252] + b"9999" + data[256:])
    (tmp_path / "long.edf").write_bytes(data.replace(b"250     250     ", b"99999999" * 2))
    for name in ("wide.hea", "long.hea", "wide.edf", "long.edf"):
        with pytest.raises(rtecg.InputError, match="limit"):
            rtecg.read(tmp_path / name)
