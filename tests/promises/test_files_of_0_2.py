"""What release 0.2.0 stored still opens, and what it wrote for other programs keeps its layout.

The files named `heart` are one run of 15 s, with two markers, a gap, ectopic and paced beats, and an alarm.
The tests of the archive, the corrections and the bench open the rest of that folder.
"""

import json
import re
import shutil
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import rtecg
from rtecg.core.events import from_dict, to_dict
from rtecg.formats.archive.store import Archive
from tests.cli.test_design import design
from tests.helpers import cli, of_kind, read_jsonl, synth, through

STORED = Path(__file__).parent / "0.2.0"
EVENTS = read_jsonl(STORED / "heart.jsonl")[1:]
LABELS = "NNNNNVNNNNNNNNPPPV"


@pytest.fixture
def copy(tmp_path):
    """To open an archive can touch its folder."""
    return Path(shutil.copytree(STORED, tmp_path / "copy"))


@pytest.mark.filterwarnings("error::rtecg.SignalWarning")
@pytest.mark.parametrize("suffix", [".sqlite", ".xdf", ".edf", ".hea"])
def test_a_recording(copy, suffix):
    back = rtecg.read(copy / f"heart{suffix}")
    assert (back.fs, back.channels, back.units) == (250, ["ECG lead II of the chest"], ["mV"])
    assert back.started.replace(tzinfo=None) == datetime(2026, 1, 2, 3, 4, 5)
    np.testing.assert_allclose(back.samples, wfdb.rdsamp(str(STORED / "heart"))[0], atol=1e-9)
    assert np.flatnonzero(np.isnan(back.samples)).tolist() == [*range(1000, 1010)]
    markers = [(event.t, event.text, event.duration) for event in of_kind("marker", back.events)]
    assert markers == [(1, "rest", 2), (8, "task", None)]


def test_every_event_comes_back_as_its_class():
    events = [from_dict(line) for line in EVENTS]
    assert all(to_dict(event).items() >= line.items() for event, line in zip(events, EVENTS, strict=True))
    counts = Counter(type(event) for event in events)
    new = rtecg.BeatClass, rtecg.Pace, rtecg.Rhythm, rtecg.Intervals, rtecg.Trigger
    assert [counts[cls] for cls in new] == [18, 3, 1, 2, 16]


def test_an_archive_has_every_event_and_its_tables(copy):
    with Archive.at(copy / "heart.sqlite") as archive:
        events = [event for block in archive.blocks(0, 3750) for event in block.events(lambda _: True)]
        episodes = {(each.kind, each.name) for each in archive.episodes("")}
        labels = "".join(label for (label,) in archive.db.execute("SELECT label FROM beats ORDER BY at"))
    assert Counter(from_dict(event | {"t": event["index"] / 250}) for event in events) == Counter(
        map(from_dict, EVENTS)
    )
    assert episodes >= {("alarm", "rate_low"), ("rhythm", "regular"), ("marker", "rest")}
    assert labels == LABELS


def assert_same_layout(new, stored, *times):
    """Columns may be added at the end. The analysis may improve, but a time keeps its meaning and unit."""
    new, stored = pd.read_csv(new), pd.read_csv(stored)
    assert list(new)[: stored.shape[1]] == list(stored)
    np.testing.assert_allclose(new[list(times)], stored[list(times)], atol=0.01)


def test_the_tables_of_a_run(tmp_path):
    rtecg.run(STORED / "heart.xdf", to=[f"beats:{tmp_path / 'beats.csv'}", f"rr:{tmp_path / 'rr.txt'}"])
    assert_same_layout(tmp_path / "beats.csv", STORED / "beats.csv", "t", "rr", "clock")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "rr.txt"), np.loadtxt(STORED / "rr.txt"), atol=10)


def test_the_tables_of_a_study(tmp_path):
    cli("analyze", STORED / "heart.xdf", "--out", tmp_path, "--by", "markers", "--jobs", 1, check=True)
    stored = STORED / "tables"
    assert_same_layout(tmp_path / "heart.beats.csv", stored / "heart.beats.csv", "t", "rr", "clock")
    assert_same_layout(tmp_path / "summary.csv", stored / "summary.csv", "start", "end", "beats")
    titles = [(each / "heart.episodes.csv").read_text().partition("\n")[0] for each in (tmp_path, stored)]
    assert titles[0].startswith(titles[1])


def code_of(header):
    return re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL).split()


@pytest.mark.parametrize(
    ("format", "specs"),
    [("q15", ["lowpass:40,order=4", "fir:60,taps=9"]), ("q31", ["highpass:0.5", "notch:50"])],
)
def test_firmware_gets_the_same_header(format, specs, tmp_path):
    design(*specs, "--fs", 500, "--format", format, "--export", tmp_path / f"{format}.h")
    assert code_of(tmp_path / f"{format}.h") == code_of(STORED / f"{format}.h")


def test_a_fixed_point_design():
    specs, x = ["highpass:0.5", "notch:50"], synth("noise=0.05", 2)
    stored = through([f"iir:file={STORED / 'q31.json'},start=zero"], x)[0]
    np.testing.assert_allclose(stored, through([f"{spec},start=zero" for spec in specs], x)[0], atol=1e-9)
    now = json.loads(design(*specs, "--fs", 500, "--format", "q31", "--json"))
    assert now["fixed_point"].keys() >= json.loads((STORED / "q31.json").read_text())["fixed_point"].keys()
