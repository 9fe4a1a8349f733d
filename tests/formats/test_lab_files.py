"""What labs bring: LabChart, BIOPAC, BrainVision, BIDS, Excel and MATLAB 7.3."""

import gzip
import json
import struct
import warnings
import zipfile
import zlib
from datetime import UTC, datetime, timedelta

import bioread
import h5py
import hdf5storage
import mne
import numpy as np
import openpyxl
import pybv
import pytest
from scipy.io import savemat

import rtecg
from rtecg.engine.feed import Feed
from rtecg.sources import make_source
from tests.helpers import of_kind, synth

pytestmark = pytest.mark.filterwarnings("error::rtecg.SignalWarning")

FS = 250
X = synth("channels=2,noise=0.01", 8, FS).round(3)
T = np.arange(len(X)) / FS
BEGAN = datetime(2024, 5, 6, 7, 8, 9, 250_000)


def marks(recording):
    return [(event.index, event.text, event.duration) for event in of_kind("marker", recording.events)]


def clock_of(path, indices):
    with Feed(make_source(path)) as feed:
        list(feed)
        return feed.timestamps.times(np.array(indices))


# LabChart.


def labchart(**changes):
    """Two blocks, 20 s apart, of a belt at a fifth of the rate, an ECG, and a channel that is off."""
    pieces = [X[:1000:5, 1], X[:1000, 0] / 1000, X[1000::5, 1], X[1000:, 0] / 1000]
    ends = np.cumsum([len(piece) for piece in pieces])
    starts, ends = (np.r_[x.reshape(2, 2).T, [[-1, -1]]] for x in (np.r_[1, ends[:-1] + 1], ends))
    day = BEGAN.toordinal() + 366 + (BEGAN - datetime(2024, 5, 6)) / timedelta(1)
    return {
        "data": np.concatenate(pieces),
        "datastart": starts * 1.0,
        "dataend": ends * 1.0,
        "titles": np.array(["Belt ", "ECG  ", "Spare"]),
        "samplerate": np.array([[50.0, 50], [FS, FS], [0, 0]]),
        "unittext": np.array(["N ", "V "]),
        "unittextmap": np.array([[1.0, 1], [2, 2], [-1, -1]]),
        "blocktimes": np.array([day, day + 20 / 86400]),
        "tickrate": np.array([[FS], [FS]]) * 1.0,
        "com": np.array([[-1.0, 1, 500, 1, 2], [2, 2, 10, 1, 1]]),
        "comtext": np.array(["stand", "rest "]),
    } | changes


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart_is_cut_into_its_channels_and_blocks(version, tmp_path):
    savemat(path := tmp_path / "a.mat", labchart(), format=version)
    ours = rtecg.read(path)
    assert (ours.fs, ours.channels, ours.units, ours.started) == (FS, ["ECG"], ["mV"], BEGAN)
    np.testing.assert_allclose(ours.samples[:, 0], np.insert(X[:, 0], [1000] * 4000, np.nan))
    assert marks(ours) == [(500, "rest", None), (5010, "stand", None)]
    np.testing.assert_allclose(clock_of(path, [0, 999, 5000, 5999]), [0, 3.996, 20, 23.996], atol=1e-4)
    second = rtecg.read(f"{path},block=2", channel=["ECG", "Belt"])
    np.testing.assert_allclose(second.samples, np.c_[X[1000:, 0], X[1000::5, 1].repeat(5)])
    assert (second.units, second.started) == (["mV", "N"], BEGAN + timedelta(seconds=20))


def test_labchart_in_16_bits_and_in_its_older_form(tmp_path):
    scale = {"scaleunits": np.full((3, 2), 1e-6), "scaleoffset": np.full((3, 2), 7.0)}
    stored = np.rint(labchart()["data"].clip(-0.03, 0.03) * 1e6 - 7).astype(np.int16)
    savemat(tmp_path / "a.mat", labchart(data=stored, **scale))
    older = {
        "data": X.T / 1000,
        "ticktimes": T,
        "titles": np.array(["II", "I "]),
        "units": np.array(["V", "V"]),
    }
    savemat(tmp_path / "b.mat", {f"{name}_block1": value for name, value in older.items()})
    np.testing.assert_allclose(rtecg.read(tmp_path / "a.mat").samples[:1000, 0], X[:1000, 0], atol=1e-9)
    ours = rtecg.read(tmp_path / "b.mat")
    assert (ours.fs, ours.channels) == (FS, ["II", "I"])
    np.testing.assert_allclose(ours.samples, X)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"samplerate": np.array([[50.0, 50], [FS, 500], [0, 0]])}, "block=N"),
        ({"data": np.zeros(100)}, "parts missing"),
        ({"samplerate": np.ones(7)}, "parts missing"),
    ],
)
def test_a_labchart_export_that_cannot_be_read_as_one_says_why(changes, cause, tmp_path):
    savemat(tmp_path / "a.mat", labchart(**changes))
    with pytest.raises(rtecg.InputError, match=cause):
        rtecg.read(tmp_path / "a.mat")


