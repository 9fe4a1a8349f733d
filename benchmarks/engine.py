"""The engine: speed per sample and in bulk, memory over hours, and the time that it takes to stop."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rtecg
from benchmarks.races import single_samples
from benchmarks.timing import best_seconds

FS = 360
RUN = [sys.executable, "-m", "rtecg", "run", "synth:hum=0.3", "--to", "out.csv", "--to", "out.jsonl"]


def bulk() -> None:
    x = rtecg.read("synth:hum=0.3,noise=0.02", fs=FS, duration=1800).samples
    pipeline = rtecg.Pipeline("monitor", fs=FS)
    (seconds,) = best_seconds(lambda: pipeline.process(x))
    print(f"monitor preset, one lead at {FS} Hz: {1800 / seconds:,.0f} times real time")


def peak_megabytes(hours: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [*RUN, "--duration", str(3600 * hours)], cwd=folder, stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the run failed")
    return usage.ru_maxrss / 1024


def memory() -> None:
    peak_megabytes(0.01)  # compiles the kernels
    one, ten = peak_megabytes(1), peak_megabytes(10)
    print(f"peak memory: {one:.0f} MB for 1 h, {ten:.0f} MB for 10 h, {ten / one:.3f} times")


def stopping() -> None:
    for number, pace in ((signal.SIGINT, ["--realtime"]), (signal.SIGTERM, ["--duration", "1e7"])):
        with tempfile.TemporaryDirectory() as folder:
            process = subprocess.Popen([*RUN, *pace], cwd=folder, stdout=subprocess.DEVNULL)
            while not Path(folder, "out.csv").exists():
                time.sleep(0.1)
            time.sleep(1)
            began = time.perf_counter()
            process.send_signal(number)
            status = process.wait()
            print(f"{number.name}, {pace[0]}: exit {status} after {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    memory()  # first, as a child's peak includes the memory of this process
    race = next(single_samples())
    mine, theirs = best_seconds(race.ours, race.theirs)
    print(f"{race.work}: {theirs / mine:.1f} times {race.peer}")
    bulk()
    stopping()
