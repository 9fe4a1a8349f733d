"""The archive and the review.

python -m benchmarks.review long [HOURS]     opening and viewing 3 leads at 360 Hz (24), beside a tenth of it
python -m benchmarks.review ward [SECONDS]   16 beds with history, while a page scrolls one of them (120)
python -m benchmarks.review kills [COUNT]    a live run is killed at random moments, and goes on (50)

The exit status is 1 if a figure misses its limit.
"""

import json
import multiprocessing
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

import rtecg
from benchmarks.monitor import BEDS, LOST_BY_ENGINES, NOISE, SCREEN, report
from rtecg.formats.archive.store import Archive
from tools.browser import chromium, monitor

RTECG = [sys.executable, "-m", "rtecg"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
FS, GAIN = 360, 200
HEARTS = ("bpm=62", "bpm=130", "bpm=75", "bpm=44")  # in turn, so that there are alarms all along
ROUNDS = 40


def write_record(folder, hours):
    """WFDB format 16, as a Holter recorder might leave it."""
    parts = [rtecg.read(f"synth:channels=3,{heart},{NOISE}", fs=FS, duration=216).samples for heart in HEARTS]
    cycle = np.rint(GAIN * np.concatenate(parts)).astype("<i2")
    rows, name = round(hours * 3600 * FS), f"hours{round(1000 * hours)}"
    with (folder / f"{name}.dat").open("wb") as file:
        for start in range(0, rows, len(cycle)):
            file.write(cycle[: rows - start].tobytes())
    signals = [f"{name}.dat 16 {GAIN}/mV 16 0 0 0 0 {lead}" for lead in ("I", "II", "V5")]
    (folder / f"{name}.hea").write_text("\n".join([f"{name} 3 {FS} {rows}", *signals, ""]))
    return folder / f"{name}.hea"


def ask(url, question, **values):
    with build_opener(ProxyHandler({})).open(f"{url}review/0/{question}?{urlencode(values)}") as response:
        return json.load(response)


@contextmanager
def reviewing(path):
    """Gives the process, its address, and the seconds until it had something to show."""
    began, environment = time.perf_counter(), os.environ | {"XDG_CACHE_HOME": str(path.parent)}
    command = [*RTECG, "review", path, "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command, env=environment, text=True, **QUIET | {"stdout": subprocess.PIPE}
    ) as process:
        try:
            url = process.stdout.readline().strip()
            while "end" not in ask(url, "about"):
                time.sleep(0.25)
            yield psutil.Process(process.pid), url, time.perf_counter() - began
        finally:
            process.terminate()


def views(seconds, share):
    t = share * seconds / 2
    return {
        "the whole time": ("trend", {"start": 0, "end": seconds, "columns": 1200}),
        "an hour": ("trend", {"start": t, "end": t + 3600, "columns": 1200}),
        "a strip": ("strip", {"start": t + 30, "end": t + 54, "columns": 2400}),
        "the next alarm": ("find", {"t": t, "kind": "alarm"}),
        "the list": ("list", {"t": t}),
    }


def long(folder, hours=24.0):
    lengths = (hours, hours / 10)
    paths = [write_record(folder, each) for each in lengths]
    subprocess.run([*RTECG, "run", paths[1], "--duration", "60"], check=True, **QUIET)  # compiles
    began = time.perf_counter()
    subprocess.run([*RTECG, "run", paths[0]], check=True, **QUIET)
    running = time.perf_counter() - began
    with ExitStack() as stack:
        opened = [stack.enter_context(reviewing(path)) for path in paths]
        times = {name: ([], []) for name in views(0, 0)}
        for share in np.random.default_rng(0).random(ROUNDS):
            for which, (_, url, _) in enumerate(opened):
                for name, (question, values) in views(3600 * lengths[which], share).items():
                    began = time.perf_counter()
                    ask(url, question, **values)
                    times[name][which].append(time.perf_counter() - began)
        memory = [process.memory_info().rss / 1e6 for process, _, _ in opened]
    with reviewing(paths[0]) as (_, _, again):
        print(f"rtecg run: {running:.1f} s; first opening: {opened[0][2]:.1f} s; the next: {again:.1f} s")
    results = [report("first opening, beside rtecg run", opened[0][2] / running, 2, "times")]
    for name, both in times.items():
        whole, tenth = map(np.median, both)
        results.append(report(f"{name} ({1e3 * whole:.1f} ms), beside a tenth", whole / tenth, 1.5, "times"))
    return [
        *results,
        report(f"memory ({memory[0]:.0f} MB), beside a tenth", memory[0] / memory[1], 1.1, "times"),
    ]


def ward(folder, seconds=120.0):
    sources = [f"synth:channels=3,bpm={55 + 4 * n},seed={n},{NOISE}" for n in range(BEDS)]
    with chromium() as browser, monitor(*sources, "--archive", folder) as (process, url):
        page, answers = browser.new_page(viewport=SCREEN), []
        page.set_default_timeout(120_000)
        page.on("response", lambda response: "/strip" in response.url and answers.append(response.ok))
        page.goto(f"{url}#bed=1")
        while None in (lost := page.evaluate(LOST_BY_ENGINES)) or not lost:
            time.sleep(1)
        page.click("#look-back")
        page.frame_locator("#lookback iframe").locator("#view").hover()
        server = psutil.Process(process.pid)
        began, cpu = time.monotonic(), sum(server.cpu_times()[:2])
        while (elapsed := time.monotonic() - began) < seconds:
            page.mouse.wheel(600 if elapsed % 6 < 3 else -600, 0)
            page.wait_for_timeout(50)
        lost, load = page.evaluate(LOST_BY_ENGINES), (sum(server.cpu_times()[:2]) - cpu) / elapsed
        process.terminate()
        status = process.wait()
    kept = [rtecg.read(path).samples for path in folder.glob("*.sqlite")]
    print(f"{len(kept)} archives; {sum(answers)} strips were fetched; the server used {load:.0%} of a core")
    return [
        len(kept) == BEDS and status == 0 and len(answers) > seconds / 10,
        report("samples lost by the engines", sum(lost), 0, ""),
        report("samples missing in the archives", sum(int(np.isnan(x).sum()) for x in kept), 0, ""),
        report("the shortest archive lacks", max(seconds - min(map(len, kept)) / 500, 0), 0, "s"),
        report("strips that were refused", answers.count(False), 0, ""),
    ]


def kills(folder, count=50):
    path, chance, lost, unsound = folder / "bed.sqlite", random.Random(1), [], 0

    def newest():
        if not path.exists():
            return 0
        with Archive.at(path) as archive:
            return archive.time(archive.end)

    def record(path, **options):
        """At this rate a block is full every 2 s, so that kills also fall on its packing."""
        rtecg.run("synth:channels=12", "raw", path, fs=20_000, **options)

    record(folder / "first.sqlite", duration=0.1)  # so that each run starts with everything loaded
    for _ in range(int(count)):
        began = time.time()
        process = multiprocessing.get_context("fork").Process(target=record, args=[path], daemon=True)
        process.start()
        while newest() < began and process.is_alive():
            time.sleep(0.1)
        time.sleep(chance.uniform(0, 2.2))
        killed = time.time()
        process.kill()
        process.join()
        lost.append(killed - newest())
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
            unsound += db.execute("PRAGMA integrity_check").fetchall() != [("ok",)]
    print(f"{len(lost)} kills; the median loss was {np.median(lost):.2f} s")
    return [report("failed integrity checks", unsound, 0, ""), report("the greatest loss", max(lost), 2, "s")]


def main(which=None, *amount):
    parts = {"long": long, "ward": ward, "kills": kills}
    if which not in (None, *parts):
        sys.exit(__doc__)
    results = []
    for name in [which] if which else parts:
        with tempfile.TemporaryDirectory() as folder:
            results += parts[name](Path(folder), *map(float, amount))
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
