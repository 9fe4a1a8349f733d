"""Rate, variability, quality and alarms."""

import numpy as np
import pytest

import rtecg
from rtecg.core.events import Alarm
from tests.helpers import Collector, of_kind, synth, through, true_beats

FS = 500


def events_of(options, seconds=30, stages="monitor"):
    return through(stages, synth(options, seconds))[1]


def spans(events):
    """(name, from, to) of every alarm."""
    began, ended = {}, []
    for event in of_kind("alarm", events):
        if event.active:
            began.setdefault(event.name, event.t)
        else:
            ended.append((event.name, began.pop(event.name), event.t))
    return ended + [(name, t, np.inf) for name, t in began.items()]


def states(events):
    return [event.state for event in of_kind("quality", events)]


@pytest.mark.parametrize("shape", ["ecg", "pulse"])
@pytest.mark.parametrize("bpm", [15, 20, 30, 60, 100, 180, 240, 300])
def test_steady_rates(shape, bpm):
    rates = of_kind("rate", events_of(f"{shape},bpm={bpm},variability=0,noise=0.005"))
    assert [e.t for e in rates] == pytest.approx(np.arange(1, 31), abs=0.003)
    assert [e.bpm for e in rates[10:]] == pytest.approx([bpm] * 20, abs=max(1, bpm / 100))


@pytest.mark.parametrize("at", [20, 20.3, 20.6])
@pytest.mark.parametrize(("bpm", "name"), [(120, "rate_high"), (40, "rate_low")])
def test_steps_are_followed_and_alarmed_and_the_alarm_ends(at, bpm, name):
    stages = ["beats", "rate", "alarms:low=60,high=100"]
    events = events_of(f"pulse,bpm=80,script={bpm}@{at};80@40", 55, stages)
    followed = next(e.t for e in of_kind("rate", events) if e.bpm and not 55 < e.bpm < 105)
    ((alarm, began, ended),) = spans(events)
    assert at < followed < at + 5
    assert alarm == name
    assert at < began < at + 8
    assert 40 < ended < 50


def test_a_rate_at_its_limit_does_not_chatter():
    assert len(spans(events_of("bpm=120.5,variability=0.02", 120))) == 1


def test_limits_can_change_while_running():
    pipeline, x = rtecg.Pipeline("monitor", fs=FS), synth("bpm=90", 20)
    assert not of_kind("alarm", pipeline.process(x[:5000]).events)
    pipeline["alarms"].set_limits(40, 80)
    assert [name for name, *_ in spans(pipeline.process(x[5000:]).events)] == ["rate_high"]
    with pytest.raises(rtecg.InputError, match="low less than high"):
        pipeline["alarms"].set_limits(90, 80)


@pytest.mark.parametrize("bpm", [320, 360, 420, 500])
def test_a_rate_above_the_range_is_never_halved(bpm):
    events = events_of(f"bpm={bpm},variability=0", 15)
    assert {(e.bpm, e.above_range) for e in of_kind("rate", events)[4:]} == {(None, True)}
    assert "rate_high" in [name for name, _, ended in spans(events) if ended == np.inf]


def test_a_pause_blanks_the_rate_and_raises_asystole_after_4_s():
    events, last = events_of("pause=10-20,noise=0.01"), true_beats("", 10)[-1]
    ((began, ended),) = [span[1:] for span in spans(events) if span[0] == "asystole"]
    assert began == pytest.approx(last + 4.2, abs=0.02)
    assert 20 < ended < 21.5
    assert all(e.bpm is None for e in of_kind("rate", events) if last + 4 < e.t < 20)
    assert of_kind("rate", events)[-1].bpm == pytest.approx(72, abs=2)


def test_a_pause_of_under_4_s_is_no_asystole():
    assert "asystole" not in [
        name for name, *_ in spans(events_of("bpm=60,variability=0,script=15.4@10;60@11"))
    ]


def test_leads_off_is_its_own_alarm_and_never_asystole():
    sink = Collector()
    rtecg.run("synth:lead_off=10-20,hum=0.2", to=sink, duration=30)
    ((name, began, ended),) = spans(sink.events)
    assert (name, began, ended) == ("lead_off", pytest.approx(10.25, abs=0.01), 20)
    assert not [e for e in of_kind("beat", sink.events) if 10 < e.t < 20.1]
    assert all(e.bpm is None for e in of_kind("rate", sink.events) if 10 < e.t < 20)
    assert states(sink.events)[:2] == ["good", "lead_off"]
    assert states(sink.events)[-1] == "good"


