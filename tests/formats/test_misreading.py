"""Files that are easy to misread: each is read right, or refused with its cause."""

import gzip
import struct
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from scipy.io import savemat

import rtecg
from tests.formats.test_binary_files import write_edf, write_record, xdf
from tests.formats.test_lab_files import clock_of
from tests.formats.test_text_files import COUNTS, FS, MV, T, X, lines, wrap
from tests.helpers import of_kind, synth

pytestmark = pytest.mark.filterwarnings("error::rtecg.SignalWarning")

II, SWAY = MV[:, 0], np.sin(5 * T).round(3)
UNIX = datetime(2024, 5, 6, 7, 8, 9, tzinfo=UTC)
MILLISECONDS = (UNIX.timestamp() + T) * 1000
LABCHART = (
    "Interval=\t0.002777778 s\nExcelDateTime=\t4.5418297326388889e+004\t06/05/2024 07:08:09.000000\n"
    "TimeFormat=\tStartOfBlock\nChannelTitle=\tCO2\tECG, chest\nRange=\t10.000 V\t500.0 µV\n"
    "UnitName=\tmmHg\t*\nTopValue=\t60.0\t*\n" + lines("{:.6f}\t{}\t{:.1f}", T, SWAY, II * 1000)
)
WATCH = '{},1990-01-01\n{},2024-05-06 09:08:09 +0200\n{},"Watch6,1"\n{},{}\n\n\n{},{}\n\n'
EXPORTS = {  # the text, the channels with the ECG last, and the start
    "Shimmer": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_Accel_LN_X_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_RESP_24BIT_CAL\t'
        "S_Mag_X_CAL\tS_ECG_LL-RA_24BIT_CAL\t\nms\tm/(s^2)\tno_units\tmV\tlocal_flux\tmV\t\n"
        + lines("{0:.15E}\t{1}\t128\t{1}\t{1}\t{2}\t", MILLISECONDS, SWAY, II),
        ["S_ECG_LL-RA_24BIT_CAL"],
        UNIX,
    ),
    "Shimmer with raw values": (
        "S1,S1,S1\nTimestamp,ECG LL-RA,ECG LL-RA\nCAL,RAW,CAL\nmSecs,No units,mVolts\n"
        + lines("{},{},{}", T * 1000, X, II),
        ["ECG LL-RA"],
        None,
    ),
    "BIOPAC with no times": (
        "2.777778 msec/sample\n1 channels\nECG100C\nmV\nCH1\t\n1440\t\n" + lines("{}\t", II),
        ["ECG100C"],
        None,
    ),
    "a title like a notice": ("leads_off,t,II (mV)\n" + lines("0,{},{}", T, II), ["II"], None),
    "units that few know": (
        "time,Force,Light,ECG\ns,kgf,lx,mV\n" + lines("{0},{1},{1},{2}", T, SWAY, II),
        ["Force", "Light", "ECG"],
        None,
    ),
    "LabChart": (LABCHART, ["CO2", "ECG, chest"], UNIX.replace(tzinfo=None)),
    "LabChart with commas": (LABCHART.replace(".", ","), ["CO2", "ECG, chest"], UNIX.replace(tzinfo=None)),
    "a watch in France": (
        WATCH.format("Né le", "Date", "Appareil", "Fréquence", '"360,00 hertz"', "Unité", "µV")
        + lines("{:.3f}", II * 1000 + 1e-4).replace(".", ","),
        ["ECG"],
        UNIX.astimezone(timezone(timedelta(hours=2))),
    ),
    "a watch in Japan": (
        WATCH.format("生年月日", "記録日", "デバイス", "サンプルレート", "360ヘルツ", "単位", "µV")
        + lines("{:.3f}", II * 1000),
        ["ECG"],
        UNIX,
    ),
    "a stated start": (
        "Date of birth: 1990-01-01 00:00\nStart time: 2024-05-06T07:08:09Z\nfs=360\nECG (mV)\n"
        + lines("{}", II),
        ["ECG"],
        UNIX,
    ),
    "the times of packets": (
        "t,ecg_packet_time,n,ecg (mV)\n" + lines("{},{},{},{}", T, T // 0.5, T // 0.8, II),
        ["ecg"],
        None,
    ),
}


@pytest.mark.parametrize("maker", EXPORTS)
def test_units_rates_and_dates_that_are_in_the_file_are_used(maker, read):
    content, channels, started = EXPORTS[maker]
    ours = read(content)
    assert (ours.fs, ours.channels, ours.units[-1], ours.started) == (FS, channels, "mV", started)
    np.testing.assert_allclose(ours.samples[:, -1], II, atol=1e-6)


