"""Reports, as an independent renderer shows them."""

import hashlib
import html
import io
import re
import subprocess

import matplotlib
import numpy as np
import pytest
import wfdb
from matplotlib.image import imread

import rtecg
from rtecg.engine.feed import Feed
from rtecg.sources import make_source
from rtecg.study.analysis import Analysis
from rtecg.study.corrections import Correction, Corrections
from rtecg.study.given import as_source
from rtecg.study.reading import Observed
from rtecg.study.report import render_report
from rtecg.study.report.choice import TYPICAL, Choice
from rtecg.study.report.documents import as_pdf
from rtecg.study.report.facts import Facts
from rtecg.study.report.strips import StripReader
from rtecg.study.report.summary import tables
from rtecg.study.report.trends import trend_drawings
from tests.helpers import cli, need_program, synth
from tools.browser import chromium, find_chromium

PIXELS_PER_MM = 10


def poppler(program, pdf, *arguments):
    return subprocess.run(
        [need_program(program), *arguments], input=pdf, capture_output=True, check=True
    ).stdout


def pages_of(pdf):
    return poppler("pdftotext", pdf, "-layout", "-", "-").decode().split("\f")[:-1]


def picture_of(pdf, words):
    """The first page that has these words, as RGB."""
    page = str(1 + [words in text for text in pages_of(pdf)].index(True))
    png = poppler("pdftoppm", pdf, "-png", "-r", str(25.4 * PIXELS_PER_MM), "-f", page, "-l", page, "-")
    return imread(io.BytesIO(png))[..., :3]


def figures(source, **options):
    page = render_report(source, "html", **options).decode()
    return {
        html.unescape(name): value for name, value in re.findall("<th>(.*?)</th><td>(.*?)</td>", page)[::-1]
    }


def table(path, columns, fs=500):
    rows = np.column_stack([np.arange(len(next(iter(columns.values())))) / fs, *columns.values()])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time (s)", *columns]), comments="")
    return path


def centres(found):
    """The middle of each run of True, in mm."""
    at = np.flatnonzero(found)
    return np.array([run.mean() for run in np.split(at, np.flatnonzero(np.diff(at) > 1) + 1)]) / PIXELS_PER_MM


@pytest.mark.parametrize("kind", ["pdf", "html"])
def test_a_second_is_25_mm_and_a_millivolt_is_10_mm(kind, tmp_path):
    t = np.arange(12_500) / 500
    path = table(tmp_path / "sine.csv", {"ECG (uV)": 2000 * np.sin(2 * np.pi * t)})
    with matplotlib.rc_context({"savefig.bbox": "tight", "figure.dpi": 37, "figure.autolayout": True}):
        made = render_report(path, kind, at=[20])
    if kind == "html":
        need_program(find_chromium() or "chromium")
        with chromium() as browser:
            page = browser.new_page()
            page.set_content(made.decode())
            made = page.pdf(prefer_css_page_size=True)
    assert all("Not a medical device" in text for text in pages_of(made))

    picture = picture_of(made, "Chosen strip")
    bold = (picture[..., 0] - picture[..., 1] > 0.2) & (picture[..., 1] < 0.72)
    rulings = centres(bold.mean(axis=1) > 0.5)
    rulings = np.split(rulings, np.flatnonzero(np.diff(rulings) > 7) + 1)[0]  # of the first strip
    rows = slice(round(rulings[0] * PIXELS_PER_MM), round(rulings[-1] * PIXELS_PER_MM))
    uprights = centres(bold[rows].mean(axis=0) > 0.5)
    assert len(uprights) == 53
    for lines in (rulings, uprights):
        assert np.ptp(lines) / (len(lines) - 1) == pytest.approx(5, rel=0.01)

    ink = picture[rows].max(axis=2) < 0.4
    left = round(uprights[0] * PIXELS_PER_MM)
    foot, top = (centres(ink[:, left + mm * PIXELS_PER_MM])[0] for mm in (1, 5))
    assert foot - top == pytest.approx(10, rel=0.01)  # the calibration pulse

    ink = ink[:, left + 35 * PIXELS_PER_MM : left + 255 * PIXELS_PER_MM]  # after the name of the lead
    x, y = (np.array(np.nonzero(ink.T)) + 0.5) / PIXELS_PER_MM
    fits = {}
    for period in np.arange(24, 26, 0.01):
        waves = np.column_stack([np.sin(2 * np.pi * x / period), np.cos(2 * np.pi * x / period), x**0])
        weights, misfit, *_ = np.linalg.lstsq(waves, y)
        fits[misfit[0]] = period, np.hypot(*weights[:2])
    second, two_millivolts = fits[min(fits)]
    print(f"1 s is {second:.2f} mm, and 1 mV is {two_millivolts / 2:.3f} mm")
    assert (second, two_millivolts) == pytest.approx((25, 20), rel=0.01)


