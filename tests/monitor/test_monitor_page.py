"""The page, in a real Chromium."""

import io
import re
import signal
from base64 import b64decode
from urllib.parse import urlsplit

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.signal import periodogram

from tests.helpers import need_program, synth, wait_for
from tests.monitor.rig import Patient, ward
from tools.browser import chromium, find_chromium, monitor

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

BLANK = "\u2013 \u2013"
# Keeps the looping tones that play, and counts the others.
LISTEN = """
window.tones = new Set();
window.beeps = 0;
const source = AudioBufferSourceNode.prototype;
const { start, stop } = source;
source.start = function () { this.loop ? tones.add(this) : beeps++; start.call(this); };
source.stop = function () { tones.delete(this); stop.call(this); };
"""
PULSES = """() => [...tones].map(({ buffer }) => {
  let [count, last] = [0, -Infinity];
  buffer.getChannelData(0).forEach((x, i) => { if (x) { count += i - last > 500; last = i; } });
  return count;
})"""


@pytest.fixture(scope="module")
def browser():
    need_program(find_chromium() or "chromium")
    with chromium("--autoplay-policy=document-user-activation-required") as running:
        yield running


@pytest.fixture
def page(browser):
    errors, requests = [], []
    with browser.new_context(viewport={"width": 1100, "height": 700}) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.add_init_script(LISTEN)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", lambda request: requests.append(request.url))
        yield page
    assert not errors
    assert {urlsplit(url.removeprefix("blob:")).hostname for url in requests} <= {
        "127.0.0.1",
        "other.localhost",
    }


def ink(page, scope="#scope"):
    """The trace's canvas, as RGBA from 0 to 1."""
    data = page.locator(f"{scope} canvas").last.evaluate("canvas => canvas.toDataURL()")
    return imread(io.BytesIO(b64decode(data.partition(",")[2])))


def line_in(picture):
    """Which pixels hold the clean trace: green when live, white when frozen. Beat marks are above row 10."""
    return (picture[10:, :, 3] > 0.5) & (picture[10:, :, 1] > 0.9)


def peaks_in(picture):
    """The pixels (x, y) of the tops of the R waves."""
    line = line_in(picture)
    tops = np.where(line.any(axis=0), line.argmax(axis=0), len(line))
    tall = np.flatnonzero(tops < (tops.min() + np.median(tops)) / 2)
    groups = np.split(tall, np.flatnonzero(np.diff(tall) > 10) + 1)
    return [(group.mean() + 0.5, tops[group].min() + 10.0) for group in groups]


def flash_hz(locator):
    return locator.evaluate("node => node.getAnimations().map((a) => 1000 / a.effect.getTiming().duration)")


def colour_of(locator):
    frames = "node => getComputedStyle(node).getPropertyValue('--alarm')"
    return tuple(bytes.fromhex(locator.evaluate(frames).strip("# ")))


def test_the_trace_moves_and_the_figures_are_right(page):
    with ward(Patient("bpm=84,variability=0,hum=0.3,mains=60", ahead=70)) as running:
        page.goto(running.url)
        expect(page.locator("#rate")).to_have_text("84")
        expect(page.locator("#hum")).to_have_text(re.compile(r"(60\.0|59\.9)\d Hz, 0\.(3|29|31) mV"))
        expect(page.locator("#band")).to_have_text("0.5\u201340 Hz")
        expect(page.locator("#quality")).to_have_text("Good")
        expect(page.locator("#lost")).to_have_text("0")
        expect(page.locator("#sdnn")).to_have_text(re.compile(r"^\d$"))
        expect(page.locator("#latency")).to_have_text(re.compile(r"\d+ ms"))
        expect(page.locator("#average-note")).to_contain_text("n=")
        expect(page.locator("#banner")).to_have_text("No alarms")
        expect(page.get_by_text("Not a medical device")).to_be_visible()

        def erase_bar():
            columns = np.flatnonzero(~line_in(ink(page)).any(axis=0)[80:-1])
            return columns[0] if 0 < len(columns) < 50 else None

        first = wait_for(erase_bar)
        wait_for(lambda: (erase_bar() or first) != first)

        page.keyboard.press("b")
        wait_for(lambda: page.evaluate("beeps") > 0)
        page.keyboard.press("p")
        expect(page.locator("#band")).to_have_text("0.05\u2013150 Hz")
        expect(page.locator("#rate")).to_have_text("84")


