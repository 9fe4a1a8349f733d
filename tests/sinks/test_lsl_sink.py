import json
import uuid

import numpy as np
import pytest

import rtecg
from tests.helpers import RTECG, of_kind, started, through, wait_for
from tests.rigs import running

pylsl = pytest.importorskip("pylsl")


def connect(name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=90)
    inlet = pylsl.StreamInlet(found)
    info = inlet.info(10)
    inlet.open_stream(10)
    return inlet, info


def test_a_record_reaches_an_inlet_whole_in_real_time_with_markers_in_place(data):
    name, record = f"ECG-{uuid.uuid4().hex}", data / "mitdb" / "100.hea"
    samples, stamps, ages, markers = [], [], [], []
    with started(*RTECG, "run", record, "--to", f"lsl:{name},wait=60", "--duration", 10) as process:
        (signal, info), (events, _) = connect(name), connect(f"{name}-events")
        while process.poll() is None:
            chunk, times = signal.pull_chunk(0.05)
            samples, stamps = samples + chunk, stamps + times
            ages += [pylsl.local_clock() - t for t in times]
            markers += [(json.loads(text), t) for (text,), t in zip(*events.pull_chunk(), strict=True)]
        assert process.returncode == 0

    assert (info.type(), info.nominal_srate(), info.get_channel_labels()) == ("ECG", 360, ["MLII", "V5"])
    assert info.get_channel_units() == ["millivolts"] * 2
    expected, expected_events = through("monitor", rtecg.read(record, duration=10).samples, 360)
    np.testing.assert_allclose(samples, expected, atol=1e-9)
    np.testing.assert_allclose(np.diff(stamps), 1 / 360, atol=1e-6)
    assert min(ages) > 0
    assert np.median(ages) < 0.5
    beats = [(event["index"], t) for event, t in markers if event["kind"] == "beat"]
    assert [index for index, _ in beats] == [event.index for event in of_kind("beat", expected_events)]
    peaks = [event.peak for event in of_kind("beat", expected_events)]
    np.testing.assert_allclose([t - stamps[0] for _, t in beats], peaks, atol=1e-5)


def test_stamps_follow_lsls_clock_when_it_moves_against_the_hosts(monkeypatch):
    name, clock = uuid.uuid4().hex, pylsl.local_clock
    slept = 0.0
    monkeypatch.setattr(pylsl, "local_clock", lambda: clock() + slept)
    with running("synth", "raw", f"lsl:{name}"):
        inlet, _ = connect(name)
        assert inlet.pull_sample(60)[1] < clock() + 1
        slept = 3600.0
        wait_for(lambda: max(inlet.pull_chunk()[1], default=0) > clock() + 3000)
