"""Beat classes, pacing spikes, rhythms, and their alarms."""

import warnings
from collections import Counter
from itertools import takewhile

import numpy as np
import pytest
import wfdb

import rtecg
from rtecg.sources import make_source
from tests.analysis.test_alarms import recorded, spans
from tests.helpers import of_kind, synth, through

FS = 500


def events_of(options, seconds=60, stages="monitor", **settings):
    return through(stages, synth(f"noise=0.01,{options}".rstrip(","), seconds), **settings)[1]


def raised(events):
    return [name for name, *_ in spans(events)]


def truth(options, seconds):
    return list(takewhile(lambda beat: beat.t < seconds, make_source(f"synth:{options}").beats()))


def agreement(options, events, since=10):
    beats, labelled = (
        truth(options, 60),
        [event for event in of_kind("beat_class", events) if since < event.t < 59],
    )
    return np.mean([min(beats, key=lambda beat: abs(beat.t - e.t)).label == e.label for e in labelled])


@pytest.mark.parametrize(
    "options", ["", "bpm=30", "ectopic=0.3", "rhythm=vfib@20", "pause=20-40,lead_off=45-50"]
)
def test_each_beat_is_labelled_once_and_within_1_5_s(options):
    events = events_of(options)
    assert [e.index for e in of_kind("beat_class", events)] == [e.index for e in of_kind("beat", events)]
    assert max(e.decided - e.index for e in of_kind("beat_class", events)) <= 1.5 * FS


@pytest.mark.parametrize("channels", [1, 3, 12])
@pytest.mark.parametrize("options", ["ectopic=0.1,supraventricular=0.1", "rhythm=bigeminy", "rhythm=paced"])
def test_labels_are_right_from_the_start_on_any_leads(options, channels):
    assert agreement(options, events_of(f"{options},channels={channels}")) > 0.97


@pytest.mark.parametrize(("gain", "unit"), [(-1, "mV"), (400, "counts"), (1e-4, "a.u.")])
def test_labels_need_no_gain_or_polarity(gain, unit):
    events = through("monitor", gain * synth("noise=0.01,ectopic=0.15", 60), unit=unit)[1]
    assert agreement("ectopic=0.15", events) > 0.97


def test_the_normal_beat_is_learnt_again_after_a_lead_change():
    x = synth("noise=0.01,ectopic=0.1,channels=12", 60)
    events = through("monitor", np.r_[x[:12_600, 0], 1.5 * x[12_600:, 6]])[1]
    assert agreement("ectopic=0.1", events, since=35) == 1
    assert "vtach" not in raised(events)


@pytest.mark.parametrize(("before", "after"), [(60, 80), (60, 100), (80, 120)])
def test_a_rate_that_has_jumped_is_soon_normal(before, after):
    labels = of_kind("beat_class", events_of(f"bpm={before},script={after}@30", 90))
    assert {event.label for event in labels if event.t > 55} == {"N"}


def test_the_average_follows_a_lasting_supraventricular_tachycardia():
    pipeline = rtecg.Pipeline(["monitor", "average:200"], fs=FS)
    pipeline.process(synth("noise=0.01,rhythm=svt@10,tachycardia=150", 50))
    assert pipeline["average"].count > 50


def test_beats_of_one_shape_share_a_number():
    shapes = Counter((e.label, e.shape) for e in of_kind("beat_class", events_of("ectopic=0.2"))[5:])
    assert sorted(label for label, _ in shapes) == ["N", "V"]


@pytest.mark.parametrize("kind", ["em", "ma"])
def test_noise_gives_q_and_no_rhythm_alarm(data, kind):
    x = rtecg.read(data / "nstdb" / f"{kind}.hea", channel=0, duration=600).samples
    events = through("monitor", 0.3 * x / x.reshape(-1, 360).std(axis=1).mean(), 360)[1]
    labels = Counter(event.label for event in of_kind("beat_class", events))
    assert labels["V"] <= 0.05 * labels.total() < labels["Q"]
    assert not {"vtach", "vfib", "af"} & {*raised(events)}