def test_a_pause_is_a_red_alarm_that_can_be_silenced_and_stays_until_acknowledged(page):
    patient = Patient("pause=10-150", ahead=17)
    with ward(patient) as running:
        page.goto(running.url)
        alarm = page.locator("#banner .alarm", has_text="!!! ASYSTOLE")
        red, green, blue = colour_of(alarm)
        assert red > 200 and max(green, blue) < 50
        assert 1.4 <= flash_hz(alarm)[0] <= 2.8
        assert page.evaluate(PULSES) == [10]
        assert "ASYSTOLE" in page.title()

        page.click("#silence")
        expect(page.locator("#silence")).to_have_text(re.compile(r"Silenced (2:00|1:\d\d)"))
        expect(alarm).to_be_visible()
        assert page.evaluate(PULSES) == []

        patient.signal.samples[:] = synth(seconds=150)
        expect(alarm).to_contain_text("(over)")
        page.reload()
        expect(alarm).to_contain_text("(over)")
        expect(page.locator("#silence")).to_contain_text("Silenced")
        page.keyboard.press("s")
        wait_for(lambda: page.evaluate(PULSES) == [10])
        page.keyboard.press("a")
        expect(alarm).to_have_count(0)
        expect(page.locator("#history")).to_contain_text(re.compile("acknowledged.*over.*Silenced.*Asystole"))


def test_the_page_says_when_sound_is_blocked(page):
    with ward("synth") as running:
        # Whatever Playwright evaluates counts as a touch, so the page itself reports how it first stood.
        page.add_init_script("""const watch = setInterval(() => {
          if (document.querySelector("#bedside")?.hidden !== false) return;
          console.log(document.querySelector("#sound-blocked").hidden ? "hidden" : "shown");
          clearInterval(watch);
        }, 50)""")
        with page.expect_console_message(lambda message: message.type == "log") as first:
            page.goto(running.url)
        assert first.value.text == "shown"
        page.keyboard.press("x")
        expect(page.locator("#sound-blocked")).to_be_hidden()


def test_lead_off_has_its_own_alarm(page):
    with ward(Patient("lead_off=10-150", ahead=20)) as running:
        page.goto(running.url)
        expect(page.locator("#banner")).to_have_text(re.compile("^!!? LEAD OFF$"))
        expect(page.locator("#curtain")).to_contain_text("LEAD OFF")
        expect(page.locator("#rate")).to_have_text(BLANK)
        assert "Asystole" not in page.inner_text("#history")


def test_a_new_limit_raises_a_yellow_alarm_and_a_wrong_one_is_explained(page):
    with ward(Patient("bpm=90,variability=0")) as running:
        page.goto(running.url)
        expect(page.locator("#rate")).to_have_text("90")
        for low, high in (("100", "60"), ("45", "80")):
            page.keyboard.press("l")
            page.fill("[name=low]", low)
            page.fill("[name=high]", high)
            page.keyboard.press("Enter")
            expect(page.locator("#notice")).to_contain_text("100")
        expect(page.locator("#limits")).to_have_text("Limits 45 \u2013 80")
        alarm = page.locator("#banner .alarm", has_text="!! HEART RATE HIGH")
        red, green, blue = colour_of(alarm)
        assert min(red, green) > 200 and blue < 50
        assert 0.4 <= flash_hz(alarm)[0] <= 0.8
        assert page.evaluate(PULSES) == [3]


def test_a_bed_without_alarms_says_so_and_a_silent_source_blanks_the_rate(page):
    patient = Patient(unit="a.u.")
    with ward(patient, stages=["beats", "rate"]) as running:
        page.goto(running.url)
        expect(page.locator("#rate")).to_have_text(re.compile(r"7\d"))
        expect(page.locator("#limits")).to_have_text("ALARMS OFF")
        expect(page.locator("#preset")).to_be_hidden()
        patient.stalled = True
        expect(page.locator("#curtain")).to_contain_text("NO DATA")
        expect(page.locator("#rate")).to_have_text(BLANK)
        patient.stalled = False
        expect(page.locator("#curtain")).to_be_hidden()


