"""Analysers in any order, among any stages, and failing."""

import copy
import dataclasses
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import rtecg
from rtecg.core.events import from_dict, to_dict
from tests.helpers import Collector, Scripted, of_kind, synth, through

FS = 500


def raised(events):
    return [event.name for event in of_kind("alarm", events) if event.active]


def whole(pipeline, x):
    return pipeline.process(x).events + pipeline.flush().events


@pytest.mark.parametrize("before", ["highpass:0.5", "notch:50", "resample:250"])
@pytest.mark.parametrize("level", [5.0, 0.0])
def test_a_filter_before_a_preset_does_not_turn_a_dead_lead_into_asystole(before, level):
    x = synth("noise=0.005", 35)[:, 0]
    x[4900:5000], x[5000:10_000] = 5.0, level
    pipeline = rtecg.Pipeline([before, "monitor"], fs=FS)
    order, events = [stage.name for stage in pipeline.stages], whole(pipeline, x)
    assert set(raised(events)) == set(raised(through("monitor", x)[1])) == {"bad_signal"}
    pipeline.reset()
    assert ([stage.name for stage in pipeline.stages], whole(pipeline, x)) == (order, events)


@pytest.mark.parametrize(
    "stages",
    [
        ["beats", "alarms", "rate"],
        ["alarms", "lowpass:40", "beats"],
        ["alarms"],
        ["rate", "monitor", "monitor"],
        ["monitor", "alarms:high=130"],
    ],
)
def test_no_order_turns_an_alarm_off_or_doubles_it(stages):
    events = through(stages, synth("bpm=160,variability=0", 15))[1]
    assert raised(events) == ["rate_high"]
    assert len(of_kind("rate", events)) == 15


def test_an_analyser_that_is_spelt_out_takes_the_place_of_the_presets():
    assert not raised(through(["monitor", "alarms:high=170"], synth("bpm=160,variability=0", 15))[1])


@pytest.mark.parametrize(("bpm", "name"), [(22, "rate_low"), (220, "rate_high")])
def test_extreme_rates_alarm_whatever_the_limits(bpm, name):
    events = through(["alarms:low=0,high=9999"], synth(f"bpm={bpm},variability=0", 20))[1]
    assert (name, "high") in [(event.name, event.priority) for event in of_kind("alarm", events)]


class Second(rtecg.Stage):
    relabel: bool = rtecg.option("give the channel a new label", False)

    def setup(self, info):
        return rtecg.StreamInfo.of(info.fs, "picked" if self.relabel else info.channels[1:])

    def process(self, x, flow):
        return x[:, 1:]


@pytest.mark.parametrize("relabel", [False, True])
@pytest.mark.parametrize(("lost", "beats", "alarms"), [(0, 24, set()), (1, 6, {"bad_signal"})])
def test_a_lead_keeps_its_identity_through_a_plug_in(relabel, lost, beats, alarms):
    x = synth("channels=2,noise=0.005", 20)
    x[2500:, lost] = np.nan
    events = through([Second(relabel=relabel), "quality", "beats", "rate", "alarms"], x)[1]
    assert (len(of_kind("beat", events)), set(raised(events))) == (beats, alarms)


@pytest.mark.parametrize("spec", ["mains", "fir:40", "resample:250", "lowpass:40", "beats", "average"])
def test_a_stage_serves_one_pipeline_at_a_time(spec):
    stage, x = rtecg.stage(spec), synth("channels=12,hum=0.3", 2)
    first, second = rtecg.Pipeline([stage], fs=FS, channels=12), rtecg.Pipeline([stage], fs=FS)
    for use in (lambda: first.process(x), first.flush):
        with pytest.raises(rtecg.Error, match="one stage for each pipeline"):
            use()
    alone = rtecg.Pipeline([spec], fs=FS).process(x[:, 0])
    np.testing.assert_array_equal(second.process(x[:, 0]).samples, alone.samples)


@pytest.mark.parametrize("spec", ["mains", "fir:40", "resample:250", "rls:tone=50", "beats", "quality"])
def test_a_stage_that_is_driven_by_hand_checks_its_block(spec):
    stage = rtecg.stage(spec)
    with pytest.raises(rtecg.Error, match="before it was set up"):
        stage.process(np.zeros((9, 1)), rtecg.Flow())
    stage.setup(rtecg.StreamInfo.of(FS))
    with pytest.raises(rtecg.Error, match=r"not \(time, 1\)"):
        stage.process(np.zeros((9000, 12)), rtecg.Flow())


def test_two_threads_cannot_be_in_one_pipeline():
    inside, tried = threading.Event(), threading.Event()

    class Slow(rtecg.Stage):
        def process(self, x, flow):
            inside.set()
            tried.wait(60)
            return x

    pipeline = rtecg.Pipeline([Slow()], fs=FS)
    thread = threading.Thread(target=pipeline.process, args=([1.0],))
    thread.start()
    inside.wait(60)
    with pytest.raises(rtecg.Error, match="give each thread its own"):
        pipeline.process([1.0])
    tried.set()
    thread.join()


