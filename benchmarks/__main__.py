"""The whole speed table, and the cost against channels and block size: `python -m benchmarks`."""

import time

import numpy as np

import rtecg
from benchmarks import latency, live, start
from benchmarks.races import FS, Runner, ours, races
from benchmarks.timing import best_seconds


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


def waits() -> None:
    def compared(wait: str, peer: str, mine: float, theirs: float, most: float, form: str) -> None:
        row(wait, peer, f"{mine / theirs:.2f}", f"{most:g}", form.format(mine), form.format(theirs))

    print()
    row("Wait", "Beside", "Times as long", "At most", "Ours", "Theirs")
    row(*["---"] * 6)
    shares, core = live.compare(30), "{:.1%} of a core"
    wait, loop = "Processor time of `rtecg run serial:PORT --to lsl:ECG` at 1 kHz", "a bare relay"
    compared(wait, loop, shares["run"], shares["relay"], 2, core)
    wait = "The same for `rtecg monitor`, with history on and no page open"
    compared(wait, loop, shares["monitor"], shares["relay"], 1, core)
    mine, theirs = latency.compare(24)
    cells = f"{np.median(mine) / np.median(theirs):.2f}", "1.5", f"{spread(mine)} us", f"{spread(theirs)} us"
    row("Serial byte to LSL inlet, median (p50 / p99 / max)", loop, *cells)
    compared(
        "Warm start to the first sample", "importing numba and scipy.signal", *start.warm(), 1.3, "{:.2f} s"
    )
    now, then = start.first()
    if then:
        compared("First start, which compiles", f"{start.FIRST_RELEASE}'s", now, then, 1.3, "{:.1f} s")
    else:
        peer = f"skipped: there is no git history here to take {start.FIRST_RELEASE} from"
        row("First start, which compiles", peer, "", "1.3", f"{now:.1f} s", "")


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
    waits()
    scaling()
