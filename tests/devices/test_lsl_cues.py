"""Another program's markers, through --markers and through LabRecorder."""

import sys
import uuid

import numpy as np
import pytest

import rtecg
from rtecg.devices.lsl.library import ClockOffset
from rtecg.engine.clock import SampleClock
from rtecg.engine.cues import CuePlacer
from tests.helpers import Collector, of_kind, started, wait_for
from tests.rigs import running
from tests.sinks.test_lsl_sink import connect

pylsl = pytest.importorskip("pylsl")

FS = 500
# Publishes an ECG whose sample n has the stamp ORIGIN + n / FS, each 80 ms late, beside its own number.
AMPLIFIER = f"""
import sys, time, pylsl, numpy as np
x, info = np.load(sys.argv[2]), pylsl.StreamInfo(sys.argv[1], "ECG", 2, {FS}, "double64", sys.argv[1])
info.set_channel_labels(["ECG", "counter"])
info.set_channel_units(["millivolts", "counts"])
outlet, origin, sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
print(origin, flush=True)
while not time.sleep(0.02):
    for n in range(sent, sent := max(int((pylsl.local_clock() - origin - 0.08) * {FS}), 0)):
        outlet.push_sample([x[n % len(x)], n], origin + n / {FS})
"""
# Sends each line that it is given as a marker, once someone listens, and says when.
STIMULUS = """
import sys, pylsl
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Markers", 1, 0, sys.argv[2], sys.argv[1]))
for line in sys.stdin:
    outlet.wait_for_consumers(60)
    outlet.push_sample([line.strip() if sys.argv[2] == "string" else int(line)], now := pylsl.local_clock())
    print(now, flush=True)
"""


@pytest.fixture
def name():
    return f"it's-{uuid.uuid4().hex[:12]}"


def stimulus(name, kind="string"):
    return started(sys.executable, "-c", STIMULUS, name, kind, stdin=-1, encoding="utf-8")


def send(program, text):
    print(text, file=program.stdin, flush=True)
    return float(program.stdout.readline())


def test_the_same_table_by_condition_from_labrecorder_and_from_the_run(name, tmp_path):
    labrecorder = pytest.importorskip("labrecorder")
    np.save(tmp_path / "x.npy", rtecg.read("synth:bpm=150,variability=0.04", duration=60).samples[:, 0])
    ours, theirs, sink, sent = tmp_path / "ours.xdf", tmp_path / "theirs.xdf", Collector(), []
    amplifier = started(sys.executable, "-c", AMPLIFIER, f"{name}-ecg", tmp_path / "x.npy")
    with amplifier as device, stimulus(name) as program:
        origin = float(device.stdout.readline())
        streams = wait_for(
            lambda: len(found := [s for s in pylsl.resolve_streams(1) if name in s.name()]) == 2 and found
        )
        with (
            labrecorder.Recording(str(theirs), streams),
            running(f"lsl:{name}-ecg,wait=30", to=[ours, sink], markers=f"lsl:{name}"),
        ):
            for text in ("rest", "tâche", "end"):
                beats = len(of_kind("beat", sink.events)) + 8
                wait_for(lambda beats=beats: len(of_kind("beat", sink.events)) >= beats)
                sent.append(send(program, text))
            wait_for(lambda: len(of_kind("marker", sink.events)) == 3)

    tables = []
    for path in (ours, theirs):
        recording, result = rtecg.read(path), rtecg.analyze(path)
        numbers = recording.samples[[each.index for each in of_kind("marker", recording.events)], 1]
        np.testing.assert_allclose(numbers, (np.array(sent) - origin) * FS, atol=1)
        np.testing.assert_allclose(result.markers.clock, sent, atol=1 / FS)
        tables.append(result.hrv(by="markers").set_index("label").loc[:"tâche", "beats":"sd2"])
    assert tables[0].index.tolist() == tables[1].index.tolist() == ["rest", "tâche"]
    np.testing.assert_allclose(tables[0], tables[1], atol=0.5, equal_nan=False)


def test_a_stream_that_starts_late_and_restarts(name):
    sink, sent = Collector(), []
    with (
        pytest.warns(rtecg.SignalWarning, match="yet"),
        running("synth", "raw", [sink, f"lsl:{name}-ecg"], markers=f"lsl:{name}"),
    ):
        for kind, text in (("string", "one"), ("int32", "2"), ("string", "three")):
            with stimulus(name, kind) as program:
                sent.append(send(program, text))
                wait_for(lambda: len(of_kind("marker", sink.events)) == len(sent))
        with pytest.raises(rtecg.InputError, match="is a signal"):
            rtecg.run("synth", "raw", duration=1, markers=f"lsl:{name}-ecg")
    markers = of_kind("marker", sink.events)
    assert [each.text for each in markers] == ["one", "2", "three"]
    offset = ClockOffset()()
    placed = [sink.context.clock.time(each.index) + offset for each in markers]
    np.testing.assert_allclose(placed, sent, atol=1 / FS)


def test_a_cue_waits_for_its_sample_and_none_is_lost_at_the_ends():
    clock = SampleClock(100)
    placer = CuePlacer(clock, 100)
    assert placer.place([(51.5, "later"), (3.0, "before"), (99.0, "after")], 0) == []
    placed = []
    for samples, last in ((100, False), (200, False), (200, True)):
        clock.observe(samples - 1, 50 + (samples - 1) / 100)
        placed.append([(each.text, each.index) for each in placer.place([], samples, last)])
    assert placed == [[("before", 0)], [("later", 150)], [("after", 199)]]


def test_markers_come_only_from_lsl():
    with pytest.raises(rtecg.InputError, match="lsl:NAME"):
        rtecg.run("synth", duration=1, markers="Stimuli")


def test_the_raw_stream_is_the_input_on_the_clock_of_the_clean_one():
    name = f"ECG-{uuid.uuid4().hex}"
    source = "synth:hum=0.5"
    with running(source, ["monitor", "resample:250"], f"lsl:{name},raw=true"):
        (raw, info), (clean, _) = connect(f"{name}-raw"), connect(name)
        x, stamps = raw.pull_chunk(60, 1000)
        clean_stamps = np.array(clean.pull_chunk(60, 500)[1])
    expected = rtecg.read(source, duration=240).samples
    first = int(np.flatnonzero(expected[:, 0] == x[0][0])[0])
    assert info.nominal_srate() == 500
    np.testing.assert_array_equal(x, expected[first : first + 1000])
    steps = (clean_stamps - stamps[0]) * 500 + first
    np.testing.assert_allclose(steps, 2 * np.round(steps / 2), atol=0.01)
