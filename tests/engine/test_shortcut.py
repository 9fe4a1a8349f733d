"""A live run saves wake-ups only where that can do no harm."""

import threading
import time

import numpy as np
import pytest

import rtecg
from rtecg.api import make_session
from rtecg.engine.processor import Processor
from rtecg.engine.watchdog import SILENCE_S
from tests.helpers import Collector, Scripted, of_kind, synth, through, wait_for

X = synth("hum=0.2", 20)


class Stuck(rtecg.Stage):
    """A plug-in that blocks until it is released."""

    def __init__(self):
        super().__init__()
        self.release = threading.Event()

    def process(self, x, flow):
        if flow.end > 100:
            self.release.wait()
        return x


@pytest.fixture
def threads(monkeypatch):
    """For each chunk with samples, the name of the thread that processed it."""
    names, take = [], Processor.take

    def recording(self, chunk):
        names.extend([threading.current_thread().name] if len(chunk.samples) else [])
        take(self, chunk)

    monkeypatch.setattr(Processor, "take", recording)
    return names


def trickle(x, rows=10):
    for start in range(0, len(x), rows):
        time.sleep(0.001)
        yield rtecg.Chunk(start, x[start : start + rows])


def test_the_result_is_the_same_whichever_thread_takes_a_chunk(threads):
    def uneven():
        """Small chunks, and now and then a backlog with small ones right behind it."""
        start = 0
        while start < len(X):
            time.sleep(0.002)
            for rows in (200, 1, 1) if start % 7 == 0 else (9,):
                yield rtecg.Chunk(start, X[start : start + rows])
                start = min(start + rows, len(X))

    sink = Collector()
    rtecg.run(Scripted(uneven(), live=True), ["mains", "beats", "lowpass:40"], sink)
    samples, events = through(["mains", "beats", "lowpass:40"], X)
    np.testing.assert_allclose(sink.samples, samples, atol=1e-12)
    assert of_kind("beat", sink.events) == of_kind("beat", events)
    assert set(threads) == {"rtecg source", "rtecg dsp"}


def test_a_plug_in_stage_that_blocks_does_not_hold_up_the_source(threads):
    stage, sink, source = Stuck(), Collector(), Scripted(trickle(X[:1000]), live=True)
    session = make_session(source, [stage], sink).start()
    wait_for(lambda: source.closed)
    stage.release.set()
    session.wait()
    np.testing.assert_array_equal(sink.samples, X[:1000])
    assert set(threads) == {"rtecg dsp"}


def test_nor_does_a_plug_in_sink_that_says_it_never_blocks(threads):
    release, source = threading.Event(), Scripted(trickle(X[:1000]), live=True)
    sink = Collector(lambda frame: frame.start > 500 and release.wait(), blocking=False)
    session = make_session(source, "raw", sink).start()
    wait_for(lambda: source.closed)
    release.set()
    session.wait()
    np.testing.assert_array_equal(sink.samples, X[:1000])


def test_the_watchdog_hears_samples_that_took_the_shortcut_and_notices_their_end(threads):
    sink, sent = Collector(), []

    def no_data():
        return [(e.index, e.active) for e in of_kind("alarm", sink.events) if e.name == "no_data"]

    def stalling():
        until = time.monotonic() + SILENCE_S + 0.5
        while time.monotonic() < until or threads[-1:] != ["rtecg source"]:
            time.sleep(0.01)
            sent.append(time.monotonic())
            yield rtecg.Chunk(5 * len(sent) - 5, X[:5])
        wait_for(lambda: (5 * len(sent) - 1, True) in no_data())
        yield rtecg.Chunk(5 * len(sent), X[:5])

    began = time.monotonic()
    rtecg.run(Scripted(stalling(), live=True), "raw", sink)
    *earlier, raised, ended = no_data()
    assert (raised, ended) == ((5 * len(sent) - 1, True), (5 * len(sent) - 1, False))
    assert not earlier or np.diff([began, *sent]).max() > SILENCE_S / 2  # the machine itself stood still


def test_a_source_may_wait_only_while_no_sink_is_urgent(tmp_path):
    session = make_session("synth", "raw", tmp_path / "run.csv").start()
    source, sink = session.feed.source, Collector()
    wait_for(lambda: source._patience_s > 0)
    session.attach(sink)
    wait_for(lambda: source._patience_s == 0)
    session.detach(sink)
    wait_for(lambda: source._patience_s > 0)
    session.finish()
