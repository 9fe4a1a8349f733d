"""What the live page makes of rhythms, small screens and signals that are no lead, in a real Chromium."""

import re
from dataclasses import replace

import numpy as np
import pytest

import rtecg
from rtecg.core.events import Alarm, BeatClass, Intervals, Pace, Rhythm, stamp
from tests.helpers import of_kind, through, wait_for
from tests.monitor import test_monitor_page as base
from tests.monitor.rig import Patient, ward
from tests.monitor.test_monitor_page import BLANK, PULSES, expect, ink, line_in

browser, page = base.browser, base.page
PHONES = [(390, 844), (390, 664), (360, 740), (844, 390)]
VENTRICULAR, PACED, OTHER = "ff9a3d", "6fb1ff", "7f9cc9"


class Replay(Patient):
    """A part of a recording, as a live patient."""

    def __init__(self, path, start, ahead):
        super().__init__(ahead=ahead, seconds=1)
        whole = rtecg.read(path)
        self.signal = replace(whole, samples=whole.samples[round(start * whole.fs) :], events=[])
        self._info = rtecg.StreamInfo.of(whole.fs, whole.channels, whole.units)


def of_page(page, expression):
    return page.evaluate(f"import('./main.js').then(({{ monitor }}) => {expression})")


def gains(page):
    return dict(of_page(page, "monitor.bedside.scope.tracks.map((track) => [track.label, track.gain])"))