def test_a_server_that_hangs_or_dies_is_shown_and_its_return_is_found(page):
    def expect_lost():
        expect(page.locator("#curtain:visible")).to_contain_text("CONNECTION LOST")
        assert page.inner_text("#rate") == BLANK
        assert "CONNECTION LOST" in page.inner_text("#banner")
        assert page.evaluate(PULSES) == [3]

    with monitor("synth:bpm=90,variability=0") as (process, url):
        page.goto(url)
        expect(page.locator("#rate")).to_have_text("90")
        if hasattr(signal, "SIGSTOP"):
            process.send_signal(signal.SIGSTOP)
            expect_lost()
            process.send_signal(signal.SIGCONT)
            expect(page.locator("#rate")).to_have_text("90")
            expect(page.locator("#curtain")).to_be_empty()
        process.kill()
        expect_lost()
    with monitor("synth:bpm=100,variability=0", port=urlsplit(url).port):
        expect(page.locator("#rate")).to_have_text("100")
        expect(page.locator("#curtain")).to_be_hidden()
        assert page.evaluate(PULSES) == []


def test_a_page_whose_script_has_stopped_says_so(page):
    with ward("synth") as running:
        page.goto(running.url)
        expect(page.locator("#bedside")).to_be_visible()
        expect(page.locator("#stalled")).to_have_css("opacity", "0")
        for _ in range(2):
            page.evaluate("window.real ??= requestAnimationFrame; requestAnimationFrame = (f) => held = f; 0")
            expect(page.locator("#stalled")).to_have_css("opacity", "1")
            page.evaluate("requestAnimationFrame = real; held()")
            expect(page.locator("#stalled")).to_have_css("opacity", "0")


@pytest.mark.parametrize("speed", ["12.5", "25", "50"])
def test_calipers_measure_a_known_interval_and_height(page, speed):
    with ward(Patient("pulse,bpm=75,amplitude=1.5", ahead=70), stages="raw") as running:
        page.set_viewport_size({"width": 1500, "height": 700})
        page.goto(running.url)
        page.select_option("#speed", speed)
        wait_for(lambda: line_in(ink(page)).any(axis=0).mean() > 0.8)
        page.keyboard.press("f")
        expect(page.locator("#frozen-at")).to_contain_text("FROZEN")
        page.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done), 100))")
        picture, box = ink(page), page.locator("#scope").bounding_box()
        (x0, top), (x1, _) = peaks_in(picture)[1:3]
        trough = np.nonzero(line_in(picture))[0].max() + 10.0
        page.mouse.move(box["x"] + x0, box["y"] + top)
        page.mouse.down()
        page.mouse.move(box["x"] + x1, box["y"] + trough)
        page.mouse.up()
        expect(page.locator("#measurement")).to_contain_text("bpm")
        ms, bpm, mv = map(float, re.findall(r"[\d.]+", page.inner_text("#measurement")))
        assert ms == pytest.approx(800, abs=300 / float(speed))  # a pixel and a half
        assert bpm == pytest.approx(75, abs=2)
        assert mv == pytest.approx(1.5, abs=0.03)


def test_a_frozen_strip_stays_put_scrolls_back_a_minute_and_is_saved(page):
    with ward(Patient("bpm=60,script=100@40,variability=0", ahead=85)) as running:
        page.goto(running.url)
        expect(page.locator("#average-note")).to_contain_text("n=")
        page.keyboard.press("x")  # the first key lets the page sound, and the trace takes the notice's room
        expect(page.locator("#sound-blocked")).to_be_hidden()
        page.keyboard.press("c")
        expect(page.locator("#measurement")).to_have_text(
            re.compile(r"^(59[6-9]|60[0-4]) ms \((99|100|101) bpm")
        )
        frozen, samples = ink(page), running.sessions[0].statistics.samples
        wait_for(lambda: running.sessions[0].statistics.samples > samples + 250)
        np.testing.assert_array_equal(ink(page), frozen)

        page.keyboard.press("Escape")
        for _ in range(7):
            page.keyboard.press("Shift+ArrowLeft")
        expect(page.locator("#frozen-at")).to_contain_text("60.0 s")
        page.keyboard.press("c")
        expect(page.locator("#measurement")).to_contain_text("(60 bpm)")
        with page.expect_download() as download:
            page.keyboard.press("i")
        saved = imread(download.value.path())
        assert saved.shape[1] == frozen.shape[1]
        assert (saved[10 : len(frozen), :, 1][line_in(ink(page))] > 0.5).mean() > 0.95


