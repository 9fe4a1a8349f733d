"""The review, in a real Chromium."""

import os
import re
import subprocess

import numpy as np
import pytest

import rtecg
from rtecg.engine.source import Chunk
from rtecg.formats.archive.store import Archive
from tests.helpers import RTECG, Scripted, need_program, started, synth, wait_for
from tests.monitor.test_monitor_page import PULSES, browser, expect, page  # noqa: F401
from tools.browser import monitor

# ruff: noqa: F811

STATE = """async () => {
  const { review: { start, span, strip, tracks, fetched } } = await import("./review.js");
  const ready = tracks.length
    && fetched.span === span && fetched.start <= start && fetched.end >= start + span;
  const between = (from, to) => strip.values[0].filter((_, i) => {
    const t = strip.start + i * strip.step;
    return t >= from && t <= to;
  });
  window.swing = (from, to) => Math.max(...between(from, to)) - Math.min(...between(from, to));
  return ready ? { start, span, beats: strip.beats, episodes: strip.episodes } : null;
}"""
WHITE = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, i) => i % 4 === 0 && red > 200 && data[i + 2] > 200 && data[i + 3] > 150).length;
}"""


def strip_at(frame, t):
    """What the review shows, once that is a strip around `t`."""

    def shown():
        state = frame.evaluate(STATE)
        return state and state["start"] < t < state["start"] + state["span"] and state

    return wait_for(shown)


def test_after_a_kill_and_a_restart_a_click_on_an_alarm_shows_its_strip(page, tmp_path):
    x = synth("noise=0.005", 30)
    x[round(6.4 * 500) :] = x[round(6.4 * 500)] + np.random.default_rng(0).normal(0, 0.005, (11_800, 1))
    rtecg.run(Scripted([Chunk(0, x)]), "raw", tmp_path / "arrest.edf")
    rtecg.run(Scripted([Chunk(0, synth("bpm=200", 300))]), "raw", tmp_path / "racing.edf")
    arguments = "--name", "<i>Ann", "--archive", tmp_path / "kept", "--token", "secret"
    line = page.locator("#history li", has_text="!!! Asystole").last

    def stored():
        with Archive.at(next((tmp_path / "kept").glob("*.sqlite"))) as archive:
            return archive.episodes("WHERE name = 'asystole'") and "asystole" in str(archive.notes(9))

    with monitor(tmp_path / "arrest.edf", *arguments) as (process, url):
        page.goto(url)
        expect(line).to_be_visible()
        expect(page.locator("#clock")).to_contain_text("Replay")
        wait_for(stored)
        process.kill()
    with monitor(tmp_path / "racing.edf", *arguments) as (_, url):
        page.goto(url)
        at = float(line.get_attribute("data-at"))
        line.click()
        frame = page.locator("#lookback iframe").element_handle().content_frame()
        frame.wait_for_selector("#past")
        state = strip_at(frame, at - 1)
        assert 9 < at < 12 and "asystole" in [each["name"] for each in state["episodes"]]
        assert frame.evaluate("swing(5, 6.4)") > 0.8 and frame.evaluate(f"swing(7.5, {at - 0.5})") < 0.1
        assert frame.locator("#view").evaluate(WHITE) > 500
        expect(frame.locator("#episodes")).to_contain_text("No signal (restart)")

        # The patient of now still alarms, and the keys still answer it.
        expect(page.locator("#banner .alarm").first).to_be_visible()
        expect(page.locator("#rate-meanwhile")).to_have_text(re.compile(r"^(19|20)\d$"))
        wait_for(lambda: page.evaluate(PULSES))
        frame.locator("#whole").click()
        page.keyboard.press("s")
        expect(page.locator("#silence")).to_contain_text("Silenced")
        frame.locator("#back").click()
        expect(page.locator("#traces")).to_be_visible()


def test_a_file_is_searched_measured_corrected_and_printed(page, tmp_path):
    path, text = tmp_path / "rest.edf", "<img src=x>"
    markers = [rtecg.Marker(500 * t, t, 500 * t, text) for t in (100, 250)]
    rtecg.run(Scripted([Chunk(0, synth("bpm=60", 300), markers)]), "raw", path)
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    with started(*RTECG, "review", path, "--no-browser", "--port", 0, env=environment) as process:
        page.goto(process.stdout.readline().strip())
        page.locator("#episodes button", has_text=text).first.click()
        strip_at(page, 100)
        page.select_option("#kind", label="Markers (2)")
        page.click("#next")
        state, box = strip_at(page, 250), page.locator("#view").bounding_box()
        assert not page.locator("img").count()

        def place(t):
            return box["x"] + box["width"] * (t - state["start"]) / state["span"], box["y"] + 150

        one, two = [beat["t"] for beat in state["beats"] if beat["t"] > state["start"] + 1][:2]
        page.mouse.click(*place(one))
        expect(page.locator("#chosen")).to_have_text("Normal")  # a key works once its button is drawn
        page.keyboard.press("v")
        expect(page.locator("#chosen")).to_have_text("Ventricular, corrected")
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Delete")
        expect(page.locator("#undo")).to_have_text("Undo (2)")
        wait_for(lambda: two not in [beat["t"] for beat in strip_at(page, 250)["beats"]])
        page.mouse.click(*place(two + 0.02))  # it is put back on the peak
        page.locator("#labels button", has_text="S").click()
        expect(page.locator("#chosen")).to_have_text("Supraventricular, corrected")
        corrected = rtecg.analyze(path).beats.query("corrected")
        assert list(corrected["label"]) == ["V", "S"]
        assert list(corrected["t"]) == pytest.approx([one, two], abs=0.012)
        page.click("#undo")
        expect(page.locator("#undo")).to_have_text("Undo (2)")

        page.click("#measure")
        page.mouse.move(*place(one))
        page.mouse.down()
        page.mouse.move(*place(two))
        page.mouse.up()
        expect(page.locator("#chosen")).to_contain_text("bpm")
        milliseconds = int(page.locator("#chosen").inner_text().split()[0])
        assert milliseconds == pytest.approx(1000 * (two - one), abs=12)  # a pixel
        page.click("#exclude")
        expect(page.locator("#undo")).to_have_text("Undo (3)")

        page.click("#print")
        with page.expect_download(timeout=200_000) as download:
            page.get_by_text("This view").click()
        command = [need_program("pdftotext"), download.value.path(), "-"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        assert "25 mm/s" in printed and text in printed

        for _ in range(6):
            page.click("#in")
        expect(page.locator("#length")).to_have_text("+ 0.4 s")
        page.click("#all")
        expect(page.locator("#length")).to_have_text("+ 5 min")
        process.terminate()
        assert process.wait(60) == 0
