"""A pty that is written like a board's port, and the two programs that pass it on to LSL."""

import itertools
import os
import pty
import subprocess
import sys
import threading
import time
import tty
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

import rtecg
from firmware_sim.device import Device
from firmware_sim.settings import Settings

RTECG = [sys.executable, "-m", "rtecg"]
RELAY = """
import sys, pylsl, serial
port, name, fs = serial.Serial(sys.argv[1]), sys.argv[2], int(sys.argv[3])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "ECG", 1, fs, "double64", name))
while True:
    for value in port.read(port.in_waiting or 1):
        outlet.push_sample([value])
"""
PATIENT = "synth:hum=0.3,noise=0.02,bpm=60,variability=0"
START_S = 300  # a first start on a busy machine


class Link:
    """One frame, which is one sample, is due every 1 / fs seconds."""

    def __init__(self, frames: Iterator[bytes], fs: int) -> None:
        self._master, self._slave = pty.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port, self.name = os.ttyname(self._slave), f"link-{uuid.uuid4().hex}"
        self.fs, self.due, self._frames = fs, time.perf_counter(), frames

    def write(self) -> float:
        """Send the next frame. Returns the moment just before."""
        frame, self.due = next(self._frames), self.due + 1 / self.fs
        moment = time.perf_counter()
        with suppress(BlockingIOError):  # nothing reads the port yet
            os.write(self._master, frame)
        return moment

    @contextmanager
    def flowing(self) -> Iterator[None]:
        """Meanwhile a thread sends each frame as it is due."""
        stop = threading.Event()

        def write() -> None:
            while not stop.wait(max(self.due - time.perf_counter(), 0)):
                self.write()

        thread = threading.Thread(target=write)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    @contextmanager
    def read_by(self, *command: object, **options: Any) -> Iterator[subprocess.Popen]:
        with subprocess.Popen(list(map(str, command)), **options) as process:
            try:
                yield process
            finally:
                process.kill()
                os.close(self._master)
                os.close(self._slave)

    def inlet(self) -> Any:
        """Once the stream is there, and a sample has come through it."""
        import pylsl

        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", self.name, timeout=START_S)[0])
        if inlet.pull_sample(START_S)[0] is None:
            raise RuntimeError("the stream carries no samples")
        return inlet


def native_link(fs: int) -> Link:
    """One lead with hum and noise, in rtecg's own protocol."""
    board = Device(Settings("synth", fs=fs)).board
    codes = np.round(5000 * rtecg.read(PATIENT, fs=fs, duration=10).samples[:, 0]).astype(int).tolist()
    return Link((board.frame(n, [code], False) for n, code in enumerate(itertools.cycle(codes))), fs)


@contextmanager
def relay(fs: int) -> Iterator[tuple[Link, subprocess.Popen]]:
    """A loop that only reads the port and pushes to LSL. A byte is a sample: it need not even find frames."""
    link = Link(itertools.repeat(b"x"), fs)
    with link.read_by(sys.executable, "-c", RELAY, link.port, link.name, fs) as process:
        yield link, process


@contextmanager
def rtecg_run(fs: int) -> Iterator[tuple[Link, subprocess.Popen]]:
    """`rtecg run serial:PORT --to lsl:NAME`, with the preset `monitor`."""
    link = native_link(fs)
    source = f"serial:{link.port},protocol=native,wait={START_S}"
    with link.read_by(*RTECG, "run", source, "--to", f"lsl:{link.name}") as process:
        yield link, process
