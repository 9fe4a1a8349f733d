"""The engine: speed per sample and in bulk, memory over hours, and the time that it takes to stop."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfilt

import rtecg
from benchmarks.timing import best_seconds

FS = 360
RUN = [sys.executable, "-m", "rtecg", "run", "synth:hum=0.3", "--to", "out.csv", "--to", "out.jsonl"]


def single_samples() -> None:
    blocks = list(rtecg.read("synth", fs=FS, duration=10).samples)
    sos = butter(8, 40, fs=FS, output="sos")

    def ours() -> list[np.ndarray]:
        return [pipeline.process(x).samples for x in blocks]

    def theirs() -> list[np.ndarray]:
        out = []
        for x in blocks:
            y, state[:] = sosfilt(sos, x, zi=state)
            out.append(y)
        return out

    pipeline, state = rtecg.Pipeline(["lowpass:40,order=8,start=zero"], fs=FS), np.zeros((4, 2))
    np.testing.assert_allclose(np.ravel(ours()), np.ravel(theirs()), atol=1e-10)
    mine, peer = (1e6 * seconds / len(blocks) for seconds in best_seconds(ours, theirs))
    print(f"4 sections, one sample per call: {mine:.2f} us, sosfilt {peer:.1f} us, {peer / mine:.1f} times")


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
    single_samples()
    bulk()
    stopping()