RANDOM = np.random.default_rng(2)
BLINDING = {
    "missing": np.full(5000, np.nan),
    "rail": np.full(5000, 5.0),
    "both rails": np.repeat(RANDOM.choice([-5.0, 5.0], 100), 50),
    "both rails, fast": RANDOM.choice([-5.0, 5.0], 5000),
    "noise": RANDOM.standard_normal(5000),
}


@pytest.mark.parametrize("name", BLINDING)
def test_doubt_gives_a_technical_alarm_never_silence_or_asystole(name):
    x = synth("noise=0.005", 35)[:, 0]
    x[5000:10_000] = BLINDING[name]
    events = through("monitor", x)[1]
    ((began, ended),) = [span[1:] for span in spans(events) if span[0] == "bad_signal"]
    assert 10 < began < 18
    assert 20 < ended < 28
    assert not {"asystole", "vfib"} & {name for name, *_ in spans(events)}
    if "rail" in name:
        assert "clipped" in states(events)
        assert not [e for e in of_kind("beat", events) if 10 < e.t < 20]


def test_quality_is_judged_on_the_raw_samples_wherever_it_is_listed():
    events = through(["highpass:0.5", "quality", "beats"], np.minimum(synth("noise=0.005"), 0.4))[1]
    assert states(events)[-1] == "clipped"
    assert len(of_kind("beat", events)) == 12


@pytest.mark.parametrize(
    "options", ["flat,noise=0.03", "flat,noise=1", "sine,hz=1", "sine,hz=10", "flat,hum=1", "flat"]
)
@pytest.mark.parametrize("unit", ["mV", "a.u."])
def test_noise_or_a_sine_is_never_good(options, unit):
    seen = states(through(["quality"], synth(options, 120), unit=unit)[1])
    assert seen
    assert set(seen) <= {"noisy", "flat"}


@pytest.mark.parametrize(
    "options",
    ["variability=0.3,ectopic=0.2,noise=0.01", "bpm=20", "bpm=180", "halfsine", "pulse", "hum=2,wander=1"],
)
def test_a_clean_ecg_is_good_whatever_its_rhythm(options):
    assert states(events_of(options, 60, ["quality"])) == ["good"]


@pytest.mark.parametrize("hz", [0.5, 25, 31.25, 41.67, 48, 61])
def test_a_tone_is_not_good_though_it_repeats_itself(hz):
    x = np.round(20 * np.sin(2 * np.pi * hz * np.arange(5000) / 250))
    assert "good" not in states(through(["quality"], x, 250, unit="a.u.")[1])


@pytest.mark.parametrize("name", ["cu06m", "cu11m"])
def test_clean_wide_beats_are_good(name, data):
    changes = of_kind("quality", recorded(data / "cudb" / f"{name}.mat", fs=250, duration=170))
    lasted = np.diff([event.t for event in changes], append=170)
    assert lasted[[event.state == "good" for event in changes]].sum() > 0.9 * 170


@pytest.mark.parametrize("name", ["cu03m", "cu06m", "cu11m"])
@pytest.mark.parametrize("gain", [None, 400])
def test_wide_beats_have_a_rate_and_no_bad_signal(name, gain, data):
    events = recorded(
        data / "cudb" / f"{name}.mat", fs=250, gain=gain, duration=170 if name == "cu06m" else 360
    )
    assert name != "cu06m" or "bad_signal" not in [alarm for alarm, *_ in spans(events)]
    rates = of_kind("rate", events)
    assert np.mean([event.bpm is not None for event in rates]) > 0.95


def test_a_wrong_clock_withholds_the_rate():
    pipeline = rtecg.Pipeline("monitor", fs=FS)
    events = pipeline.process(synth(), [Alarm(2500, 5, 2500, "wrong_clock", True, "medium")]).events
    assert [e.bpm is None for e in of_kind("rate", events)[3:]] == [False] * 2 + [True] * 5