def next_frames(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def in_colour(picture, shade):
    """Which pixels have this colour."""
    wanted = np.array([*bytes.fromhex(shade)]) / 255
    return (picture[..., 3] > 0.5) & (np.abs(picture[..., :3] - wanted).max(axis=2) < 0.03)


def height_of(pixels):
    rows = np.flatnonzero(pixels.any(axis=1))
    return np.ptp(rows) if len(rows) else 0


@pytest.mark.recordings
def test_fibrillation_is_never_drawn_flat(page, data):
    with ward(Replay(data / "rhythm/cudb/cu01.hea", 200, ahead=82), "synth") as running:
        page.goto(running.url)
        expect(page.locator(".tile-alarm").first).to_contain_text("V-FIB")
        for _ in range(3):
            page.locator(".tile").first.click()
            wait_for(lambda: height_of(line_in(ink(page))) > 60)
            # The worst that opening a bed can do: its canvas is measured while it has no room.
            page.locator("#scope").evaluate("node => node.style.height = '1px'")
            wait_for(lambda: len(ink(page)) == 1)
            page.locator("#scope").evaluate("node => node.style.height = ''")
            wait_for(lambda: len(ink(page)) > 100)
            assert gains(page)["ECG"] >= 5
            page.keyboard.press("w")


def test_an_artefact_flattens_neither_another_lead_nor_what_follows_it(page):
    patient = Patient("channels=2,script=0@12", ahead=30, labels=["I", "II"])
    t = np.arange(len(patient.signal.samples)) / patient.signal.fs
    patient.signal.samples[t > 12] += 0.4 * np.sin(2 * np.pi * 5 * t[t > 12, None])
    quiet = patient.signal.samples[:, 1].copy()
    patient.signal.samples[t > 20, 1] += 200 * np.sin(2 * np.pi * 3 * t[t > 20])
    with ward(patient) as running:
        page.goto(running.url)
        wait_for(lambda: gains(page).get("II", 10) < 1)
        assert gains(page)["I"] >= 10
        patient.signal.samples[:, 1] = quiet
        wait_for(lambda: gains(page)["II"] >= 10)


def test_a_still_heart_of_unknown_gain_is_not_magnified_for_a_page_that_comes_late(page):
    patient = Patient("script=0@20,noise=0.01", ahead=50, unit="counts")
    patient.signal.samples[:] *= 1000
    with ward(patient) as running:
        page.goto(running.url)
        expect(page.locator("#banner")).to_contain_text("ASYSTOLE")
        wait_for(lambda: line_in(ink(page)).any(axis=0).mean() > 0.8)
        picture = ink(page)
        assert height_of(line_in(picture)) < 0.1 * len(picture)


def test_a_gain_for_the_bench_does_not_outlast_a_reload(page):
    with ward("synth") as running:
        page.goto(running.url)
        for chosen, kept in (("40", "40"), ("1000", "auto")):
            page.select_option("#gain", chosen)
            page.reload()
            expect(page.locator("#gain")).to_have_value(kept)


@pytest.mark.recordings
def test_other_signals_look_unlike_a_lead_and_keep_their_scale(page, data):
    with ward(Replay(data / "alarms/a167l.hea", 220, ahead=80)) as running:
        page.goto(running.url)
        expect(page.locator("#banner")).to_contain_text("ASYSTOLE")
        wait_for(lambda: line_in(ink(page)).any(axis=0).mean() > 0.8)
        leads, pleth, pressure = np.split(picture := ink(page), [len(picture) // 2, len(picture) * 18 // 25])
        assert not in_colour(leads, OTHER).any()
        assert not line_in(pleth).any() and not line_in(pressure).any()
        assert in_colour(pressure, OTHER).any()
        assert 0 < height_of(in_colour(pleth, OTHER)) < 0.1 * len(pleth)


def test_a_signal_that_fades_beside_a_beating_heart_keeps_its_scale(page):
    patient = Patient("channels=2", ahead=50, labels=["II", "RESP"], unit=["mV", "ohm"])
    t = np.arange(len(patient.signal.samples)) / patient.signal.fs
    patient.signal.samples[:, 1] = np.sin(np.pi * t) * np.where(t < 40, 1, 0.01)
    with ward(patient) as running:
        page.goto(running.url)
        picture = wait_for(lambda: in_colour(seen := ink(page), OTHER).any(axis=0).mean() > 0.8 and [seen])[0]
        assert 0 < height_of(in_colour(picture, OTHER)) < 0.03 * len(picture)


def test_a_tile_shows_the_first_lead(page):
    with ward(Patient("channels=2", labels=["RESP", "II"]), "synth") as running:
        page.goto(running.url)
        assert wait_for(lambda: of_page(page, "monitor.beds[0]?.clean?.labels")) == ["II"]
        page.locator(".tile").first.click()
        expect(page.locator("#average-note")).to_contain_text("II, mV")


def test_on_a_phone_the_trace_comes_first(page):
    patients = [Patient("channels=3,script=0@9", 17), Patient("bpm=130", 17)]
    seen = """(node) => {
      const [box, main] = [node, node.closest("main")].map((each) => each.getBoundingClientRect());
      return [box.top - main.top, Math.min(box.bottom, main.bottom, innerHeight) - box.top];
    }"""
    with ward(*patients) as running:
        page.goto(f"{running.url}#bed=1")
        expect(page.locator("#acknowledge")).to_be_visible()
        expect(page.locator("#elsewhere")).to_be_visible()
        for width, height in PHONES:
            page.set_viewport_size({"width": width, "height": height})
            top, shown = page.locator("#scope").evaluate(seen)
            assert (top, shown >= 0.4 * height) == (0, True)
            assert page.evaluate("document.documentElement.scrollWidth") == width
            for name in ("rate", "banner", "silence", "acknowledge", "freeze"):
                expect(page.locator(f"#{name}")).to_be_in_viewport(ratio=0.99)


def test_an_extreme_rate_alarms_whatever_the_limits(page):
    with ward(
        Patient("bpm=22,variability=0", ahead=30), stages=["monitor", "alarms:low=0,high=9999"]
    ) as running:
        page.goto(running.url)
        expect(page.locator("#limits")).to_have_text("Limits 0 \u2013 9999")
        expect(page.locator("#banner")).to_contain_text("!!! HEART RATE LOW")
        assert page.evaluate(PULSES) == [10]


def announce(session, *events):
    session.call(lambda: session._processor.announce(events))


def test_the_gravest_alarm_leads_and_each_has_its_words_and_tone(page):
    alarms = [  # the bed, the alarm, its words and its pulses; each is graver than the last
        (0, "frequent_pvcs", "low", "! FREQUENT PVCS", 2),
        (1, "af", "low", "! A-FIB", 2),
        (0, "analysis_failed", "medium", "!! ANALYSIS FAILED", 3),
        (2, "st_shift", "medium", "!! ST SHIFT", 3),
        (1, "pause", "medium", "!! PAUSE", 3),
        (0, "rate_low", "high", "!!! HEART RATE LOW", 10),
        (2, "vtach", "high", "!!! V-TACH", 10),
        (1, "asystole", "high", "!!! ASYSTOLE", 10),
        (2, "vfib", "high", "!!! V-FIB", 10),
    ]
    with ward("synth", "synth", "synth", stages="raw") as running:
        page.goto(running.url)
        first = page.locator("#banner .alarm").first
        for bed, name, priority, words, pulses in alarms:
            announce(running.sessions[bed], Alarm(0, 0, 0, name, True, priority))
            expect(first).to_have_text(f"Bed {bed + 1}: {words}")
            assert page.evaluate(PULSES) == [pulses]
        announce(running.sessions[2], Alarm(0, 0, 0, "rate_high", True, "high"))  # newer, but less grave
        expect(page.locator(".tile-alarm").last).to_have_text("!!! V-FIB  +3")
        expect(page.locator(".tile-name")).to_have_text(["Bed 1", "Bed 2", "Bed 3"])
        first.click()
        expect(page.locator("#name")).to_have_text("Bed 3")


def test_a_signal_that_ends_in_asystole_is_not_called_over_and_its_bed_stays_open(page):
    with ward("synth", Patient("script=0@9", ahead=19, seconds=20)) as running:
        page.goto(running.url)
        page.locator(".tile").last.click()
        for _ in range(2):
            expect(page.locator("#name")).to_have_text("Bed 2")
            expect(page.locator("#curtain")).to_contain_text("SIGNAL ENDED")
            expect(page.locator("#banner")).to_have_text("!!! ASYSTOLE (signal ended)")
            expect(page.locator("#history")).to_contain_text(re.compile("Signal ended.*Asystole"))
            wait_for(lambda: line_in(ink(page)).any(axis=0).mean() > 0.8)
            assert "Asystole over" not in page.inner_text("#history")
            page.reload()
        expect(page.locator("#name")).to_have_text("Bed 2")
        page.keyboard.press("w")
        page.reload()
        expect(page.locator("#name")).to_have_text("Ward")


def test_labels_pacing_rhythm_and_intervals_are_shown(page):
    patient = Patient("bpm=60,variability=0", ahead=75)
    beats = of_kind("beat", through(["beats"], patient.signal.samples)[1])
    fs, lead = patient.signal.fs, patient.signal.channels[0]
    for n, beat in enumerate(beats):
        patient.signal.events.append(BeatClass(*stamp(beat.index, fs), "NNNV"[n % 4]))
        patient.signal.events.extend([Pace(*stamp(beat.index - 50, fs))] if n % 4 == 1 else [])
        intervals = Intervals(*stamp(beat.index, fs), None, 92.0, 380.0, 391.4, (lead,), (-0.12,), -40.0)
        patient.signal.events.extend([intervals] if n % 10 == 0 else [])
    patient.signal.events.append(Rhythm(*stamp(0, fs), "af"))
    with ward(patient, stages=["beats", "rate"]) as running:
        page.goto(running.url)
        figures = {"rhythm": "A-fib", "pvcs": "15", "pr": BLANK, "qrs": "92", "qt": "380", "qtc": "391"}
        for name, text in (figures | {"st": f"{lead} \u22120.12"}).items():
            expect(page.locator(f"#{name}")).to_have_text(text)
        expect(page.locator("#average-note")).to_contain_text("n=")

        def boundaries():
            """In ms from R, by the axis, which runs from -400 to 600."""
            picture = base.ink(page, "figure:has(#average)")
            columns = np.flatnonzero(
                (picture[25:, :, 0] * picture[25:, :, 3] > 0.45)[:-25].mean(axis=0) > 0.3
            )
            columns = columns[(np.diff(columns, prepend=0) > 2) & (columns > 38)]
            return list(1000 * (columns + 0.5 - 38) / (picture.shape[1] - 52) - 400)

        assert wait_for(boundaries) == pytest.approx([-40, 52, 340], abs=12)

        page.keyboard.press("f")
        next_frames(page)
        picture = ink(page)
        second = of_page(page, "monitor.bedside.scope.pixelsPerSecond")
        peaks = np.array(base.peaks_in(picture))[:, 0]
        for shade, before in ((VENTRICULAR, 0), (PACED, 50 / fs)):
            columns = np.flatnonzero(in_colour(picture, shade).any(axis=0)) + before * second
            columns = columns[(columns > peaks[0] - 10) & (columns < peaks[-1] + 10)]
            marked = {int(np.abs(peaks - column).argmin()) for column in columns}
            assert marked and set(np.diff(sorted(marked))) <= {4}
            assert np.abs(peaks[:, None] - columns).min(axis=0).max() < 8
