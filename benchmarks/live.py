"""The processor time that one live lead at 1 kHz costs, beside a loop that only reads and pushes to LSL.

`python -m benchmarks.live [SECONDS]`. It needs a pty, and confines LSL to loopback.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from benchmarks.confine import confine_lsl
from benchmarks.link import RTECG, START_S, native_link, relay, rtecg_run
from rtecg.formats.archive.store import Archive

FS, ROUNDS = 1000, 3
SETTLE_S = 3.0  # the hum is found, and the first beats
LEAST_DELIVERED = 0.9  # of the samples that were sent meanwhile; the rest may be on their way


def share_of_a_core(process: subprocess.Popen, seconds: float, delivered: Callable[[], int]) -> float:
    """Of all its threads, in user and kernel mode. `delivered` counts the samples that it has passed on."""
    time.sleep(SETTLE_S)
    watched, first = psutil.Process(process.pid), delivered()
    began, used = time.perf_counter(), sum(watched.cpu_times()[:2])
    time.sleep(seconds)
    share = (sum(watched.cpu_times()[:2]) - used) / (time.perf_counter() - began)
    if delivered() - first < LEAST_DELIVERED * FS * seconds:
        raise RuntimeError("samples did not come through")
    return share


def to_lsl(program: Callable[[int], Any], seconds: float) -> float:
    """With an inlet connected, as when a recorder listens."""
    with program(FS) as (link, process), link.flowing():
        inlet = link.inlet()
        share = share_of_a_core(process, seconds, inlet.samples_available)
        inlet.close_stream()
    return share


def monitored(seconds: float) -> float:
    """`rtecg monitor` with its history in a folder, and no page open."""
    link = native_link(FS)
    source = f"serial:{link.port},protocol=native,wait={START_S}"
    with tempfile.TemporaryDirectory() as folder:

        def stored() -> int:
            with Archive.at(next(Path(folder).glob("*.sqlite"))) as archive:
                return archive.end

        command = *RTECG, "monitor", source, "--no-browser", "--port", 0, "--archive", folder
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with link.read_by(*command, **pipes) as process, link.flowing():
            process.stdout.readline()  # the page's address
            return share_of_a_core(process, seconds, stored)


def compare(seconds: float) -> dict[str, float]:
    """The share of a core that each takes: the median of rounds in which they take turns."""
    confine_lsl()
    ways = {"run": partial(to_lsl, rtecg_run), "monitor": monitored, "relay": partial(to_lsl, relay)}
    rounds = [[way(seconds / ROUNDS) for way in ways.values()] for _ in range(ROUNDS)]
    return dict(zip(ways, np.median(rounds, axis=0).tolist(), strict=True))


if __name__ == "__main__":
    shares = compare(float(*sys.argv[1:] or [30]))
    for name, share in shares.items():
        print(f"{name}: {share:.1%} of a core, {share / shares['relay']:.2f} times the relay")
