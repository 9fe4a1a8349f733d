"""Pictures of the monitor, and of a report.

python -m tools.screenshots           renews monitor.png and report.png in docs/images
python -m tools.screenshots FOLDER    every view, from desktop to phone size, to look over after a change
"""

import subprocess
import sys
from pathlib import Path

from PIL import Image

from rtecg.study.report import render_report
from tools.browser import chromium, monitor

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


def first_page_of_a_report(path):
    pdf = render_report(
        f"synth:{ROOM},ectopic=0.04,pause=400-405,script=132@900;70@1020", title="Ada", duration=1800
    )
    subprocess.run(
        ["pdftoppm", "-png", "-r", "110", "-singlefile", "-", path.with_suffix("")], input=pdf, check=True
    )
    shrink(path)


def main(folder=None, *names):
    with chromium() as browser:
        if folder is None:
            path = Path(__file__).parents[1] / "docs/images/monitor.png"
            play(browser, [PATIENT], "o", 75, lambda page: shoot(page, "desktop", path))
            shrink(path)
            first_page_of_a_report(path.with_name("report.png"))
            return
        for name in names or SCENES:

            def save(page, name=name):
                if name == "calipers":
                    page.keyboard.press("c")
                for size in SIZES:
                    shoot(page, size, Path(folder) / f"{name}-{size}.png")

            play(browser, *SCENES[name], save)


if __name__ == "__main__":
    main(*sys.argv[1:])