# MATLAB 7.3.


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": X, "fs": 250.0, "labels": np.array(["II", "I"], object), "unit": "mV", "none": np.empty(0)},
        {"s": {"t": T, "inner": {"ecg": X.T, "units": "mV", "leads": np.array(["II", "I"], object)}}},
    ],
)
def test_matlab_73_reads_as_version_5_does(variables, tmp_path):
    hdf5storage.savemat(str(tmp_path / "new.mat"), variables, store_python_metadata=False)
    savemat(tmp_path / "old.mat", variables)
    for name in ("new.mat", "old.mat"):
        ours = rtecg.read(tmp_path / name)
        assert (ours.fs, ours.channels, ours.units) == (FS, ["II", "I"], ["mV", "mV"])
        np.testing.assert_array_equal(ours.samples, X)


def test_matlab_73_follows_no_link_to_another_file_and_unpacks_nothing_too_large(tmp_path):
    hdf5storage.savemat(str(tmp_path / "other.mat"), {"ecg": X})
    hdf5storage.savemat(str(path := tmp_path / "a.mat"), {"fs": 250.0})
    with h5py.File(path, "a") as file:
        file["linked"] = h5py.ExternalLink(tmp_path / "other.mat", "ecg")
        file.create_dataset("outside", (1, 100), "u1", external=[(tmp_path / "other.mat", 0, 100)])
        file["loop"] = file["/"]
    with pytest.raises(rtecg.InputError, match="no signal"):
        rtecg.read(path)
    with h5py.File(path, "a") as file:
        file.create_dataset("huge", (1, 10**11), "f8", chunks=(1, 1000), compression="gzip")
    with pytest.raises(rtecg.InputError, match="limit of 2 GB"):
        rtecg.read(path)


# BIOPAC.

DIGITAL = np.rint(X[:, 0] * 1000).astype(np.int16)


def write_acq(path, compressed=False, count=None):
    """In the layout of AcqKnowledge 4.4: an ECG in 16 bits, and a belt in floats at a quarter of the rate."""
    channels = [("RSP100C", "Volts", X[::4, 1].copy(), 4), ("ECG100C", "mV", DIGITAL, 1)]

    def block(size, *fields):
        data = bytearray(size)
        for at, form, *values in fields:
            struct.pack_into(f">{form}", data, at, *values)
        return bytes(data)

    data = block(2500, (2, "iih", 128, 2500, 2), (16, "d", 1000 / FS), (972, "i", compressed))
    for name, unit, values, divider in channels:
        about = (68, "20sidd", unit.encode(), count or len(values), 0.001, 0.5)
        data += block(200, (0, "ih40s", 200, 0, name.encode()), about, (152, "h", divider))
    data += struct.pack(">i4h", 4, 8, 1, 2, 2)
    for row in () if compressed else range(len(X)):
        data += b"" if row % 4 else struct.pack(">d", X[row, 1])
        data += struct.pack(">h", DIGITAL[row])
    data += block(41, (4, "i", 3))
    for row, kind, text in ((0, b"apnd", b"Segment 1\0"), (700, b"defl", b"stand\0")):
        made = round(BEGAN.replace(tzinfo=UTC).timestamp() * 1000) + 4 * row
        data += struct.pack(">I4xh4sQ8xh", row, -1, kind, made, len(text)) + text
    data += struct.pack(">i", 4) + bytes(58)
    for _, _, values, _ in channels if compressed else ():
        packed = zlib.compress(values.tobytes())
        data += block(60, (52, "ii", values.nbytes, len(packed))) + packed
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("compressed", [False, True])
def test_biopac_gives_what_bioread_does(compressed, tmp_path, monkeypatch):
    monkeypatch.setattr("rtecg.formats.biopac._READ_BYTES", 1000)
    path = write_acq(tmp_path / "a.acq", compressed)
    belt, ecg = bioread.read(str(path)).channels
    ours = rtecg.read(path)
    assert (ours.fs, ours.channels, ours.units) == (FS, ["ECG100C"], ["mV"])
    assert (ours.started, marks(ours)) == (BEGAN.replace(tzinfo=UTC), [(700, "stand", None)])
    np.testing.assert_allclose(ours.samples[:, 0], X[:, 0] + 0.5)
    both = rtecg.read(path, channel=[1, 0]).samples
    np.testing.assert_allclose(both, np.c_[ecg.data, 1000 * belt.upsampled_data])
    slow = rtecg.read(path, channel="RSP100C")
    assert (slow.fs, len(slow.samples), marks(slow)[0][0]) == (FS / 4, len(X) / 4, 175)


