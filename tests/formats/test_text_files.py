"""Text as people save it. Every case holds the same samples, so each must read as those."""

import gzip
import json
import logging
import warnings

import numpy as np
import pytest

import rtecg
from rtecg.engine.feed import Feed
from rtecg.sources import make_source
from tests.helpers import of_kind, synth

FS = 360
MV = synth("channels=2,noise=0.01", 4, FS).round(3)
COUNTS = np.rint(MV * 200 + 900).astype(int)
T = np.arange(len(MV)) / FS
ONE, LEVELS = MV[:, :1], COUNTS[:, :1]


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


def clock(seconds, start=43_201):
    whole = np.rint((seconds + start) * 1000).astype(int)
    return [f"{ms // 3_600_000 % 24:02}:{ms // 60_000 % 60:02}:{ms % 60_000 / 1000:06.3f}" for ms in whole]


def wrap(values, lengths, separator=","):
    parts = np.split(values, [n for n in np.cumsum(np.resize(lengths, len(values))) if n < len(values)])
    return "".join(separator.join(map(str, part)) + "\n" for part in parts)


TITLES, BODY = "time (s),II (mV),I (mV)\n", lines("{:.6f},{:.3f},{:.3f}", T, *MV.T)
CLEAN = TITLES + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
RESAVED = {
    "as it is": CLEAN,
    **{name: f"Größe 25 µV\n{CLEAN}".encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: f"Größe 25 µV\n{CLEAN}".encode(name) for name in ("utf-16-le", "cp1252", "mac-roman")},
    "cp1251": f"Запись пациента\n{CLEAN}".encode("cp1251"),
    "gbk": f"心电图记录\n{CLEAN}".encode("gbk"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank line after each": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 4000,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "one space": CLEAN.replace(",", " "),
    "bars": CLEAN.replace(",", " | "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "capitals": CLEAN.upper(),
    "titles and comments": f"My recording, day 2\n\n# by: me\n,,\nsep=,\n{CLEAN}",
    "titles in a comment": f"# {CLEAN}",
    "empty rows": TITLES + "\n,,\n" + BODY.replace("\n", "\n\n  \n,,\n", 5) + ",,\n\n",
    "comments among the rows": TITLES + BODY.replace("\n", "\n# checked\n", 3),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "an empty first column": "," + CLEAN.replace("\n", "\n,"),
    "a row of units": "time,II,I\ns,mV,mV\n" + BODY,
    "units after underscores": "time_s,II_mV,I_mV\n" + BODY,
    "time last": "II [mV],I [mV],Time [ms]\n" + lines("{},{},{:.0f}", *MV.T, T * 1e3),
    "time in us, unsaid": "II (mV),micros,I (mV)\n" + lines("{},{:.0f},{}", MV[:, 0], T * 1e6, MV[:, 1]),
    "a wrapping counter of us": "t,II (mV),I (mV)\n" + lines("{:.0f},{},{}", (T * 1e6 - 2e6) % 2**32, *MV.T),
    "epoch time": "timestamp,II (mV),I (mV)\n" + lines("{:.3f},{},{}", T + 1.7e9, *MV.T),
    "clock time over midnight": "Time,II (mV),I (mV)\n" + lines("{},{},{}", clock(T, 86_398), *MV.T),
    "dates": "when,II (mV),I (mV)\n" + lines("2024-05-01 {},{},{}", clock(T), *MV.T),
    "microvolts": "Zeit,II (µV),I (µV)\n" + lines("{:.6f},{:.0f},{:.0f}", T, *MV.T * 1000),
    "volts with exponents": "t,II (V),I (V)\n" + lines("{:e},{:E},{:E}", T, *MV.T / 1000),
    "units in the cells": "t,II,I\n" + lines("{:.6f}s,{} mV,{}mV", T, *MV.T),
    "negatives in brackets": TITLES + BODY.replace(",-0.005", ",(0.005)").replace(",-0.004", ",0.004-"),
    "an index from pandas": f",{TITLES}" + lines("{},{}", range(len(T)), BODY.split()),
    "row names from R": TITLES + lines('"{}",{}', range(1, len(T) + 1), BODY.split()),
    "columns that are no leads": "Sample,time (s),II (mV),I (mV),Accel X,marker,note\n"
    + lines("{},{},{},0,fine", range(len(T)), BODY.split(), np.sin(T)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", RESAVED)
def test_each_resaving_of_a_clean_file_gives_the_same_samples(how, read):
    recording = read(RESAVED[how])
    assert (recording.fs, recording.channels, recording.units) == (FS, ["II", "I"], ["mV", "mV"])
    np.testing.assert_allclose(recording.samples, MV, rtol=1e-12)


V = ONE[:, 0] / 1000
TEKTRONIX = ["Record Length,1.44e+03", "Sample Interval,2.777778e-03", ",", "Source,CH1", "Vertical Units,V"]
EXPORTS = {
    "MATLAB": ("time,V2\n" + lines("{:.15g},{}", T, ONE[:, 0]), "V2", "a.u."),
    "no titles": (lines("{:.18e} {:.18e}", T, ONE[:, 0]), "ECG", "a.u."),
    "pandas, with no names": ("# fs = 360\n,0\n" + lines("{},{}", range(len(T)), ONE[:, 0]), "0", "a.u."),
    "PhysioNet by samples": (
        "'sample interval','MLII'\n'0.00277778 sec','mV'\n" + lines("{},{}", range(len(T)), ONE[:, 0]),
        "MLII",
        "mV",
    ),
    "PhysioNet with dates": (
        "'Time and date','II'\n'hh:mm:ss.mmm dd/mm/yyyy','mV'\n"
        + lines("'[{} 26/10/1994]',{}", clock(T), ONE[:, 0]),
        "II",
        "mV",
    ),
    "rdsamp": (
        "   Elapsed time\t   MLII\n      (seconds)\t   (mV)\n" + lines("{:15.3f}\t{:7.3f}", T, ONE[:, 0]),
        "MLII",
        "mV",
    ),
    "Rigol": (
        "X,CH1,Start,Increment,\nSequence,Volt,-2.0e+00,2.777778e-03,\n"
        + lines("{},{:e},", range(len(T)), V),
        "CH1",
        "mV",
    ),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + lines("{:+E},{:+E}", T - 2, V), "1", "mV"),
    "Tektronix": (lines("{},,{:.9f},{:.6f},", TEKTRONIX + [","] * (len(T) - 5), T - 2, V), "ECG", "mV"),
    "Siglent": (
        "Record Length,Analog:1440\nVertical Units,CH1:V\nSource,CH1\nSecond,Value\n"
        + lines("{:e},{:e}", T, V),
        "Value",
        "mV",
    ),
    "PicoScope": (
        "Time,Channel A\n(ms),(mV)\n\n" + lines("{:.5f},{}", T * 1e3, ONE[:, 0]),
        "Channel A",
        "mV",
    ),
    "LabVIEW": (
        "LabVIEW Measurement\t\nDelta_X\t0.002778\nY_Unit_Label\tVolts\n***End_of_Header***\n"
        "X_Value\tVoltage\tComment\n" + lines("{:.6f}\t{:.6f}", T, V),
        "Voltage",
        "mV",
    ),
    "BIOPAC": (
        "2.777778 msec/sample\nsec\tCH1\t\n\t1440\t\n" + lines("{:.6f}\t{}\t", T, ONE[:, 0]),
        "CH1",
        "a.u.",
    ),
    "BIOPAC with names": (
        "a.acq\n2.777778 msec/sample\n2 channels\nECG100C\nmV\nRate\nBPM\nmin\tCH1\tCH40\t\n\t1440\t1440\t\n"
        + lines("{:g}\t{}\t72.5\t", T / 60, ONE[:, 0]),
        "ECG100C",
        "mV",
    ),
    "OWON": (
        "Frequency\t  :,1.498kHz\nPK-PK\t  :,1.280V\nTime interval\t  :,2777.778uS\n\nindex,CH1_Voltage(mV)\n"
        + lines("{},{}", range(len(T)), ONE[:, 0]),
        "CH1_Voltage",
        "mV",
    ),
    "Tera Term": (lines("[Tue Mar 05 {} 2019] {}", clock(T), ONE[:, 0]), "ECG", "a.u."),
    "ESP-IDF": (lines("I ({:.0f}) main: {}", 58_000 + T * 1e3, ONE[:, 0]), "ECG", "a.u."),
    "pandas, with elapsed time": (",II\n" + lines("0 days {},{}", clock(T, 0), ONE[:, 0]), "II", "a.u."),
    "a row of times": (wrap(np.r_[T, ONE[:, 0]], [len(T)]), "ECG", "a.u."),
    "rows with titles": ("time," + wrap(T * 1e3, [len(T)]) + "II," + wrap(ONE[:, 0], [len(T)]), "II", "a.u."),
    "packets": (lines("{:.0f},{}", T[::8] * 1e3, wrap(ONE[:, 0], [8]).split()), "ECG", "a.u."),
    "packets with titles": (
        "time,s0,s1,s2,s3\n" + lines("{:.6f},{}", T[::4], wrap(ONE[:, 0], [4]).split()),
        "ECG",
        "a.u.",
    ),
    "LabChart": (
        "Interval=\t0.002777778 s\nChannelTitle=\tECG\nRange=\t10.000 V\n" + lines("{:.6f}\t{}", T, V),
        "ECG",
        "mV",
    ),
    "a watch": (
        'Name,A\nDevice,"Watch7,1"\nSample Rate,360 hertz\n\n\nLead,Lead I\nUnit,µV\n\n'
        + lines("{:.3f}", V * 1e6),
        "Lead I",
        "mV",
    ),
    "a watch in Germany": (
        "Messrate,360 Hertz\nEinheit,mV\n\n" + lines("{:.3f}", ONE[:, 0]).replace(".", ","),
        "ECG",
        "mV",
    ),
    "a chest strap": (
        "Phone timestamp;sensor timestamp [ns];ecg [uV]\n"
        + lines("2024-05-01T{};{:.0f};{:.0f}", clock(T // 0.2 * 0.2), T * 1e9 + 6e17, V * 1e6),
        "ecg",
        "mV",
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("maker", EXPORTS)
def test_exports(maker, read):
    content, label, unit = EXPORTS[maker]
    recording = read(content)
    assert (recording.fs, recording.channels, recording.units) == (FS, [label], [unit])
    np.testing.assert_allclose(recording.samples, ONE, rtol=1e-9)


X = LEVELS[:, 0]
LOGS = {
    "a column": lines("{}", X),
    "a banner": "\xff\xfe\x01?\nAD8232 demo v1.2\nStarting...\n".encode("latin-1")[2:]
    + lines("{}", X).encode(),
    "trailing commas": lines("{},", X),
    "one line": ",".join(map(str, X)),
    "one line with spaces": " ".join(map(str, X)) + "\n",
    "one line with a title": "ecg," + ",".join(map(str, X)),
    "one line with a time": "12:00:01.123 -> " + ",".join(map(str, X)),
    "the frequency of the mains": "Frequency: 50.0 Hz\n" + lines("{}", X),
    "the frequency of the signal": "Frequency:,250.0Hz\nPK-PK:,1.2V\n\n" + lines("{}", X),
    "a list": str(X.tolist()),
    "an array in C": "const int ecg[] = {\n" + wrap(X, [13]).replace("\n", ",\n") + "};\n",
    "lines of unequal length": wrap(X, [17, 9, 30, 12]),
    "two lines": wrap(X, [900], "\t"),
    "a few long lines": wrap(X, [500, 300, 400]),
    "comments in an array": wrap(X, [13]).replace("\n", ", // 13\n"),
    "pairs": lines("ecg:{}", X),
    "pairs with spaces": lines("ECG Value = {}", X),
    "pairs with a result": lines("ecg:{},BPM:72", X),
    "bytes from Python": lines("b'{}\\r\\n'", X),
    "colours": lines("\x1b[32m{}\x1b[0m", X),
    "a counter": lines("{}\t{}", np.arange(len(X)) % 256, X),
    "lead-off pins": lines("{},{}", X, (T > 3).astype(int)),
    "thousands": lines('"{:,}"', X),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", LOGS)
def test_values_with_no_times_need_the_rate(how, read):
    with pytest.raises(rtecg.InputError, match="--fs"):
        read(LOGS[how])
    recording = read(LOGS[how], fs=FS)
    assert recording.units == ["counts"]
    np.testing.assert_array_equal(recording.samples, LEVELS)


@pytest.mark.parametrize("form", ["{}", "ecg:{}"])
def test_a_serial_monitor_log_with_times_a_banner_and_leads_off(form, read):
    cells = ["!" if 500 <= i < 600 else form.format(x) for i, x in enumerate(X)]
    arrivals = clock(np.ceil(T / 0.033) * 0.033)
    recording = read("12:00:00.900 -> Ready\n" + lines("{} -> {}", arrivals, cells))
    assert recording.fs == pytest.approx(FS, rel=1e-3)
    np.testing.assert_array_equal(recording.samples[:, 0], np.where(np.array(cells) == "!", np.nan, X))
    assert [(e.index, e.lead_off) for e in of_kind("contact", recording.events)] == [
        (500, True),
        (600, False),
    ]
    assert [(e.index, e.length, e.reason) for e in of_kind("gap", recording.events)] == [
        (500, 100, "lead_off")
    ]


@pytest.mark.parametrize("separator", [",", " ", "\t", ", "])
def test_a_serial_monitor_log_with_titles_and_two_channels(separator, read):
    rows = lines("{} -> {}" + separator + "{}", clock(T), *COUNTS.T)
    recording = read(f"12:00:00.900 -> II{separator}I\n{rows}")
    assert (recording.fs, recording.channels) == (FS, ["II", "I"])
    np.testing.assert_array_equal(recording.samples, COUNTS)


def test_a_log_that_ends_with_the_leads_off(read):
    recording = read(lines("{},{}", 4 * np.arange(len(X)), np.where(T > 3, "!", X.astype(str))))
    np.testing.assert_array_equal(recording.samples[:, 0], np.where(T > 3, np.nan, X))


def test_pairs_can_take_a_line_each_and_chatter_is_reported(read):
    with pytest.warns(rtecg.SignalWarning, match="1 line.*'reconnected' on line 3"):
        recording = read(lines(">a:{}\n>b:{}", *COUNTS.T).replace("\n>a", "\nreconnected\n>a", 1), fs=FS)
    assert recording.channels == ["a", "b"]
    np.testing.assert_array_equal(recording.samples, COUNTS)


@pytest.mark.parametrize("row", [0, 700, len(T) - 1])
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "about 3"])
def test_a_bad_cell_is_one_missing_sample(cell, row, read):
    cells, expected = MV.astype(object), MV.copy()
    cells[row, 0], expected[row, 0] = cell, np.nan
    with warnings.catch_warnings(record=True, action="always") as caught:
        recording = read(TITLES + lines("{:.6f},{},{}", T, *cells.T))
    np.testing.assert_array_equal(recording.samples, expected)
    assert [f"line {row + 2}" in str(each.message) for each in caught] == [True] * (cell == "about 3")


@pytest.mark.parametrize("titles", [TITLES, "t,a,b\n", ""])
@pytest.mark.parametrize("cell", ["", "nan"])
@pytest.mark.parametrize(
    ("rows", "columns"), [(slice(30, None), [1]), (slice(500, None), [0, 1]), (slice(900), [0])]
)
def test_a_long_gap_hides_no_column(rows, columns, cell, titles, read):
    expected = MV.copy()
    expected[rows, columns] = np.nan
    content = titles + lines("{:.6f},{},{}", T, *expected.T).replace("nan", cell)
    np.testing.assert_array_equal(read(content).samples, expected)


def test_a_lone_column_can_start_with_an_empty_cell(read):
    recording = read('II\n""\n' + lines("{}", X), fs=FS)
    assert recording.channels == ["II"]
    np.testing.assert_array_equal(recording.samples[:, 0], np.r_[np.nan, X])


def test_channels_that_are_alike_are_no_packets(read):
    recording = read("rate: 360 Hz\n" + lines("{},{},{},{},{}", T, X, X, X + 1, X))
    assert (recording.fs, recording.samples.shape) == (FS, (len(X), 4))


def test_a_last_line_that_was_cut_and_a_total_are_left_out(read):
    for tail in ("4.000000,0.1", "Total,1.5,2.5\n"):
        with pytest.warns(rtecg.SignalWarning, match=f"line {len(T) + 2}"):
            np.testing.assert_array_equal(read(CLEAN + tail).samples, MV)


def test_the_time_column_wins_over_the_header_and_the_user_over_both(read):
    content = "# Sampling rate: 200 Hz\ntime (s),ecg\n" + lines("{:.4f},{}", T * FS / 141, X)
    with pytest.warns(rtecg.SignalWarning, match="200 Hz.*141 Hz"):
        assert read(content).fs == 141
    with pytest.warns(rtecg.SignalWarning, match="141 Hz.*150 Hz"):
        assert read(content, fs=150).fs == 150


@pytest.mark.parametrize("fs", [100, 128, 256, 360, 488.28, 720, 999, 2000])
@pytest.mark.parametrize("scale", [1, 1e3, 1e6])
@pytest.mark.filterwarnings("ignore:.*may only count")
def test_times_rounded_to_a_millisecond_give_the_rate_in_any_unit(fs, scale, tmp_path):
    path = tmp_path / "rounded.csv"
    x = np.resize(X, round(20 * fs))
    path.write_text("time,ecg\n" + lines("{:.10g},{}", (np.arange(len(x)) / fs).round(3) * scale, x))
    recording = rtecg.read(path)
    assert recording.fs == pytest.approx(fs, rel=0 if fs == round(fs) else 1e-4)
    np.testing.assert_array_equal(recording.samples[:, 0], x)


def test_rows_that_the_times_skip_are_gaps_but_a_wrong_time_is_not(read):
    kept = np.setdiff1d(np.arange(len(T)), [100, *range(500, 800)])
    times = T.copy()
    times[[300, 1000]] = 1e9, 0
    with pytest.warns(rtecg.SignalWarning) as caught:
        recording = read(TITLES + lines("{:.3f},{},{}", times[kept], *MV[kept].T))
    assert any("301 sample(s) in 2 place(s)" in str(each.message) for each in caught)
    assert (recording.fs, [(e.index, e.length) for e in recording.events]) == (FS, [(100, 1), (500, 300)])
    np.testing.assert_array_equal(recording.samples[kept], MV[kept])


def test_a_host_that_stalls_and_catches_up_makes_no_gap_and_years_make_a_short_one(read):
    arrivals = np.where((T > 1) & (T < 2), 2, np.ceil(T / 0.016) * 0.016)
    np.testing.assert_array_equal(read("fs=360\nt,ecg\n" + lines("{:.3f},{}", arrivals, X)).samples, LEVELS)
    with pytest.warns(rtecg.SignalWarning):
        assert len(read("t,ecg\n" + lines("{:.6f},{}", T + 1e8 * (T > 2), X)).samples) == len(X) + 10 * FS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("titles", ["time_s,ecg\n", ""])
def test_times_that_are_set_anew_for_each_packet_make_no_gaps(titles, read):
    x = np.resize(X, 73 * 80)
    times = np.arange(len(x)) / 130 + np.random.default_rng(0).uniform(0, 0.03, 80).repeat(73)
    recording = read(titles + lines("{},{}", times, x))
    assert recording.fs == 130
    np.testing.assert_array_equal(recording.samples[:, 0], x)


@pytest.mark.parametrize("lengths", [[40_000, 25_000], [9000], [700]])
def test_long_lines_of_unequal_length_are_one_signal(lengths, read):
    x = np.resize(X, 100_001)
    np.testing.assert_array_equal(read(wrap(x, lengths), fs=FS).samples[:, 0], x)


@pytest.mark.parametrize(("rows", "pack"), [(1000, bytes), (300_000, bytes), (300_000, gzip.compress)])
def test_the_length_of_a_table_is_estimated_for_the_progress_bar(rows, pack, tmp_path):
    path = tmp_path / "long.csv"
    path.write_bytes(pack(lines("{:.6f}", np.random.default_rng(0).standard_normal(rows)).encode()))
    with Feed(make_source(path, fs=FS)) as feed:
        assert feed.source.rough_length == pytest.approx(rows, rel=0.2)


def test_a_rate_that_changes_late_in_a_long_file_is_reported(read):
    times = np.cumsum(np.repeat([2, 3], 60_000))
    with pytest.warns(rtecg.SignalWarning, match="rate changes"):
        read("ms,ecg\n" + lines("{},{}", times, np.resize(X, len(times))))


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        (wrap(X, [12]), ",layout=wrapped", LEVELS),
        (wrap(COUNTS.T.ravel(), [len(X)]), ",layout=rows", COUNTS),
        (lines("{:,}\t{:,}", *COUNTS.T + 1000), ",decimal=point", COUNTS + 1000),
        (lines("{},{}", X, X * 7 % 10), ",decimal=comma", (X + X * 7 % 10 / 10)[:, None]),
    ],
    ids=["equal lines", "long lines", "three decimals or thousands", "one decimal or two columns"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(content, option, expected, read):
    with pytest.raises(rtecg.InputError, match=option):
        read(content, fs=FS)
    np.testing.assert_allclose(read(content, option, fs=FS).samples, expected)


def test_one_line_says_what_was_understood_and_other_columns_can_be_asked_for(read, caplog):
    content = "n,timestamp,accX,ECG\n" + lines("{},{:.0f},{},{}", range(len(T)), T * 1e6, *COUNTS.T)
    with caplog.at_level(logging.INFO, "rtecg"):
        assert read(content).channels == ["ECG"]
    (line,) = caplog.messages
    assert all(part in line for part in ("360 Hz", "'timestamp', taken as us", "ECG (counts)", "accX"))
    np.testing.assert_array_equal(read(content, channel=["accx", 0]).samples, COUNTS)


def test_opensignals_with_two_devices_keeps_the_ecg(read):
    def device(position, sensor):
        columns = {"column": ["nSeq", "DI", f"CH{position}"], "resolution": [16], "sensor": [sensor]}
        return columns | {"position": position, "sampling rate": FS}

    header = json.dumps({"b": device(1, "ECG"), "a": device(0, "EDA")})
    rows = lines("{0}\t0\t{1}\t{0}\t0\t{2}\t", range(len(T)), *COUNTS.T)
    recording = read(f"# OpenSignals Text File Format. Version 1\n# {header}\n# EndOfHeader\n{rows}")
    assert (recording.fs, recording.channels) == (FS, ["CH1"])
    np.testing.assert_array_equal(recording.samples, COUNTS[:, 1:])


def test_a_row_can_be_longer_than_the_limit_of_a_line(read):
    x = np.resize(ONE, 400_000)
    np.testing.assert_array_equal(read(",".join(map(str, x.tolist())), fs=FS).samples[:, 0], x)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n\n", "no samples"),
        (TITLES, "no samples"),
        ("time\n" + lines("{}", T), "no signal"),
        ("Dear diary, on day 3\nnothing happened at 4 pm\n", "no samples"),
        ("<!DOCTYPE html><p>404</p>", "web page"),
        ('{"fs": 500, "ecg": [1, 2, 3]}', "JSON"),
        (b"PK\x03\x04" + bytes(100), "spreadsheet"),
        (COUNTS.astype("<i2").tobytes(), ".hea"),
        ("x" * 3_000_000, "limit"),
        (lines("{}", X) + "1" * 3_000_000, "limit"),
        (",".join(f"c{i}" for i in range(5000)) + "\n" + wrap(np.arange(15_000), [5000]), "limit of 4096"),
        ("words\n" * 10_100 + BODY, "10,000 lines"),
        (TITLES + BODY.replace(".", ","), "semicolons"),
        (lines("{:04X}", X), "hexadecimal"),
        (wrap(X, [1, 1, 1, 5]), "layout=wrapped"),
        (TITLES + lines("{}", BODY.split()[::-1]), "backwards"),
        ("time,ecg\n" + lines("{},{}", np.arange(len(X)) * 40, X), "no ECG rate.*--fs"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_wrong_file_gets_one_line(content, cause, read):
    with pytest.raises(rtecg.InputError, match=cause) as error:
        read(content)
    assert "\n" not in str(error.value)
    assert "ecg.csv" in str(error.value)
