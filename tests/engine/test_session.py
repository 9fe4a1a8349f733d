import threading
import time

import numpy as np
import pytest

import rtecg
from rtecg.api import make_session
from rtecg.engine import session as session_module
from rtecg.sources import make_source
from tests.helpers import Collector, Scripted, of_kind, synth, through, wait_for

X = synth("hum=0.2", 20)


def chunks(x, rows=100):
    return [rtecg.Chunk(start, x[start : start + rows]) for start in range(0, len(x), rows)]


class Late(rtecg.Stage):
    """A pure delay of seven samples."""

    def setup(self, info):
        self.delay, self._held = 7 / info.fs, np.zeros((7, info.width))
        return info

    def process(self, x, flow):
        both = np.concatenate([self._held, x])
        self._held = both[len(x) :].copy()
        return both[: len(x)]

    def flush(self, flow):
        return self._held


def test_sinks_get_what_the_pipeline_gives():
    threaded, direct, source = Collector(), Collector(blocking=False), Scripted(chunks(X))
    summary = rtecg.run(source, "monitor", to=[threaded, direct])
    samples, events = through("monitor", X)
    for sink in (threaded, direct):
        np.testing.assert_allclose(sink.samples, samples, atol=1e-12)
        assert [(e.kind, e.index) for e in sink.events] == [(e.kind, e.index) for e in events]
        assert sink.closed
    assert source.closed
    assert (summary.samples, summary.lost, summary.beats) == (len(X), 0, len(of_kind("beat", events)))
    assert summary.mean_bpm == pytest.approx(60 / np.mean([e.rr for e in of_kind("beat", events) if e.rr]))
    assert summary.mains_hz == pytest.approx(50, abs=0.05)
    assert 0 < summary.latency_ms["p50"] <= summary.latency_ms["p99"] <= summary.latency_ms["max"]


def test_delay_is_taken_out_of_rows_and_events():
    sink = Collector()
    rtecg.run(Scripted(chunks(X, 3)), [Late(), "beats"], to=sink)
    np.testing.assert_array_equal(sink.samples, X)
    undelayed = of_kind("beat", through(["beats"], X)[1])
    marks = [e.index for e in of_kind("beat", sink.events)]
    assert marks == pytest.approx([e.index for e in undelayed], abs=1)


def test_a_jump_in_the_index_is_a_counted_gap():
    sink = Collector()
    source = Scripted([rtecg.Chunk(0, X[:10]), rtecg.Chunk(100_000, X[:10], reason="unplugged")])
    summary = rtecg.run(source, "monitor", to=sink)
    assert np.flatnonzero(np.isfinite(sink.samples)).tolist() == [*range(10), *range(100_000, 100_010)]
    assert [(e.index, e.length, e.reason) for e in of_kind("gap", sink.events)] == [(10, 99_990, "unplugged")]
    assert summary.lost == 99_990


def test_a_file_waits_for_a_slow_sink():
    sink = Collector(before_write=lambda _: time.sleep(0.01))
    rtecg.run("synth", "raw", to=sink, duration=600)
    np.testing.assert_array_equal(sink.samples, synth("", 600))


def test_a_stalled_sink_delays_no_other_and_its_loss_is_counted(monkeypatch):
    monkeypatch.setattr(session_module, "RING_S", 1.0)
    release = threading.Event()
    stalled, healthy = Collector(before_write=lambda _: release.wait()), Collector()
    session = make_session("synth", "raw", [stalled, healthy], duration=4, realtime=True).start()
    wait_for(lambda: len(healthy.samples) > 1500)
    assert not stalled.frames
    release.set()
    session.wait()
    np.testing.assert_array_equal(healthy.samples, synth("", 4))
    (gap,) = of_kind("gap", stalled.events)
    assert stalled.samples.shape == (2000, 1)
    assert np.isnan(stalled.samples).sum() == gap.length == session.finish().sink_lost["collector"] > 500
    assert gap.reason == "overrun"


@pytest.mark.parametrize("blocking", [True, False])
def test_a_failing_sink_raises_an_alarm_and_stops_no_other(blocking):
    def fail(frame):
        if frame.start > 100:
            raise OSError(28, "No space left on device")

    broken, healthy = Collector(fail, blocking), Collector()
    with pytest.warns(rtecg.SignalWarning, match="No space left"):
        summary = rtecg.run("synth", "raw", to=[broken, healthy], duration=1.5, realtime=True)
    assert len(healthy.samples) == 750
    assert [(e.name, e.active) for e in healthy.events] == [("sink_failed", True)]
    assert summary.failures == ["collector failed: No space left on device"]
    assert broken.closed