def test_biopac_cut_short_or_too_large(tmp_path, monkeypatch):
    monkeypatch.setattr("rtecg.formats.biopac._READ_BYTES", 1000)
    path = write_acq(tmp_path / "a.acq")
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.warns(rtecg.SignalWarning, match="cut short after 1[45]"):
        np.testing.assert_allclose(rtecg.read(path).samples[:1400, 0], X[:1400, 0] + 0.5)
    with pytest.raises(rtecg.InputError, match="limit of 2 GB"):
        rtecg.read(write_acq(path, compressed=True, count=2_000_000_000))


# BrainVision.


def write_brainvision(folder, fmt="binary_float32"):
    events = [{"onset": 300, "description": 7}]
    events.append({"onset": 1500, "duration": 100, "description": "eyes shut", "type": "Comment"})
    about = {"ch_names": ["Cz", "ECG, left"], "events": events, "meas_date": BEGAN.replace(tzinfo=UTC)}
    pybv.write_brainvision(data=X.T / 1000, sfreq=FS, fname_base="a", folder_out=folder, fmt=fmt, **about)
    return folder / "a.vhdr"


@pytest.mark.parametrize("fmt", ["binary_float32", "binary_int16"])
@pytest.mark.parametrize("by_channel", [False, True])
def test_brainvision_from_pybv_gives_what_mne_does(fmt, by_channel, tmp_path):
    path = write_brainvision(tmp_path, fmt)
    if by_channel:
        stored = np.fromfile(tmp_path / "a.eeg", fmt.removeprefix("binary_")).reshape(-1, 2)
        (tmp_path / "a.eeg").write_bytes(stored.T.tobytes())
        path.write_bytes(path.read_bytes().replace(b"=MULTIPLEXED", b"=VECTORIZED"))
    theirs = mne.io.read_raw_brainvision(path, preload=True, verbose="error")
    for name in ("a.vhdr", "a.eeg", "a.vmrk"):
        ours = rtecg.read(tmp_path / name)
        assert (ours.fs, ours.channels, ours.units, ours.started) == (
            FS,
            ["Cz", "ECG, left"],
            ["mV"] * 2,
            BEGAN,
        )
        np.testing.assert_allclose(ours.samples, 1000 * theirs.get_data().T, rtol=1e-6)
    np.testing.assert_allclose(ours.samples, X, atol=2e-4)
    assert marks(ours) == [(300, "Stimulus/S  7", None), (1500, "Comment/eyes shut", 0.4)]
    assert [text for _, text, _ in marks(ours)] == list(theirs.annotations.description)[-2:]
    np.testing.assert_array_equal(rtecg.read(path, start=3).samples, ours.samples[750:])


def test_a_pause_in_brainvision_is_a_gap_and_renamed_files_are_found(tmp_path):
    whole = rtecg.read(write_brainvision(tmp_path)).samples
    with (tmp_path / "a.vmrk").open("a") as file:
        file.write(f"Mk9=New Segment,,1001,1,0,{BEGAN + timedelta(seconds=10):%Y%m%d%H%M%S%f}\n")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("b"))
    ours = rtecg.read(tmp_path / "b.vhdr")
    np.testing.assert_array_equal(ours.samples, np.insert(whole, [1000] * 1500, np.nan, axis=0))
    assert [index for index, _, _ in marks(ours)] == [300, 2500, 3000]
    np.testing.assert_array_equal(rtecg.read(tmp_path / "b.vhdr", start=5).samples, ours.samples[1250:])
    (tmp_path / "b.eeg").unlink()
    with pytest.raises(rtecg.InputError, match=r"a\.eeg is missing"):
        rtecg.read(tmp_path / "b.vhdr")


# BIDS.