def test_a_peak_of_one_sample_is_drawn_in_full_and_a_gap_stays_empty(browser):
    patient = Patient("flat,fs=8000", ahead=30, seconds=100)
    patient.signal.samples[4000::8000] = 1.0
    patient.signal.samples[np.arange(800_000) % 8000 < 800] = np.nan
    with ward(patient, stages="raw") as running, browser.new_context(device_scale_factor=2) as context:
        page = context.new_page()
        page.goto(running.url)
        page.select_option("#gain", "10")
        page.select_option("#speed", "12.5")
        wait_for(lambda: line_in(ink(page)).any(axis=0).mean() > 0.75)
        page.keyboard.press("f")
        page.evaluate("new Promise((done) => setTimeout(() => requestAnimationFrame(done), 100))")
        picture, width = ink(page), page.locator("#scope").bounding_box()["width"]
    assert picture.shape[1] == pytest.approx(2 * width, abs=1)
    line, peaks = line_in(picture), np.array(peaks_in(picture))
    second = np.median(np.diff(peaks[:, 0]))  # pixels
    assert np.diff(peaks[1:-1, 0]) == pytest.approx(second, abs=1.5)
    baseline = line.sum(axis=1).argmax() + 10
    assert baseline - peaks[1:-1, 1] == pytest.approx(second * 10 / 12.5, abs=5)
    between = line.any(axis=0)[int(peaks[1, 0]) : int(peaks[2, 0])]
    assert (~between).sum() == pytest.approx(0.1 * second, abs=6)


def test_the_spectrum_is_scipy_s(page):
    x = np.random.default_rng(1).normal(300, 1, 1024).astype(np.float32)
    with ward("synth") as running:
        page.goto(running.url)
        power = page.evaluate(
            """async (x) => {
              const { density, Signal } = { ...(await import("./fft.js")), ...(await import("./signal.js")) };
              const signal = new Signal({ fs: 360, labels: ["a"], rows: 1500 });
              signal.write(1000, new Float32Array(x));
              return [...density(signal, 0, 2024, 1024)];
            }""",
            x.tolist(),
        )
    np.testing.assert_allclose(power[1:], periodogram(x.astype(float), 360, "hann")[1][1:-1], rtol=1e-6)


def test_markup_in_labels_names_and_markers_stays_text(page):
    text = "<img src=x onerror=document.title=1><b>"
    with ward(Patient("channels=2", labels=[text, "II"]), "synth", names=[text, "B"]) as running:
        page.goto(running.url)
        page.get_by_text(text).click()
        expect(page.locator("#name")).to_have_text(text)
        expect(page.locator("#leads option").nth(1)).to_have_text(text)
        expect(page.locator("#spectrum-note")).to_contain_text(text)
        page.keyboard.press("m")
        page.keyboard.type(text)
        page.keyboard.press("Enter")
        expect(page.locator("#history")).to_contain_text(f"Marker: {text}")
        assert page.locator("img").count() == 0


def test_another_site_gets_no_signal(page):
    with ward("synth") as running, ward("synth") as other_site:
        assert page.goto(running.url.replace("127.0.0.1", "other.localhost")).status == 403
        page.goto(f"{other_site.url}missing")  # of another origin, and with no policy of its own
        attempt = """(url) => new Promise((done) => Object.assign(new WebSocket(url), {
          onmessage: () => done("read"), onerror: () => done("refused") }))"""
        assert page.evaluate(attempt, f"ws://127.0.0.1:{other_site.port}/ws") == "read"
        assert page.evaluate(attempt, f"ws://127.0.0.1:{running.port}/ws") == "refused"


def test_the_ward_shows_each_bed_in_its_place_and_opens_one(page):
    patients = [Patient(f"{options},variability=0", 17) for options in ("bpm=66", "bpm=130", "script=0@9")]
    with ward(*patients) as running:
        page.goto(running.url)
        expect(page.locator(".tile-alarm")).to_have_text(["", "!! HEART RATE HIGH", "!!! ASYSTOLE"])
        expect(page.locator(".tile-name")).to_have_text(["Bed 1", "Bed 2", "Bed 3"])
        expect(page.locator(".tile-rate").first).to_have_text("66")
        wait_for(lambda: line_in(ink(page, ".tile")).any(axis=0).mean() > 0.8)

        page.locator(".tile").first.click()
        expect(page.locator("#rate")).to_have_text("66")
        page.keyboard.press("s")
        expect(page.locator("#silence")).to_contain_text("Silenced")
        assert page.evaluate(PULSES) == [10]  # the other beds still sound
        page.locator("#elsewhere button", has_text="Bed 3").click()
        expect(page.locator("#banner")).to_contain_text("ASYSTOLE")
        page.keyboard.press("Escape")
        expect(page.locator(".tile-note").first).to_contain_text("Silenced")