def test_labcharts_comments_become_markers(read):
    ours = read(LABCHART.replace("\n1.002778", "\t#* stand up, 2 min \n1.002778").rstrip() + "\t#2 end\n")
    assert [(event.index, event.text) for event in ours.events] == [
        (360, "stand up, 2 min"),
        (len(T) - 1, "end"),
    ]
    np.testing.assert_allclose(ours.samples[:, -1], II, atol=1e-6)


def test_an_empty_last_column_shifts_no_title(read):
    ours = read("time,II (mV),I (µV)\n" + lines("{:.6f},{},", T, II))
    assert ours.channels[0] == "II"
    np.testing.assert_array_equal(ours.samples[:, 0], II)


def test_the_clock_of_a_table_follows_its_times(tmp_path):
    times = 100 + T + 5000 * (T >= 2)
    (path := tmp_path / "a.csv").write_text("time (s),ecg\n" + lines("{:.6f},{}", times, X))
    with pytest.warns(rtecg.SignalWarning):
        found = clock_of(path, [0, 700, 730 + 10 * FS, len(T) - 1 + 10 * FS])
    np.testing.assert_allclose(found, times[[0, 700, 730, -1]], atol=1e-3)


def test_packet_times_in_a_struct_are_no_lead(tmp_path):
    fields = {
        "ecgUnits": "uV",
        "ecgSampleRate": FS,
        "ecgPacketTimestamps": 6e8 + T // 0.5,
        "ecgData": II * 1000,
    }
    savemat(tmp_path / "a.mat", {"results": fields})
    ours = rtecg.read(tmp_path / "a.mat")
    assert (ours.fs, ours.channels, ours.units) == (FS, ["ecgData"], ["mV"])


@pytest.mark.parametrize("form", ["{}", "ECG: {}", "12:00:01.123 -> {}"])
@pytest.mark.parametrize("notice", ["! Check electrodes", "Leads off!", "! lead 1 has no contact"])
def test_a_notice_in_place_of_a_sample_keeps_the_time(notice, form, read):
    cells = [form.format(x) for x in X]
    cells[500:600] = [form.replace("ECG: ", "").format(notice)] * 100
    ours = read("! a comment\n" + lines("{}", cells), fs=FS)
    np.testing.assert_array_equal(ours.samples[:, 0], np.r_[X[:500], [np.nan] * 100, X[600:]])
    assert [event.index for event in of_kind("contact", ours.events)] == [500, 600]


@pytest.mark.parametrize("rows", [-39, 39, 300])
def test_stamps_that_jump_and_return_make_no_gap_but_lost_rows_do(rows, read):
    x, stamps = np.resize(X, 6000), np.arange(6000)
    stamps[1460:1606] += rows
    stamps[4000:] += 50
    with pytest.warns(rtecg.SignalWarning, match="runs back|skip 50 sample"):
        ours = read("timestamp_ns,ecg\n" + lines("{:.0f},{}", 6e17 + stamps * 1e9 / 130, x))
    np.testing.assert_array_equal(ours.samples[:, 0], np.insert(x * 1.0, [4000] * 50, np.nan))


def test_an_empty_cell_under_a_heading_is_no_sample(read):
    np.testing.assert_array_equal(read('Bench report\n""\n' + lines("{}", X), fs=FS).samples[:, 0], X)


def test_wrapped_lines_with_a_garbled_cell_are_one_signal(read):
    cells = X.astype(str)
    cells[700] = "3x44"
    with pytest.warns(rtecg.SignalWarning, match="3x44"):
        ours = read(wrap(cells, [26, 26] + [32] * 99, " ,"), fs=FS)
    np.testing.assert_array_equal(ours.samples[:, 0], np.where(cells == "3x44", np.nan, X))


LONG = synth("noise=0.003,wander=0.3", 60, FS)[:, 0]


@pytest.mark.parametrize("shape", [(-1, 16), (25, -1)])
def test_a_matrix_of_pieces_is_not_taken_for_channels(shape, tmp_path):
    np.save(path := tmp_path / "a.npy", LONG.reshape(shape))
    with pytest.raises(rtecg.InputError, match=r"pieces of one signal.*layout=wrapped"):
        rtecg.read(path, fs=FS)
    np.testing.assert_array_equal(rtecg.read(f"{path},layout=wrapped", fs=FS).samples[:, 0], LONG)
    assert len(rtecg.read(f"{path},layout=columns", fs=FS).channels) == max(shape)


