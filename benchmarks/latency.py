"""From a byte written to a serial port until its sample reaches an LSL inlet: rtecg beside a bare relay.

`python -m benchmarks.latency [SECONDS]`. It needs a pty, and confines LSL to loopback.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.confine import confine_lsl
from benchmarks.link import Link, relay, rtecg_run

FS, ROUNDS = 500, 4
SETTLE_S = 3.0  # the hum is found, and the first beats
LOST_S = 5.0


def measure(link: Link, inlet: Any, seconds: float) -> list[float]:
    """Samples come in the order of their frames, once what was on its way has been drained."""
    while inlet.pull_sample(0.05)[0] is not None:
        pass
    while link.due < time.perf_counter():
        link.write()
        inlet.pull_sample(1)
    written, latencies = [], []
    while len(latencies) < seconds * FS:
        wait = link.due - time.perf_counter()
        if wait <= 0 and len(written) < seconds * FS:
            written.append(link.write())
        elif len(latencies) == len(written):
            time.sleep(wait)
        elif inlet.pull_sample(max(wait, 1e-4))[0] is not None:
            latencies.append(time.perf_counter() - written[len(latencies)])
        elif time.perf_counter() - written[len(latencies)] > LOST_S:
            raise RuntimeError("a sample never arrived")
    return latencies


def through(program: Callable[[int], Any], seconds: float) -> list[float]:
    with program(FS) as (link, _):
        with link.flowing():
            inlet = link.inlet()
            time.sleep(SETTLE_S)
        latencies = measure(link, inlet, seconds)
        inlet.close_stream()
    return latencies


def compare(seconds: float) -> list[np.ndarray]:
    """The latencies in seconds of rtecg, and of the relay. They take turns, with nothing else running."""
    confine_lsl()
    rounds = [[through(each, seconds / ROUNDS) for each in (rtecg_run, relay)] for _ in range(ROUNDS)]
    return [np.concatenate(each) for each in zip(*rounds, strict=True)]


if __name__ == "__main__":
    mine, theirs = (
        1e6 * np.percentile(each, [50, 99, 100]) for each in compare(float(*sys.argv[1:] or [24]))
    )
    for name, figures in (("rtecg", mine), ("the relay", theirs)):
        print(f"{name}: p50, p99, max in us:", *(f"{us:.0f}" for us in figures))
    print(f"the median is {mine[0] / theirs[0]:.2f} times the relay's")