@pytest.mark.parametrize("name", ["af", "bigeminy", "trigeminy", "svt", "vtach", "vfib", "asystole", "paced"])
def test_each_rhythm_is_named_with_its_onset(name):
    changes = of_kind("rhythm", events_of(f"rhythm={name}@20;regular@60", 90))
    named = next(event for event in changes if event.name == name)
    assert (changes[0].name, changes[-1].name) == ("regular", "regular")
    assert named.t == pytest.approx(20, abs=12 if name == "af" else 3)
    assert not [event for event in changes if named.decided < event.decided < 60 * FS]


@pytest.mark.parametrize(
    ("rhythm", "alarm", "within"),
    [("vtach", "vtach", 4), ("vfib", "vfib", 8), ("af", "af", 45), ("bigeminy", "frequent_pvcs", 25)],
)
def test_its_alarm_is_raised_once_and_ends(rhythm, alarm, within):
    alarms = spans(events_of(f"rhythm={rhythm}@20;regular@70", 160))
    ((began, ended),) = [span[1:] for span in alarms if span[0] == alarm]
    assert 20 < began < 20 + within
    assert 70 < ended < 150


@pytest.mark.parametrize("bpm", [130, 150, 170, 210])
def test_a_tachycardia_raises_vtach_alone_and_leaves_no_rate_alarm_behind(bpm):
    assert raised(events_of(f"rhythm=vtach@20;regular@40,tachycardia={bpm},channels=2")) in (
        ["vtach"],
        ["vtach", "frequent_pvcs"],
    )


@pytest.mark.parametrize("bpm", [120, 150, 180])
@pytest.mark.parametrize(("beats", "alarmed"), [(2, False), (3, False), (4, False), (5, True), (7, True)])
def test_vtach_takes_five_beats(beats, alarmed, bpm):
    first = next(beat.t for beat in truth("rhythm=vtach@20", 25) if beat.label == "V")
    options = f"tachycardia={bpm},rhythm=vtach@20;asystole@{first + (beats - 0.5) * 60 / bpm}"
    options += f";regular@{first + (beats - 1) * 60 / bpm + 0.9}"
    assert sum(beat.label == "V" for beat in truth(options, 40)) == beats
    assert ("vtach" in raised(events_of(options, 40))) == alarmed


def test_lesser_alarms_are_quiet_under_a_lethal_one():
    alarms = spans(events_of("rhythm=bigeminy;vtach@30;vfib@50;asystole@70", 90))
    for t, name in ((25, "frequent_pvcs"), (45, "vtach"), (65, "vfib"), (85, "asystole")):
        assert [alarm for alarm, began, ended in alarms if began <= t < ended] == [name]


@pytest.mark.parametrize(
    ("options", "settings", "alarm", "by_default"),
    [
        ("rhythm=af", "af=0", "af", True),
        ("rhythm=bigeminy", "pvcs=0", "frequent_pvcs", True),
        ("pause=20-22.5,bpm=60", "pause=0", "pause", True),
        ("pause=20-21,bpm=60", "pause=1.5", "pause", False),
        ("rhythm=vtach@20;regular@24", "vtach_beats=30", "vtach", True),
        ("rhythm=vtach@20,tachycardia=140", "vtach_bpm=160", "vtach", True),
        ("rhythm=vtach@20;regular@21.2", "vtach_beats=3", "vtach", False),
    ],
)
def test_each_alarm_has_its_option(options, settings, alarm, by_default):
    assert (alarm in raised(events_of(options))) == by_default
    assert (alarm in raised(events_of(options, stages=["monitor", f"alarms:{settings}"]))) != by_default


@pytest.mark.parametrize("bpm", [55, 75])
@pytest.mark.parametrize("breaths", [6, 12, 18])
def test_strong_sinus_arrhythmia_is_no_af(data, bpm, breaths):
    x, t, times = rtecg.read(data / "mitdb" / "117.hea", channel=0, duration=20).samples[:, 0], 1.0, []
    r = of_kind("beat", through(["beats"], x, 360)[1])[5].index
    wave, y = x[r - 100 : r + 170] - np.linspace(x[r - 100], x[r + 170], 270), np.zeros(360 * 180)
    while t < 178:
        y[round(360 * t) - 100 :][:270] += wave
        times.append(t := t + 60 / bpm * (1 + 0.2 * np.sin(2 * np.pi * breaths / 60 * t)))
    events = through("monitor", y + 0.01 * np.random.default_rng(0).standard_normal(len(y)), 360)[1]
    assert "af" not in {event.name for event in of_kind("rhythm", events)}


