import json
import threading
import uuid
from contextlib import contextmanager

import numpy as np
import pytest

import rtecg
from rtecg.api import make_session
from rtecg.core.events import Alarm, Rate, to_json
from rtecg.devices.lsl.markers import Markers
from rtecg.devices.lsl.stamps import Numbering
from rtecg.sources import make_source
from tests.helpers import Collector, of_kind, wait_for
from tests.rigs import running

pylsl = pytest.importorskip("pylsl")


@pytest.fixture
def name():
    return f"ECG-{uuid.uuid4().hex[:12]}"


@contextmanager
def sender(name, unit="microvolts", kind="ECG", identity="", skip=(), fs=500):
    """Someone else's outlet. Each value is its own sample number, and its stamp is exact."""
    info = pylsl.StreamInfo(name, kind, 1, fs, "float32", identity)
    info.set_channel_labels(["II"])
    info.set_channel_units([unit])
    stop = threading.Event()

    def push():
        outlet, origin, sent = pylsl.StreamOutlet(info), pylsl.local_clock(), 0
        while not stop.wait(0.01):
            for n in range(sent, sent := int((pylsl.local_clock() - origin) * 500)):
                if n % 1000 not in skip:
                    outlet.push_sample([n], origin + n / 500)

    thread = threading.Thread(target=push)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_units_labels_and_lost_samples(name):
    with sender(name, kind=name + "-type", skip=(300, 700, 701, 702)):
        recording = rtecg.read(f"lsl:type={name}-type,wait=30", duration=2)
    assert (recording.fs, recording.channels, recording.units) == (500, ["II"], ["mV"])
    sent = np.round(recording.samples[:, 0] * 1000)
    expected = np.nanmedian(sent - np.arange(1000)) + np.arange(1000)
    np.testing.assert_array_equal(
        sent, np.where(np.isin(expected % 1000, (300, 700, 701, 702)), np.nan, expected)
    )


def test_a_missing_or_ambiguous_stream_lists_what_there_is(name):
    with sender(name, identity="a"), sender(name, identity="b"), sender(name + "-x", fs=0):
        wait_for(lambda: len(pylsl.resolve_byprop("name", name, 2, 1)) == 2)
        with pytest.raises(rtecg.InputError, match=f"no LSL signal stream.*lsl:{name},id=a"):
            rtecg.read("lsl:nobody,wait=1.2", duration=1)
        with pytest.raises(rtecg.InputError, match=f"2 streams fit.*lsl:{name},id=b"):
            rtecg.read(f"lsl:{name}", duration=1)
        with pytest.raises(rtecg.InputError, match="give --fs"):
            rtecg.read(f"lsl:{name}-x,wait=30", duration=1)
        chosen = make_source(f"lsl:{name},id=b,wait=30")
        assert (chosen.open().fs, chosen.analysed) == (500, False)


@pytest.mark.parametrize("identities", [("same", "same"), ("one", "another")])
def test_a_sender_that_goes_away_raises_no_data_and_is_found_again(name, identities):
    sink = Collector()
    with sender(name, identity=name + identities[0]):
        session = make_session(f"lsl:{name},wait=30", "raw", sink).start()
        wait_for(lambda: len(sink.samples) > 500)
    try:
        wait_for(lambda: "no_data" in session.statistics.alarms)
        with sender(name, identity=name + identities[1]):
            wait_for(lambda: of_kind("gap", sink.events) and "no_data" not in session.statistics.alarms)
    finally:
        session.finish()
    assert of_kind("gap", sink.events)[0].length > 750


def test_another_rtecg_gives_its_alarms_and_beats_on_their_samples(name):
    theirs, ours = Collector(), Collector()
    with running(
        "synth:bpm=150,noise=0.01,lead_off=5-999",
        ["quality", "beats", "rate", "alarms"],
        [f"lsl:{name}", theirs],
    ):
        source = make_source(f"lsl:{name},events=true,wait=30")
        with running(source, "raw", ours) as ward:
            wait_for(lambda: len(of_kind("beat", ours.events)) > 1 and "lead_off" in ward.statistics.alarms)
    assert source.analysed
    heights = {theirs.samples[beat.index, 0] for beat in of_kind("beat", theirs.events)}
    assert {ours.samples[beat.index, 0] for beat in of_kind("beat", ours.events)} <= heights
    fractions = np.array([beat.peak - beat.t for beat in of_kind("beat", theirs.events)])
    assert all(np.abs(fractions - (beat.peak - beat.t)).min() < 1e-9 for beat in of_kind("beat", ours.events))


