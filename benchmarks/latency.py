"""From a byte written to a serial port until its sample reaches an LSL inlet: rtecg beside a bare relay.

`python -m benchmarks.latency [SECONDS]`. It needs a pty and Chromium, and confines LSL to loopback.
"""

import os
import pty
import subprocess
import sys
import threading
import time
import tty
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

import rtecg
from benchmarks.confine import confine_lsl
from firmware_sim.device import Device
from firmware_sim.settings import Settings
from tools.browser import chromium, monitor

FS, ROUNDS = 500, 4
RELAY = """
import sys, pylsl, serial
port = serial.Serial(sys.argv[1])
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[2], "ECG", 1, 500, "double64", sys.argv[2]))
while True:
    for value in port.read(port.in_waiting or 1):
        outlet.push_sample([value])
"""


class Link:
    """A pty that is written at FS without a break, and the inlet at the far end of whatever reads it."""

    def __init__(self, frames: Iterator[bytes]) -> None:
        self._master, slave = pty.openpty()
        tty.setraw(slave)
        os.set_blocking(self._master, False)
        self.port, self.name = os.ttyname(slave), f"latency-{uuid.uuid4().hex}"
        self._frames, self._due = frames, time.perf_counter()

    def _write(self) -> float:
        frame, self._due = next(self._frames), self._due + 1 / FS
        moment = time.perf_counter()
        with suppress(BlockingIOError):  # nothing reads the port yet
            os.write(self._master, frame)
        return moment

    @contextmanager
    def idling(self) -> Iterator[None]:
        stop = threading.Event()

        def write() -> None:
            while not stop.wait(max(self._due - time.perf_counter(), 0)):
                self._write()

        thread = threading.Thread(target=write)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def connect(self) -> None:
        import pylsl

        self._inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", self.name, timeout=60)[0])
        self._inlet.open_stream(10)

    def measure(self, seconds: float) -> list[float]:
        """Samples come in the order of their frames, once what was on its way has been drained."""
        while self._inlet.pull_sample(0.05)[0] is not None:
            pass
        while self._due < time.perf_counter():
            self._write()
            self._inlet.pull_sample(1)
        written, latencies = [], []
        while len(latencies) < seconds * FS:
            wait = self._due - time.perf_counter()
            if wait <= 0 and len(written) < seconds * FS:
                written.append(self._write())
            elif len(latencies) == len(written):
                time.sleep(wait)
            elif self._inlet.pull_sample(max(wait, 1e-4))[0] is not None:
                latencies.append(time.perf_counter() - written[len(latencies)])
            elif time.perf_counter() - written[len(latencies)] > 5:
                raise RuntimeError("a sample never arrived")
        self._inlet.close_stream()
        return latencies


def native_frames() -> Iterator[bytes]:
    board = Device(Settings("synth", fs=FS)).board
    x = rtecg.read("synth:hum=0.3,noise=0.02,bpm=60,variability=0", fs=FS, duration=10).samples[:, 0]
    codes = np.round(5000 * x).astype(int).tolist()
    return (board.frame(number, [codes[number % len(codes)]], False) for number in range(2**31))


def through_relay(seconds: float) -> list[float]:
    link = Link(iter(lambda: b"x", None))  # one byte a sample: it need not even find frames
    with ExitStack() as stack:
        stack.callback(
            stack.enter_context(subprocess.Popen([sys.executable, "-c", RELAY, link.port, link.name])).kill
        )
        with link.idling():
            link.connect()
            time.sleep(1)
        return link.measure(seconds)


def through_rtecg(seconds: float) -> list[float]:
    link = Link(native_frames())
    with ExitStack() as stack:
        with link.idling():
            _, url = stack.enter_context(
                monitor(f"serial:{link.port},protocol=native", "--to", f"lsl:{link.name}")
            )
            stack.enter_context(chromium()).new_page().goto(url)
            link.connect()
            time.sleep(3)
        return link.measure(seconds)


def through_relay_beside_browser(seconds: float) -> list[float]:
    """The same relay while a browser shows some other bed, which tells rtecg's share from the browser's."""
    with monitor("synth:hum=0.3") as (_, url), chromium() as browser:
        browser.new_page().goto(url)
        return through_relay(seconds)


def compare(seconds: float) -> dict[str, np.ndarray]:
    """Latencies in seconds. The contestants take turns."""
    confine_lsl()
    ways = {
        "rtecg": through_rtecg,
        "a bare relay": through_relay,
        "the relay, beside a browser": through_relay_beside_browser,
    }
    rounds = [{name: way(seconds / ROUNDS) for name, way in ways.items()} for _ in range(ROUNDS)]
    return {name: np.concatenate([each[name] for each in rounds]) for name in ways}


if __name__ == "__main__":
    for name, latencies in compare(float(*sys.argv[1:] or [40])).items():
        print(
            f"{name}: p50, p99, max in ms:",
            *(f"{ms:.3f}" for ms in 1e3 * np.percentile(latencies, [50, 99, 100])),
        )