@pytest.mark.parametrize("fs", [250, 500, 2000])
def test_each_pacing_spike_is_found_and_none_is_a_beat(fs):
    events = through("monitor", synth("noise=0.01,rhythm=paced;no_capture@20", 30, fs), fs)[1]
    times = np.array([event.t for event in of_kind("pace", events)])
    assert times[0] < 2 and times[-1] > 29
    np.testing.assert_allclose(np.diff(times), 60 / 72, atol=0.1)
    assert of_kind("beat", events)[-1].t < 20.2
    assert raised(events)[-1] == "asystole"


@pytest.mark.parametrize(
    "options", ["", "muscle=0.2", "hum=1", "pulse,width=0.04", "ectopic=0.3,amplitude=4"]
)
def test_a_heart_alone_has_no_spikes(options):
    assert not of_kind("pace", through("monitor", synth(options, 60))[1])


def test_spikes_that_do_not_capture_cannot_hide_a_standstill(data):
    events = recorded(data / "alarms" / "a670s.hea")
    assert [e for e in of_kind("pace", events) if 296 < e.t < 299.3]
    assert not [e for e in of_kind("beat", events) if 296 < e.t < 299.3]
    assert [name for name, began, _ in spans(events) if 295 < began < 300 and name in ("pause", "asystole")]


def test_sharp_p_waves_in_heart_block_do_not_make_it_fast(data):
    alarms = spans(recorded(data / "alarms" / "b187l.hea"))
    assert {name for name, began, ended in alarms if began < 300 and ended > 290} & {
        "rate_low",
        "rate_high",
    } == {"rate_low"}


def test_an_alarm_that_comes_and_goes_is_one_episode(data):
    assert len(of_kind("alarm", recorded(data / "mitdb" / "232.hea"))) < 60


@pytest.mark.parametrize(("profile", "bpm", "fs"), [("neonate", 150, 500), ("rodent", 550, 2000)])
def test_other_profiles_get_no_labels_and_no_rhythm(profile, bpm, fs):
    events = through(f"monitor:{profile}", synth(f"bpm={bpm}", 20, fs), fs)[1]
    assert {event.label for event in of_kind("beat_class", events)} == {"Q"}
    assert not of_kind("rhythm", events) + of_kind("alarm", events)
    assert of_kind("hrv", events)


@pytest.mark.parametrize(("bpm", "right"), [(330, "neonate"), (550, "rodent")])
def test_a_heart_that_is_too_fast_gets_a_hint(bpm, right):
    with pytest.warns(rtecg.SignalWarning, match=f"monitor:{right}"):
        through("monitor", synth(f"bpm={bpm}", 15, 1000), 1000)


def test_a_heart_that_was_normal_and_then_races_gets_no_hint():
    with warnings.catch_warnings():
        warnings.simplefilter("error", rtecg.SignalWarning)
        events = through("monitor", synth("script=330@30", 45))[1]
    assert of_kind("rate", events)[-1].above_range


def test_sharp_p_waves_before_a_large_qrs_do_not_make_it_premature(data):
    events = recorded(data / "rhythm" / "svdb" / "862.hea", duration=600)
    labels = Counter(event.label for event in of_kind("beat_class", events))
    assert labels["V"] + labels["S"] < 0.05 * labels["N"]


def test_the_labels_reach_the_annotation_file(tmp_path):
    rtecg.run("synth:ectopic=0.1,supraventricular=0.1", to=tmp_path / "a.hea", duration=60)
    written = wfdb.rdann(str(tmp_path / "a"), "atr").symbol
    assert written[10:-1] == [beat.label for beat in truth("ectopic=0.1,supraventricular=0.1", 60)][10:-1]