def test_a_late_joiner_learns_the_alarms_from_the_next_rate():
    numbering = Numbering(500)
    numbering.place(100 + np.arange(500) / 500, 0.0)
    markers = Markers(500, numbering)

    def hear(text):
        markers.add(text.encode(), 100.5, 0.0)
        return [(e.name, e.active, e.index) for e in of_kind("alarm", markers.due(0.0))]

    rate = Rate(9000, 18.0, 9000, None)
    assert hear(to_json(rate, alarms={"asystole": "high", "no_data": "medium"})) == [("asystole", True, 250)]
    assert hear(to_json(Alarm(1, 0.0, 1, "asystole", True, "high"))) == []
    assert hear(to_json(Alarm(1, 0.0, 1, "no_data", False, "medium"))) == []
    assert hear("[") == hear("7") == hear(json.dumps({"kind": "from the future"})) == []
    assert hear(to_json(rate, alarms={})) == [("asystole", False, 250)]
    for _ in range(2):
        markers.add(to_json(rate, quality={"II": "noisy", "V": "?"}).encode(), 100.5, 0.0)
    assert [(e.channel, e.state) for e in of_kind("quality", markers.due(0.0))] == [("II", "noisy")]


@pytest.mark.parametrize("burst", [5, 250])
@pytest.mark.parametrize("each_now", [False, True])
def test_jittery_stamps_make_no_false_gap_and_hide_no_long_one(burst, each_now):
    random, numbering = np.random.default_rng(1), Numbering(500)
    for end in range(burst, 20_000, burst):
        if end == 10_000 - burst:
            assert numbering.end == end - burst
        if not 10_000 < end <= 11_000:
            pushed = 50 + end / 500 + random.exponential(0.003)
            numbering.place(pushed + np.arange(1 - burst, 1) * (1e-6 if each_now else 1 / 500), pushed)
    assert numbering.end == pytest.approx(end, abs=burst + 10)


def test_two_instances_differ_and_a_restart_does_not(name):
    def identities(count):
        found = wait_for(lambda: len(s := pylsl.resolve_byprop("name", name, count, 1)) == count and s)
        return {info.source_id() for info in found}

    with running("synth", "raw", f"lsl:{name}"):
        first = identities(1)
        with running("synth", "raw", f"lsl:{name}"):
            assert len(identities(2)) == 2
    with running("synth", "raw", f"lsl:{name}"):
        assert identities(1) == first


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_mne_lsl_plays_into_us_and_reads_us_back(name):
    mne, mne_lsl = pytest.importorskip("mne"), pytest.importorskip("mne_lsl")
    volts = 1.5e-3 * np.sin(2 * np.pi * 10 * np.arange(60_000) / 1000)
    raw = mne.io.RawArray(volts[None], mne.create_info(["II"], 1000, "ecg"), verbose=False)
    sink = Collector()
    with (
        mne_lsl.player.PlayerLSL(raw, chunk_size=20, name=name),
        running(f"lsl:{name},wait=30", "raw", [f"lsl:{name}-out", sink]),
    ):
        client = mne_lsl.stream.StreamLSL(5, name=f"{name}-out").connect(timeout=30)
        wait_for(lambda: client.n_new_samples > 1000)
        ((_, power_of_ten),) = client.get_channel_units()
        back = client.get_data(0.5)[0] * 10.0 ** int(power_of_ten)
        client.disconnect()
    assert sink.samples.max() == pytest.approx(1.5)
    assert not np.isnan(sink.samples).any()
    assert back.max() == pytest.approx(1.5e-3)