def test_every_reader_notices_channels_that_run_on_but_passes_twelve_leads(tmp_path):
    labels = [f"s{n}" for n in range(12)]
    for x, fine in ((LONG.reshape(-1, 12), False), (synth("channels=12,hum=1", 10, FS), True)):
        np.savetxt(tmp_path / "a.csv", x, "%.3f", ",", header=",".join(labels), comments="")
        for path in (tmp_path / "a.csv", write_record(tmp_path, x=(x * 200).astype(int), labels=labels)):
            if fine:
                assert rtecg.read(path, fs=250).channels == labels
            else:
                with pytest.raises(rtecg.InputError, match="pieces of one signal"):
                    rtecg.read(path, fs=250)


def test_a_small_vector_beside_epochs_is_not_the_signal(tmp_path):
    savemat(tmp_path / "a.mat", {"epochs": LONG.reshape(10, 3, -1), "weights": LONG[:50], "fs": FS})
    with pytest.raises(rtecg.InputError, match=r"only 0\.2% of its numbers"):
        rtecg.read(tmp_path / "a.mat")


BINARY = COUNTS.astype("<i2").tobytes()
REFUSED = {
    "a.atc": (b"ALIVE\0\0\0" + BINARY, "Kardia"),
    "a.ecg": (b"ISHNE1.0" + BINARY, "ISHNE"),
    "IM0001": (bytes(128) + b"DICM" + BINARY, "DICOM"),
    "a.bin": (bytes(16) + b"SCPECG" + BINARY, "SCP"),
    "000": (BINARY, "Shimmer"),
    "a.xml": ('<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">'.encode("utf-16"), "aECG"),
    "a.adicht": (BINARY, "LabChart"),
    "a_ECG.log": ("SampleTime = 1\nACQ_TIME_TICS  CHANNEL  VALUE\n" + lines("{0} ECG1 {0}", X), "Siemens"),
    "signal.csv": (f'date,frequency,signal\n2024-05-06,300,"{X.tolist()}"\n', "one cell"),
    "unquoted.csv": (
        "date,frequency,signal\n" + f"2024-05-06,300,{'_'.join(map(str, X))}\n" * 2,
        "of its numbers",
    ),
    "long.csv": ("t,lead,mV\n" + lines("{0},II,{1}\n{0},V5,{2}", T, *MV.T), "take turns"),
    "settings.txt": (
        "[Common]\nVersion=1.0\nChannels=2\nInterval=2000\nCh1=ECG,,0.1\nCh2=RSP,,1\n",
        "numbers",
    ),
    "blocks.txt": (LABCHART + LABCHART.replace("500.0 µV", "2.000 mV"), "one block at a time"),
    "lists.csv": (
        "t,ecg\n" + "".join(f'{T[i]},"{X[i : i + 20].tolist()}"\n' for i in range(0, 900, 20)),
        "cell",
    ),
    "notes.csv": ("# note\n" * 60_000 + lines("{}", X), "10,000 lines"),
    "motion.csv": ("ms,Accel X,Gyro X\n" + lines("{0},{1},{1}", T * 1000, SWAY), "could be an ECG"),
    "a.xdf": (xdf() + struct.pack("<BI", 4, 300 << 20) + bytes(99), "chunk of 300 MB"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_its_cause_also_if_the_rate_is_given(name, read):
    content, cause = REFUSED[name]
    for fs in (None, 500):
        with pytest.raises(rtecg.InputError, match=cause):
            read(content, name=name, fs=fs)


def test_faults_of_an_edf_header(read, tmp_path):
    data = write_edf(tmp_path / "a.edf").read_bytes()
    whole, wrong_size = read(data, name="a.edf").samples, data[:184] + b"1024    " + data[192:]
    with pytest.warns(rtecg.SignalWarning, match="version"):
        np.testing.assert_array_equal(read(b"20160817" + data[8:], name="a.edf").samples, whole)
    np.testing.assert_array_equal(read(wrong_size, name="a.edf").samples, whole)
    with pytest.raises(rtecg.InputError, match="header says that it has 1024 bytes"):
        read(wrong_size[:768] + bytes(256) + data[768:], name="a.edf")
    with pytest.raises(rtecg.InputError, match="unpack"):
        read(gzip.compress(data), name="a.edf.gz")


def test_a_wfdb_signal_with_no_gain_is_said_to_be_uncalibrated(tmp_path):
    path = write_record(tmp_path)
    path.write_text(path.read_text().replace("200(0)/mV", "0", 1))
    with pytest.warns(rtecg.SignalWarning, match="I is not calibrated"):
        rtecg.read(path)