def test_a_failing_source_ends_the_run_with_its_sinks_complete():
    def failing():
        yield from chunks(X[:300])
        raise OSError(5, "Input/output error")

    sink = Collector()
    with pytest.raises(rtecg.RunError, match="Input/output error"):
        rtecg.run(Scripted(failing()), "raw", to=sink)
    assert (len(sink.samples), sink.closed) == (300, True)


def test_silence_raises_no_data_until_samples_return():
    sink = Collector(blocking=False)

    def stalling():
        yield rtecg.Chunk(0, X[:50])
        wait_for(lambda: sink.events)
        yield rtecg.Chunk(800, X[:50], reason="silence")

    rtecg.run(Scripted(stalling(), live=True), "raw", to=sink)
    assert [(e.name, e.active) for e in of_kind("alarm", sink.events)] == [
        ("no_data", True),
        ("no_data", False),
    ]


def test_a_silent_device_does_not_outlast_the_duration():
    def silent():
        while True:
            time.sleep(0.1)
            yield rtecg.Chunk(0, X[:0])

    assert rtecg.run(Scripted(silent(), live=True), duration=0.5).samples == 0


def test_real_time_stamps_are_the_moments_of_sampling():
    sink, before = Collector(blocking=False), time.perf_counter()
    rtecg.run("synth", "raw", to=sink, duration=1.5, realtime=True)
    clock = sink.context.clock
    np.testing.assert_allclose(np.diff(clock.times(np.arange(750))), 1 / 500, atol=1e-7)
    assert before < clock.time(0) < clock.time(749) < time.perf_counter()


def test_stream_gives_blocks_and_can_be_left_early():
    others = set(threading.enumerate())
    with rtecg.stream("synth:hum=0.2", "monitor", duration=20) as blocks:
        samples = np.concatenate([block.samples for block in blocks])
    np.testing.assert_allclose(samples, through("monitor", X)[0], atol=1e-12)

    source = make_source("synth")
    with rtecg.stream(source, "raw", duration=1e6) as blocks:
        next(blocks).samples[:] = 0
    wait_for(lambda: set(threading.enumerate()) <= others)


def test_a_running_session_takes_markers_sinks_and_new_stages():
    always, sometimes = Collector(), Collector()
    session = make_session("synth:flat,offset=2", ["beats", "rate", "lowpass:40"], always).start()
    analysis = session.pipeline["beats"]
    wait_for(lambda: session.statistics.samples > 50)
    session.attach(sometimes)
    session.mark("dose")
    session.restyle(["beats", "rate", "highpass:1"])
    with pytest.raises(rtecg.InputError, match="start a new run"):
        session.restyle("raw")
    wait_for(lambda: len(sometimes.samples) > 100)
    session.detach(sometimes)
    assert sometimes.closed
    summary = session.finish()

    assert session.pipeline["beats"] is analysis
    assert len(always.samples) == summary.samples
    assert always.samples[[0, -1], 0] == pytest.approx([2, 0])
    assert [e.text for e in of_kind("marker", sometimes.events)] == ["dose"]
    first = sometimes.frames[0].start
    np.testing.assert_array_equal(sometimes.samples, always.samples[first : first + len(sometimes.samples)])
    with pytest.raises(rtecg.RunError, match="ended"):
        session.mark("late")


@pytest.mark.parametrize(
    ("unit", "options", "expected"),
    [
        ("V", {}, (2000, "mV")),
        ("V", {"gain": 1000}, (2, "mV")),
        ("mV", {"unit": "uV"}, (0.002, "mV")),
        ("counts", {}, (2, "counts")),
        ("counts", {"gain": 200}, (0.01, "mV")),
        ("mmHg", {}, (2, "mmHg")),
    ],
)
def test_voltages_become_millivolts_at_the_source(unit, options, expected):
    source = Scripted(
        [rtecg.Chunk(0, np.array([[1.0, 2.0]]))],
        channels=["a", "b"],
        unit=unit,
        options={"channel": "B"} | options,
    )
    recording = rtecg.read(source)
    assert (recording.samples.item(), *recording.units) == expected
    assert recording.channels == ["b"]


def test_a_new_high_pass_settles_on_the_baseline_even_at_an_r_peak():
    x, sink, changed = synth("bpm=60,variability=0,offset=7"), Collector(), threading.Event()

    def pausing():
        yield from chunks(x[:2200], 10)  # the next sample is an R peak
        changed.wait()
        yield rtecg.Chunk(2200, x[2200:])

    session = make_session(Scripted(pausing()), ["lowpass:40"], sink).start()
    wait_for(lambda: session.statistics.samples == 2200)
    session.restyle(["highpass:0.05,order=1"])
    changed.set()
    session.wait()
    assert abs(np.median(sink.samples[2200:2700])) < 0.05
