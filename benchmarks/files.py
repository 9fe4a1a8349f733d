"""Files: memory over a day, the speed of reading CSV, and what survives kill -9.

Give the names of the parts to run (memory, speed, kills), or none for all.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import rtecg
from benchmarks.timing import best_seconds
from tests.independent import HALF_STEPS, rows_in

RUN = [sys.executable, "-m", "rtecg", "run"]
SIGNAL = "synth:channels=2,noise=0.01"
FS = 250
KILLS = 50


def peak_megabytes(*arguments: object) -> float:
    command = [*RUN, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return usage.ru_maxrss / 1024


def memory(folder: Path) -> None:
    suffixes, hours = (".hea", ".edf", ".csv"), (2.4, 24)
    for each in hours:
        sinks = [part for suffix in suffixes for part in ("--to", folder / f"h{each * 10:.0f}{suffix}")]
        peak_megabytes(SIGNAL, "--fs", FS, "--duration", 3600 * each, "--stage", "beats", *sinks)
    peak_megabytes(folder / "h24.hea", "--duration", 10)  # compiles the kernels
    for suffix in suffixes:
        short, long = (peak_megabytes(folder / f"h{each * 10:.0f}{suffix}") for each in hours)
        print(f"{suffix} replay: {short:.0f} MB for 2.4 h, {long:.0f} MB for 24 h, {long / short:.3f} times")


def speed(folder: Path) -> None:
    x = rtecg.read(SIGNAL, fs=FS, duration=4000).samples
    timed = np.column_stack([np.arange(len(x)) / FS, x])
    tables = {  # the values, their format and the titles
        "time and two leads": (timed, "%.6f", "time (s),I (mV),II (mV)"),
        "one column of counts": (np.rint(200 * x[:, :1] + 512), "%d", "ECG"),
        "twelve leads": (np.tile(x[:200_000], 6), "%.3f", ",".join(f"V{n}" for n in range(12))),
    }
    for name, (values, form, titles) in tables.items():
        np.savetxt(path := folder / "table.csv", values, form, ",", header=titles, comments="")

        def ours(path: Path = path) -> np.ndarray:
            return rtecg.read(path, fs=FS).samples

        def theirs(path: Path = path) -> np.ndarray:
            return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)

        np.testing.assert_array_equal(samples := ours(), theirs()[:, -samples.shape[1] :])
        mine, peer = best_seconds(ours, theirs)
        print(f"CSV, {name}: {mine:.3f} s, numpy.loadtxt {peer:.3f} s, {peer / mine:.2f} of its speed")


def kills(folder: Path) -> None:
    """Each run is live. Its files appear as its first sample is taken, which dates every later one."""
    expected, chance = rtecg.read(SIGNAL, fs=FS, duration=60).samples, random.Random(0)
    sinks = [part for suffix in HALF_STEPS for part in ("--to", f"out{suffix}")]
    worst: dict[str, float] = {}
    for _ in range(KILLS):
        place = Path(tempfile.mkdtemp(dir=folder))
        with subprocess.Popen(
            [*RUN, SIGNAL, "--fs", str(FS), "--preset", "raw", *sinks], cwd=place
        ) as process:
            while not any(place.iterdir()) and process.poll() is None:
                time.sleep(0.002)
            began = time.perf_counter()
            time.sleep(chance.uniform(1.5, 4.5))
            process.kill()
            lived = time.perf_counter() - began
        for reader, rows in rows_in(place / "out", expected).items():
            worst[reader] = max(worst.get(reader, 0), lived - rows / FS)
    for reader, seconds in worst.items():
        print(f"{reader}: opened after all {KILLS} kills, with at most {seconds:.2f} s missing")


if __name__ == "__main__":
    # Memory comes first, as a child's peak includes the memory of this process.
    for part in (memory, speed, kills):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