def test_a_corrected_beat_changes_the_counts_and_hrv_but_not_the_recording(tmp_path):
    path = tmp_path / "rest.edf"
    rtecg.run("synth:variability=0.05", "raw", path, duration=28)
    digest, before, t = (
        hashlib.sha256(path.read_bytes()).digest(),
        figures(path),
        rtecg.analyze(path).beats["t"],
    )
    with Feed(make_source(path)) as feed:
        corrections = Corrections.of(feed.source, feed.info.fs)
    corrections.append(Correction("relabel", t[15], "V"))
    after = figures(path)
    assert (before["Ventricular (V)"], after["Ventricular (V)"][:3]) == ("0", "1 (")
    assert after["All"] == before["All"] == str(len(t))
    hrv = rtecg.analyze(path).hrv().iloc[0]
    assert (after["SDNN"], after["RMSSD"]) == (f"{hrv.sdnn:.1f} ms", f"{hrv.rmssd:.1f} ms")
    assert (after["SDNN"], after["RMSSD"]) != (before["SDNN"], before["RMSSD"])

    for correction in (
        Correction("relabel", t[16], "V"),
        Correction("delete", t[5]),
        Correction("exclude", 21, end=28),
    ):
        corrections.append(correction)
    text = "".join(pages_of(render_report(path)))
    for line in (rf"All +{(t < 21).sum() - 1}\b", r"Couplets +1\b", r"Unreadable +25\.0 %", r"V\* +V\*"):
        assert re.search(line, text), line
    assert hashlib.sha256(path.read_bytes()).digest() == digest


def test_twelve_leads_print_as_three_by_four_over_a_rhythm_strip(tmp_path):
    rtecg.run("synth:channels=12", "raw", tmp_path / "rest.edf", duration=10)
    result = cli("report", "rest.edf", "--to", "rest.pdf", "--title", "Ada", cwd=tmp_path)
    assert (result.returncode, len(result.stderr.splitlines())) == (0, len({*result.stderr.splitlines()}))
    pages = pages_of((tmp_path / "rest.pdf").read_bytes())
    assert all("ECG report: Ada" in page and "Not a medical device" in page for page in pages)
    assert " I aVR V1 V4 II aVL V2 V5 III aVF V3 V6 II 25 mm/s, 10 mm/mV" in " ".join(pages[-1].split())


@pytest.mark.recordings
def test_the_pauses_are_those_that_cardiologists_marked(data):
    marked = wfdb.rdann(str(data / "mitdb/232"), "atr")
    rr = np.diff(marked.sample[np.isin(marked.symbol, [*"NRAj"])]) / marked.fs
    found = figures(data / "mitdb/232.hea")
    assert int(found["2 s or more between beats"]) == pytest.approx((rr >= 2).sum(), abs=2)
    assert found["Asystole"].endswith(f"{rr.max():.1f} s")
    assert found["Longest"].startswith(f"{rr.max():.1f} s at 0:17:3")


@pytest.mark.recordings
def test_an_asystole_lasts_from_beat_to_beat_however_brief_its_alarm(data):
    analysis = rtecg.analyze(data / "alarms/a167l.hea")
    edges = [*analysis.beats["t"], analysis.duration]
    episodes = Facts(analysis, 0).episodes["asystole"]
    assert len(episodes) > 3
    for _, start, end in episodes:
        assert end == edges[edges.index(start) + 1] > start + 3.9