@pytest.mark.parametrize("variability", [0.02, 0.05, 0.08])
def test_hrv_agrees_with_neurokit(variability):
    neurokit = pytest.importorskip("neurokit2")
    events = events_of(f"variability={variability}", 200)
    theirs = neurokit.hrv_time([e.peak * FS for e in of_kind("beat", events)], sampling_rate=FS).iloc[0]
    ours = of_kind("hrv", events)[-1]
    expected = theirs["HRV_SDNN"], theirs["HRV_RMSSD"], theirs["HRV_pNN50"]
    assert (ours.sdnn, ours.rmssd, ours.pnn50) == pytest.approx(expected, rel=0.01)


def test_hrv_leaves_out_ectopic_beats_and_rolls():
    with_ectopy, without = (of_kind("hrv", events_of(f"ectopic={share}", 300))[-1] for share in (0.1, 0))
    assert with_ectopy.sdnn == pytest.approx(without.sdnn, rel=0.15)
    assert with_ectopy.intervals < 0.9 * without.intervals
    assert of_kind("hrv", events_of("variability=0,script=100@20", 60, ["beats", "hrv:30"]))[-1].sdnn < 2


# Public recordings.


def recorded(path, **options):
    recording = rtecg.read(path, **options)
    return through(
        "monitor", recording.samples, recording.fs, channels=recording.channels, unit=recording.units
    )[1]


@pytest.mark.parametrize(("name", "bpm"), [("aami3a.hea", 80), ("aami3b.csv", 60), ("aami3d.hea", 90)])
def test_irregular_rhythms_of_the_standard(data, name, bpm):
    rates = [
        e.bpm for e in of_kind("rate", recorded(data / "aami-ec13" / name, fs=720, unit="mV")) if e.t >= 20
    ]
    assert rates == pytest.approx([bpm] * len(rates), abs=5)


@pytest.mark.parametrize("name", ["aami4b_d.hea", "aami4b_h.hea"])
def test_the_tachycardia_of_the_standard(data, name):
    first = of_kind("alarm", recorded(data / "aami-ec13" / name))[0]
    assert first.name == "vtach"
    assert 30.5 < first.t < 36.5


def test_intensive_care_alarms(data):
    raised = {True: 0, False: 0}
    for line in (data / "alarms" / "ALARMS").read_text().split():
        record, kind, true = line.split(",")
        active = {
            name for name, a, b in spans(recorded(data / "alarms" / f"{record}.hea")) if a < 302 and b > 285
        }
        if kind == "Asystole":
            raised[true == "1"] += bool(active & {"asystole", *["pause"] * (true == "1")})
        else:
            right = {"Bradycardia": {"rate_low"}, "Tachycardia": {"rate_high", "vtach"}}.get(
                kind, {"vfib", "vtach"}
            )
            assert active & right, record
    assert raised[True] == 11
    assert raised[False] <= 1


def test_fibrillation(data):
    events = recorded(data / "cudb" / "cu01m.mat", fs=250)
    ((began, ended),) = [span[1:] for span in spans(events) if span[0] in ("vfib", "asystole")]
    assert 214 < began < 224
    assert ended == np.inf


def test_fibrillation_that_slows_and_loses_its_order_keeps_its_alarm(data):
    events = recorded(data / "cudb" / "cu07m.mat", fs=250)
    assert [(name, ended) for name, began, ended in spans(events) if began < 320 < ended] == [
        ("vfib", np.inf)
    ]


@pytest.mark.parametrize("channel", [0, None])
def test_a_day_of_mitdb_raises_few_false_lethal_alarms(data, channel):
    real = {("232", "asystole"), ("207", "vfib")}
    raised = [
        (path.stem, name)
        for path in sorted((data / "mitdb").glob("*.hea"))
        for name, *_ in spans(recorded(path, channel=channel))
        if name in ("asystole", "vfib")
    ]
    assert real <= set(raised)
    assert len([alarm for alarm in raised if alarm not in real]) <= 3


@pytest.mark.parametrize("kind", ["em", "ma"])
def test_noise_that_mimics_beats_gives_an_alarm_and_no_rate(data, kind):
    x = rtecg.read(data / "nstdb" / f"{kind}.hea", channel=0, duration=600).samples
    events = through("monitor", 0.3 * x / x.reshape(-1, 360).std(axis=1).mean(), 360)[1]
    rates, alarms = of_kind("rate", events)[10:], spans(events)
    assert np.mean([e.bpm is not None for e in rates]) < 0.03
    assert np.mean([any(began <= e.t < ended for _, began, ended in alarms) for e in rates]) > 0.98