def test_a_pickled_pipeline_goes_on_in_another_process():
    pipeline, x = rtecg.Pipeline(["lms:tone=50", "monitor"], fs=FS), synth("hum=0.5", 10)
    pipeline.process(x[:2600])
    program = (
        "import pickle as k, sys; p, x = k.load(sys.stdin.buffer); k.dump(p.process(x), sys.stdout.buffer)"
    )
    sent = pickle.dumps((pipeline, x[2600:]))
    theirs = pickle.loads(subprocess.check_output([sys.executable, "-c", program], input=sent))
    ours = copy.deepcopy(pipeline).process(x[2600:])
    np.testing.assert_array_equal(theirs.samples, ours.samples)
    assert theirs.events == ours.events != []


def test_alarms_that_are_used_again_take_the_new_profiles_limits():
    for spec, adult, neonate in (("alarms", (50, 120), (100, 200)), ("alarms:low=70", (70, 120), (70, 200))):
        alarms = rtecg.stage(spec)
        for beats, limits in (("beats", adult), ("beats:neonate", neonate)):
            rtecg.Pipeline([beats, alarms], fs=FS)
            assert (alarms.low, alarms.high) == limits


class Brittle(rtecg.Analyser):
    needs = ("beat",)

    def hear(self, event, flow):
        if event.t > 3:
            raise ZeroDivisionError("oops")


class Meddling(rtecg.Analyser):
    def look(self, x, flow):
        x[:] = 0


@pytest.mark.parametrize("analyser", [Brittle, Meddling])
def test_an_analyser_fails_alone(analyser):
    sink, sound = Collector(), Collector()
    with pytest.warns(rtecg.SignalWarning, match="failed, and has stopped"):
        rtecg.run("synth:pause=10-20", [analyser(), "monitor"], to=sink, duration=20)
    rtecg.run("synth:pause=10-20", to=sound, duration=20)
    np.testing.assert_array_equal(sink.samples, sound.samples)
    assert sorted(raised(sink.events)) == sorted(["analysis_failed", *raised(sound.events)])


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_a_failed_detector_is_not_taken_for_asystole():
    pipeline, x = rtecg.Pipeline("monitor", fs=FS), synth("", 20)
    pipeline.process(x[:2500])
    pipeline["beats"]._detect = None
    events = [event for part in np.split(x[2500:], 15) for event in pipeline.process(part).events]
    assert raised(events) == ["analysis_failed"]


def test_needs_that_cannot_be_met_are_explained():
    class Hopeful(rtecg.Analyser):
        needs = ("unicorn",)

    with pytest.raises(rtecg.InputError, match="needs 'unicorn' events"):
        rtecg.Pipeline([Hopeful()], fs=FS)


def test_a_preset_leaves_a_blood_pressure_alone(data):
    recording = rtecg.read(data / "alarms" / "a167l.hea", duration=60)
    x, others = recording.samples, [unit != "mV" for unit in recording.units]
    y = through("monitor", x, recording.fs, channels=recording.channels, unit=recording.units)[0]
    assert "mmHg" in recording.units
    np.testing.assert_array_equal(y[:, others], x[:, others])
    assert not np.allclose(y[:, 0], x[:, 0], equal_nan=True)


def test_volts_that_are_taken_for_mv_get_a_warning():
    with pytest.warns(rtecg.SignalWarning, match="give unit=V"):
        through("monitor", synth("noise=0.01") / 1000)


@pytest.mark.filterwarnings("error::rtecg.SignalWarning")
@pytest.mark.parametrize("options", ["flat,noise=0.001", "pause=5-30,noise=0.001"])
def test_a_flat_line_gets_none(options):
    assert "asystole" in raised(through("monitor", synth(options, 30))[1])


@pytest.mark.parametrize(("unit", "beats"), [("uV", 12), ("mmHg", 0)])
@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_a_channel_that_the_user_names_is_a_lead(unit, beats):
    chunks = [rtecg.Chunk(0, 1000 * synth("channels=2"))]
    source = Scripted(chunks, channels=["EMG 1", "EMG 2"], unit=unit, options={"channel": "EMG 1"})
    assert rtecg.run(source).beats == beats


def test_an_event_of_an_unknown_kind_keeps_its_fields():
    values = {"kind": "sneeze", "index": 5, "t": 0.01, "decided": 7, "depth": [1.5, None]}
    event = pickle.loads(pickle.dumps(dataclasses.replace(from_dict(values), decided=8)))
    assert (event.kind, event.depth, to_dict(event)) == ("sneeze", [1.5, None], values | {"decided": 8})