@pytest.mark.parametrize("stages", [None, ["beats", "fir:40", "resample:250"]])
@pytest.mark.parametrize("name", ["long.edf", "long.csv"])
def test_a_strip_shows_its_own_seconds_however_far_in_they_are(name, stages, tmp_path):
    t, spikes = np.arange(1500 * 100) / 100, {12.0: 3.0, 14.0: 1.0, 800.0: 4.0, 1390.0: 9.0}
    x = sum(np.exp(-(((t - 100 - start - at) / 0.05) ** 2)) for start, at in [*spikes.items()][::2])
    path = table(tmp_path / "long.csv", {"ECG (mV)": x + np.exp(-(((t - 1499) / 0.05) ** 2))}, fs=100)
    rtecg.run(path, "raw", tmp_path / "long.edf")
    choices = [Choice(start, [TYPICAL]) for start in reversed(spikes)]
    for strip in StripReader(tmp_path / name, stages, {"start": 100.0}).read(choices, 1400):
        assert len(strip.samples) == 10 * strip.info.fs
        assert strip.samples.argmax() / strip.info.fs == pytest.approx(spikes[strip.choice.start], abs=0.011)


def test_intervals_are_summed_up_and_have_trends():
    events = [
        rtecg.Intervals(
            500 * t, t, 500 * t, None, 90.0, 380.0, 400.0 + t, ("I", "II", "V1"), (0.0, -t / 300, None)
        )
        for t in range(10, 120, 10)
    ]
    facts = Facts(Analysis(Observed(events, rtecg.StreamInfo.of(500, ["I", "II", "V1"]), 120.0)), 0)
    (page,) = pages_of(as_pdf("", "", tables(facts), trend_drawings(facts)))
    for line in ("PR +\u2013", r"QTc \(Fridericia\) +460 ms", r"ST in II +-0\.20 mV", "QTc, ms", "ST, mV"):
        assert re.search(line, page), line
    assert "V1" not in page


def test_a_lead_of_unknown_gain_claims_no_millivolts(tmp_path):
    path = table(tmp_path / "counts.csv", {"ECG": 512 + 300 * synth(seconds=12)[:, 0]})
    text = "".join(pages_of(render_report(path, unit="counts")))
    assert "gain unknown, 10 mm is 200 counts" in text and "mm/mV" not in text
    assert "10 mm/mV" in "".join(pages_of(render_report(path, unit="counts", gain=300)))


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
@pytest.mark.parametrize("x", [np.zeros(20_000), np.r_[1.0, np.full(20_000, np.nan), 1.0], np.ones(20)])
def test_a_recording_with_no_beat_still_gets_its_report(x, tmp_path):
    np.save(tmp_path / "x.npy", x)
    found = figures(tmp_path / "x.npy", fs=500, unit="mV")
    assert (found["All"], found["Mean"], found["SDNN"]) == ("0", "\u2013", "\u2013")


def test_names_and_markers_stay_text(tmp_path):
    text, path = r"<img src=x>$\nope$ --> </svg>", tmp_path / "marked.xdf"
    marker = rtecg.Marker(2500, 5.0, 2500, f"{text}\x1b\u5fc3" + "long " * 200)
    source = rtecg.Recording(synth(seconds=12), 500, [f"ECG {text}"], ["mV"], [marker])
    rtecg.run(as_source(source), "raw", path)
    page = render_report(path, "html", title=text).decode()
    assert "<img" not in page and "\x1b" not in page
    assert f"Marker 1 of 1: {text}" in html.unescape(page)
    assert f"Marker 1 of 1: {text}" in "".join(pages_of(render_report(path, title=text)))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("synth", {}, "no end"),
        ("lsl:ECG", {}, "is live"),
        ("synth", {"duration": 5, "at": [6]}, "no signal at 6 s"),
        ("synth", {"kind": "docx"}, "pdf or html"),
    ],
)
def test_what_cannot_be_printed_is_refused(source, options, words):
    with pytest.raises(rtecg.Error, match=words):
        render_report(source, **options)


def test_a_file_that_exists_is_left_alone(tmp_path):
    (tmp_path / "old.pdf").write_text("mine")
    result = cli("report", "synth", "--duration", 5, "--to", tmp_path / "old.pdf")
    assert (result.returncode, (tmp_path / "old.pdf").read_text()) == (2, "mine")