def test_a_bids_table_takes_its_description_from_beside_and_above_it(tmp_path):
    (folder := tmp_path / "sub-01" / "func").mkdir(parents=True)
    path = folder / "sub-01_task-rest_physio.tsv.gz"
    path.write_bytes(gzip.compress("".join(f"{a}\t{b}\t0\n" for a, b in X).encode()))
    about = {
        "SamplingFrequency": 1,
        "Columns": ["respiratory", "cardiac", "trigger"],
        "cardiac": {"Units": "mV"},
    }
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(about))
    (tmp_path / "task-other_physio.json").write_text("{")
    (folder / "sub-01_task-rest_physio.json").write_text('{"SamplingFrequency": 250, "StartTime": -2.5}')
    ours = rtecg.read(path)
    assert (ours.fs, ours.channels, ours.units) == (FS, ["cardiac"], ["mV"])
    np.testing.assert_array_equal(ours.samples, X[:, 1:])
    np.testing.assert_allclose(clock_of(path, [0, 625]), [-2.5, 0])
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(about | {"Columns": ["cardiac"]}))
    with pytest.raises(rtecg.InputError, match="3 column"):
        rtecg.read(path)


# Excel.

TITLES = ["time (s)", "II (mV)", "I (mV)"]
ROWS = np.c_[T, X].tolist()
SHEETS = {
    "plain": [TITLES, *ROWS],
    "a heading and empty rows": [["My recording, day 2"], [], TITLES, [], *ROWS[:9], [], *ROWS[9:]],
    "further right": [[], *([None, None, *row] for row in [TITLES, *ROWS])],
    "dates": [["when", *TITLES[1:]], *([BEGAN + timedelta(seconds=t), *x] for t, *x in ROWS)],
    "times of day": [["when", *TITLES[1:]], *([(BEGAN + timedelta(seconds=t)).time(), *x] for t, *x in ROWS)],
    "elapsed times": [["when", *TITLES[1:]], *([timedelta(seconds=t), *x] for t, *x in ROWS)],
    "numbers as text": [TITLES, *([t, *(f"{v:.3f}".replace(".", ",") for v in x)] for t, *x in ROWS)],
    "a CSV in one column": [[",".join(map(str, row))] for row in [TITLES, *ROWS]],
    "formulas and remarks": [[*TITLES, "note"], *([*row, "=1/0" if row[0] else 'a\t"b\n'] for row in ROWS)],
}


def write_xlsx(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("how", SHEETS)
def test_a_sheet_from_openpyxl(how, tmp_path):
    ours = rtecg.read(write_xlsx(tmp_path / "a.xlsx", Notes=[["by", "me"]], Data=SHEETS[how]))
    assert (ours.fs, ours.channels, ours.units) == (FS, ["II", "I"], ["mV", "mV"])
    assert ours.started == (BEGAN if how == "dates" else None)
    np.testing.assert_array_equal(ours.samples, X)


def test_a_workbook_says_what_it_cannot_tell(tmp_path):
    path = write_xlsx(
        tmp_path / "a.xlsx", Rest=SHEETS["plain"][:200], Run=[[1.5], [2.5], [], *X[:99, :1].tolist()]
    )
    with pytest.raises(rtecg.InputError, match=r"Rest, Run.*sheet=NAME"):
        rtecg.read(path)
    with pytest.warns(rtecg.SignalWarning, match="empty rows"):
        assert len(rtecg.read(f"{path},sheet=Run", fs=FS).samples) == 101


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(rtecg.InputError, match="limit of 20,000,000 cells"):
        rtecg.read(path)
    monkeypatch.setattr("rtecg.formats.xlsx.MAX_UNPACKED_BYTES", 1 << 20)
    with zipfile.ZipFile(write_xlsx(path, Data=ROWS[:9]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", bytes(2 << 20))
    with pytest.raises(rtecg.InputError, match="limit of 1 MB"):
        rtecg.read(path)


# All of them.

WRITERS = {
    "a.acq": write_acq,
    "packed.acq": lambda path: write_acq(path, compressed=True),
    "a.vhdr": lambda path: write_brainvision(path.parent),
    "a.vmrk": lambda path: write_brainvision(path.parent),
    "a.xlsx": lambda path: write_xlsx(path, Data=SHEETS["plain"][:50]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_random_damage_gives_samples_or_one_line(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    whole, random, refused = path.read_bytes(), np.random.default_rng(zlib.crc32(name.encode())), 0
    used = np.flatnonzero(np.frombuffer(whole[:2950], np.uint8))
    for trial in range(12 if name.endswith("acq") else 40):
        damaged = bytearray(whole)
        for at in (random.choice(used, 3) - random.integers(3, size=3)).tolist():
            damaged[at] = random.choice(list(b"\0\xff\n 9-.e,"))
        path.write_bytes(damaged if trial % 4 else damaged[: trial and random.integers(len(whole))])
        with warnings.catch_warnings(action="ignore"):
            try:
                assert len(rtecg.read(path, duration=60).samples)
            except rtecg.InputError as error:
                refused += 1
                assert "\n" not in str(error)
    assert refused
