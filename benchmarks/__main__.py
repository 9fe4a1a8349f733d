"""The whole speed table, and the cost against channels and block size: `python -m benchmarks`."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np

import rtecg
from benchmarks import latency
from benchmarks.races import FS, Runner, ours, races
from benchmarks.timing import best_seconds

FIRST_SAMPLE = """
import os, rtecg
with rtecg.stream("synth", "monitor") as blocks:
    next(blocks)
    os._exit(0)
"""
PEER_START = "import numba, scipy.signal, os; os._exit(0)"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def spread(seconds: object) -> str:
    return " / ".join(
        f"{us:,.1f}" if us < 100 else f"{us:,.0f}" for us in 1e6 * np.percentile(seconds, [50, 99, 100])
    )


def each_call(runner: Runner) -> list[float]:
    times = []
    for block in list(runner.blocks) * 5:
        began = time.perf_counter()
        runner.step(block)
        times.append(time.perf_counter() - began)
    return times


def python(program: str, **environment: str) -> None:
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | environment)


def table() -> None:
    row("Work", "Beside", "Times faster", "Target", "Ours, us per call (p50 / p99 / max)", "Theirs")
    row(*["---"] * 6)
    for race in races():
        mine, theirs = best_seconds(race.ours, race.theirs, rounds=9)
        calls = spread(each_call(race.ours)), spread(each_call(race.theirs))
        row(
            race.work,
            race.peer,
            f"{theirs / mine:.2f}" if theirs < 10 * mine else f"{theirs / mine:.0f}",
            f"{race.target:g}",
            *calls,
        )

    print()
    row("Wait", "Beside", "Times as long", "At most", "Ours", "Theirs")
    row(*["---"] * 6)
    relays = latency.compare(24)
    mine = relays.pop("rtecg")
    for name, theirs in relays.items():
        ratios = np.percentile(mine, [50, 99]) / np.percentile(theirs, [50, 99])
        cells = "p50 {:.2f}, p99 {:.2f}".format(*ratios), "2, 3", f"{spread(mine)} us", f"{spread(theirs)} us"
        row("Serial byte to LSL inlet, with a browser", name, *cells)
    mine, theirs = best_seconds(partial(python, FIRST_SAMPLE), partial(python, PEER_START))
    cells = f"{mine / theirs:.2f}", "1.3", f"{mine:.2f} s", f"{theirs:.2f} s"
    row("Warm start to the first sample", "importing numba and scipy.signal", *cells)
    with tempfile.TemporaryDirectory() as empty:
        (first,) = best_seconds(partial(python, FIRST_SAMPLE, NUMBA_CACHE_DIR=empty), rounds=1)
    row("First start, which compiles", "", "", "20 s", f"{first:.1f} s", "")


def scaling() -> None:
    sizes = (1, 10, 100, 2000)
    print()
    row("`monitor`, ns per sample and channel", *(f"blocks of {rows:,}" for rows in sizes))
    row(*["---"] * (len(sizes) + 1))
    for channels in (1, 3, 12, 64, 256):
        x = rtecg.read(f"synth:channels={channels},hum=0.3,noise=0.02", fs=FS, duration=20).samples
        runners = [ours("monitor", np.split(x, len(x) // rows)) for rows in sizes]
        row(
            f"{channels} ch",
            *(f"{1e9 * seconds / x.size:,.0f}" for seconds in best_seconds(*runners, rounds=3)),
        )


if __name__ == "__main__":
    table()
    scaling()
