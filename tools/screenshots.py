"""The pictures of the manual that show the monitor, the review and the reports.

python -m tools.screenshots                renews them in docs/images; the bench's take ten minutes
python -m tools.screenshots --only NAME    renews one group of them
python -m tools.screenshots FOLDER         every view from desktop to phone size, to look over after a change
"""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

import rtecg
from firmware_sim import Simulator
from rtecg.sources.memory import InMemory
from rtecg.study.report import render_report
from tools.browser import chromium, monitor

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
RTECG = [sys.executable, "-m", "rtecg"]
SIZES = {"desktop": (1440, 900), "tablet": (1024, 768), "upright": (768, 1024), "phone": (390, 664)}
ROOM = "hum=0.2,harmonics=0;0.15,wander=0.1,noise=0.004,variability=0.04"
PATIENT = f"synth:{ROOM},script=96@20;78@42"
WARD = [
    *(f"synth:{ROOM},bpm={bpm},seed={bpm}" for bpm in (64, 88, 135, 58)),
    "synth:script=0@6,noise=0.01",
    "synth:lead_off=4-9999",
    "synth:bpm=70,ectopic=0.08",
    "missing.hea",
    f"synth:{ROOM},bpm=101",
]
# The arguments of `rtecg monitor`, the keys to press, and the seconds to let it run.
SCENES = {
    "one-lead": ([PATIENT], "", 20),
    "twelve-leads": ([f"{PATIENT},channels=12"], "", 12),
    "twelve-raw": ([f"{PATIENT},channels=12"], "od", 10),
    "alarm": (["synth:script=0@8,noise=0.01"], "", 14),
    "calipers": ([f"{PATIENT},channels=3"], "", 12),
    "ward": ([*WARD, *(f"--name=Bed {n + 1}" for n in range(len(WARD)))], "", 14),
}


def play(browser, arguments, keys, seconds, save):
    with monitor(*arguments) as (_, url), browser.new_context(device_scale_factor=1.5) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: sys.exit(f"the page failed: {error.stack}"))
        page.goto(url)
        page.locator("main:visible").wait_for()
        page.click("#name")  # lets the page make sound
        for key in keys:
            page.keyboard.press(key)
        page.wait_for_timeout(1000 * seconds)
        save(page)


def shoot(page, size, path):
    page.set_viewport_size(dict(zip(("width", "height"), SIZES[size], strict=True)))
    page.wait_for_timeout(1500)
    page.screenshot(path=path, animations="allow")


def shrink(path):
    """A palette makes the file far smaller, and the page has few colours."""
    picture = Image.open(path).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def new_page(browser, width=1200, height=720):
    return browser.new_page(viewport={"width": width, "height": height})


def snap(page, name):
    page.wait_for_timeout(1500)
    page.screenshot(path=IMAGES / name, animations="allow")
    shrink(IMAGES / name)


def front_page(browser):
    path = IMAGES / "monitor.png"
    play(browser, [PATIENT], "o", 80, lambda page: shoot(page, "desktop", path))
    shrink(path)


def report(_browser):
    night = f"synth:{ROOM},ectopic=0.04,pause=400-405,script=132@900;70@1020"
    pdf, path = render_report(night, title="Ada", duration=1800), IMAGES / "report.png"
    subprocess.run(
        ["pdftoppm", "-png", "-r", "110", "-singlefile", "-", path.with_suffix("")], input=pdf, check=True
    )
    shrink(path)


def bedside(browser):
    """The steps of docs/tutorial-bedside.md."""
    with (
        Simulator("synth:hum=0.2,ectopic=0.04,tachycardia=150,rhythm=vtach@180;regular@192", link="board"),
        monitor("serial:board", "--name", "Ann", "--archive", "history") as (_, url),
        new_page(browser) as page,
    ):
        page.goto(url)
        page.click("#name")  # lets the page make sound
        page.locator("#banner .alarm").first.wait_for(timeout=240_000)
        snap(page, "bedside-alarm.png")
        page.wait_for_timeout(25_000)
        page.click("#acknowledge")
        page.locator("#history li", has_text="!!! V-tach").last.click()
        page.frame_locator("#lookback iframe").locator("#past").wait_for()
        snap(page, "bedside-review.png")


def bench(browser):
    """The steps of docs/tutorial-bench.md."""
    suite = [*RTECG, "bench", "suite", "serial:board", "--unattended", "--before", "echo {test} > wiring.txt"]
    with Simulator("synth:flat", link="board", fixture="wiring.txt", cmrr=95):
        subprocess.run([*suite, "--name", "Rev A", "--report", "a.html"], check=True)
    with Simulator("synth:flat", link="board", fixture="wiring.txt", highpass=0.5, noise=0.004):
        subprocess.run(
            [*suite, "--name", "Rev B", "--only", "response,noise", "--report", "b.html"], check=True
        )
    subprocess.run([*RTECG, "bench", "compare", "a.json", "b.json", "--report", "both.html"], check=True)
    part_of(browser, "a.html", "Bench suite", 520, "bench-suite.png")
    part_of(browser, "both.html", "Curves", 630, "bench-compare.png")


def part_of(browser, html, heading, height, name):
    with new_page(browser, 1000, height) as page:
        page.goto(Path(html).resolve().as_uri())
        page.get_by_role("heading", name=heading).evaluate("(heading) => heading.scrollIntoView()")
        snap(page, name)


def experiment(browser):
    """A recording like that of docs/tutorial-experiment.md, made without waiting for it."""
    signal = rtecg.read("synth:noise=0.002,ectopic=0.03,variability=0.04", duration=150)
    at = {text: round(t * signal.fs) for text, t in (("rest", 1), ("task", 71), ("end", 141))}
    markers = [rtecg.Marker(index, index / signal.fs, index, text) for text, index in at.items()]
    rtecg.run(InMemory(signal.samples, rtecg.StreamInfo.of(signal.fs, ["II"]), markers), to="p01.xdf")
    rtecg.analyze("p01.xdf").plot(60, 90).savefig(IMAGES / "experiment-beats.png", dpi=90)
    shrink(IMAGES / "experiment-beats.png")

    command = [*RTECG, "review", "p01.xdf", "--no-browser", "--port", "0"]
    private_cache = os.environ | {"XDG_CACHE_HOME": str(Path.cwd())}
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=private_cache) as process,
        new_page(browser, height=600) as page,
    ):
        try:
            page.goto(process.stdout.readline().strip())
            page.locator("#past").wait_for(timeout=120_000)
            page.select_option("#kind", label="Beats: Ventricular")
            page.click("#next")
            snap(page, "experiment-review.png")
        finally:
            process.terminate()


GROUPS = {
    "monitor": front_page,
    "report": report,
    "bedside": bedside,
    "bench": bench,
    "experiment": experiment,
}


def every_view(browser, folder, names):
    for name in names or SCENES:

        def save(page, name=name):
            if name == "calipers":
                page.keyboard.press("c")
            for size in SIZES:
                shoot(page, size, Path(folder) / f"{name}-{size}.png")

        play(browser, *SCENES[name], save)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("scenes", nargs="*", help=f"some of {', '.join(SCENES)}")
    parser.add_argument("--only", action="append", choices=GROUPS)
    arguments = parser.parse_args()
    with chromium() as browser:
        if arguments.folder:
            every_view(browser, arguments.folder, arguments.scenes)
            return
        for name in arguments.only or GROUPS:
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                GROUPS[name](browser)


if __name__ == "__main__":
    main()
