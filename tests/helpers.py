"""What many tests need."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest

import rtecg
from rtecg.sources import make_source

REFERENCE = Path(__file__).parent / "reference"
RTECG = [sys.executable, "-m", "rtecg"]


def cli(*arguments, timeout=200, **options):
    command = [*RTECG, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


@contextmanager
def started(*command, **options):
    """A child process that does not outlive the test."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return result


def need_program(name):
    return shutil.which(name) or pytest.skip(f"needs the program {name}")


def synth(options="", seconds=10, fs=500):
    return rtecg.read(f"synth:{options}", fs=fs, duration=seconds).samples


def true_beats(options="", seconds=10):
    """The times of the R peaks that `synth` draws."""
    beats = make_source(f"synth:{options}").beats()
    return np.array([beat.t for beat in takewhile(lambda beat: beat.t < seconds, beats)])


def through(stages, x, fs=500, cuts=(), **options):
    """The samples and events of a whole recording, flush included."""
    x = np.asarray(x)
    options.setdefault("channels", 1 if x.ndim == 1 else x.shape[1])
    pipeline = rtecg.Pipeline(stages, fs=fs, **options)
    blocks = [*(pipeline.process(part) for part in np.split(x, cuts)), pipeline.flush()]
    return np.concatenate([block.samples for block in blocks]), [e for block in blocks for e in block.events]


def of_kind(kind, events):
    return [event for event in events if event.kind == kind]


def read_jsonl(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


class Scripted(rtecg.Source):
    """A source that plays the chunks it is given."""

    def __init__(self, chunks, fs=500, channels=1, unit="mV", live=False, options=None):
        super().__init__(**options or {})
        self._chunks, self._info, self.live = chunks, rtecg.StreamInfo.of(fs, channels, unit), live
        self.closed = False

    def open(self):
        return self._info

    def chunks(self):
        yield from self._chunks

    def close(self):
        self.closed = True


class Collector(rtecg.Sink):
    """A sink that keeps what it is given."""

    def __init__(self, before_write=None, blocking=True):
        super().__init__()
        self.frames, self.closed = [], False
        self._before_write, self.blocking = before_write, blocking

    def open(self, context):
        self.context = context

    def write(self, frame):
        if self._before_write:
            self._before_write(frame)
        self.frames.append(frame)

    def close(self):
        self.closed = True

    @property
    def samples(self):
        return np.concatenate(
            [np.empty((0, self.context.clean.width)), *(f.samples for f in list(self.frames))]
        )

    @property
    def events(self):
        return [event for frame in list(self.frames) for event in frame.events]
