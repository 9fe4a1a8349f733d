import itertools

import numpy as np
import pytest
from scipy import signal

import rtecg
from rtecg.core.leads import ecg_columns
from tests.helpers import of_kind, synth, through, true_beats

FS = 500
RANDOM = np.random.default_rng(5)
T = np.arange(30 * FS) / FS


def beat_times(x, fs=FS, stages=("beats",), **options):
    return np.array([e.t for e in of_kind("beat", through(stages, x, fs, **options)[1])])


def assert_beats(found, truth, within=0.006):
    assert len(found) == len(truth)
    np.testing.assert_allclose(found, truth, rtol=0, atol=within)


def p_waves(size):
    return size * np.cos(np.pi * np.clip((T % 0.8 - 0.4) / 0.11, -0.5, 0.5))


NO_HEART = {
    "constant": np.full(len(T), 0.1),
    "one bit": 0.005 * RANDOM.integers(2, size=len(T)),
    "30 uV": 0.03 * RANDOM.standard_normal(len(T)),
    "hum": np.sin(2 * np.pi * 50.1 * T) + 0.2 * np.sin(2 * np.pi * 150.3 * T),
    "P waves": p_waves(0.15),
    "tall P waves": p_waves(0.25) + 0.005 * RANDOM.standard_normal(len(T)),
}


@pytest.mark.parametrize(
    "options", ["bpm=20", "bpm=72", "bpm=300", "ectopic=0.2", "halfsine,bpm=75", "pulse"]
)
def test_every_beat_is_marked_on_its_r_peak_from_the_first(options):
    events = of_kind("beat", through(["beats"], synth(options, 29.9))[1])
    assert_beats([e.t for e in events], true_beats(options, 29.9))
    assert events[0].rr is None
    assert events[0].decided < 2 * FS
    assert [e.rr for e in events[1:]] == pytest.approx(np.diff([e.peak for e in events]))


def test_amplitude_is_signed_and_in_the_channels_unit():
    events = of_kind("beat", through(["beats"], -1000 * synth("offset=300"), unit="uV")[1])
    assert [e.amplitude for e in events] == pytest.approx([-1000] * 12, rel=0.1)


@pytest.mark.parametrize("fs", [125, 200, 256, 488.28, 1000, 8000])
@pytest.mark.parametrize(("scale", "unit"), [(1e-3, "V"), (1, "mV"), (1e3, "uV"), (200, "counts")])
def test_any_unit_and_rate(fs, scale, unit):
    options = "ectopic=0.1,noise=0.01,wander=0.3,offset=5"
    found = beat_times(scale * synth(options, 20, fs), fs, unit=unit)
    assert_beats(found, true_beats(options, 20), within=0.003 + 0.5 / fs)


@pytest.mark.parametrize("s_depth", [0.2, 0.9, 1.0, 1.1, 1.5, 3])
def test_polarity_changes_nothing_and_the_mark_does_not_hop(s_depth):
    lag, breath = T % 0.8 - 0.4, 1 + 0.12 * np.sin(2 * np.pi * 0.23 * T)
    x = np.exp(-0.5 * (lag / 0.01) ** 2) - s_depth * breath * np.exp(-0.5 * ((lag - 0.035) / 0.01) ** 2)
    x += 0.2 * np.exp(-0.5 * ((lag - 0.25) / 0.04) ** 2) + 0.01 * RANDOM.standard_normal(len(T))
    found = beat_times(x)
    np.testing.assert_array_equal(found, beat_times(-x))
    assert np.diff(found) == pytest.approx([0.8] * 36, abs=0.005)


@pytest.mark.parametrize("name", NO_HEART)
@pytest.mark.parametrize("after_beats", [False, True])
@pytest.mark.parametrize("stages", ["monitor", ["beats", "alarms"]])
def test_no_heart_gives_no_beats_and_an_alarm(name, after_beats, stages):
    start = 9.9 if after_beats else 0
    x = np.concatenate([synth("bpm=60,variability=0")[: int(start * FS), 0], NO_HEART[name]])
    events = through(stages, x)[1]
    assert [e.t for e in of_kind("beat", events) if e.t > start] == []
    (alarm,) = [e for e in of_kind("alarm", events) if e.name not in ("rate_low", "bad_signal", "pause")]
    assert (alarm.name, alarm.active, alarm.priority) == ("asystole", True, "high")
    assert 3.5 < alarm.t - start < 8


@pytest.mark.parametrize("name", ["constant", "one bit", "30 uV", "hum", "P waves"])
@pytest.mark.parametrize(("gain", "unit"), [(200, "counts"), (0.01, "a.u.")])
def test_no_heart_after_beats_of_unknown_gain(name, gain, unit):
    x = np.concatenate([synth("bpm=60,variability=0", 9.9)[:, 0], NO_HEART[name]])
    events = through("monitor", gain * x, unit=unit)[1]
    assert_beats(np.array([e.t for e in of_kind("beat", events)]), 0.4 + np.arange(10))
    assert "asystole" in {e.name for e in of_kind("alarm", events)}


@pytest.mark.parametrize(
    ("fs", "hz"),
    [(125, 50), (128, 60), (500, 60), (1000, 60), *itertools.product([250, 360, 1000], [50.2, 59.8])],
)
@pytest.mark.parametrize(("size", "unit"), [(1, "a.u."), (2.5, "mV")])
def test_the_moment_at_which_mains_locks_on_is_no_beat(fs, hz, size, unit):
    for phase in np.arange(0, 6.2, 0.2):
        hum = size * np.sin(2 * np.pi * hz * np.arange(2 * fs) / fs + phase)
        assert not of_kind("beat", through(["mains", "beats"], hum, fs, unit=unit)[1])


def test_wide_beats_of_unknown_gain_that_shrink_are_not_taken_for_p_waves(data):
    x = rtecg.read(data / "mitdb" / "109.hea", channel=0, duration=60).samples[:, 0]
    cut = 7300
    events = through("monitor", np.r_[x[:cut], x[cut] + 0.2 * (x[cut:] - x[cut])], 360, unit="a.u.")[1]
    assert "asystole" not in {e.name for e in of_kind("alarm", events)}


@pytest.mark.parametrize("at", [0.1, 0.8, 1.9, 10.3])
@pytest.mark.parametrize("length", [0.02, 0.1, 0.5])
def test_a_20_mv_artefact_is_forgotten_before_asystole_is_due(at, length):
    x = synth("noise=0.01", 20)[:, 0]
    x[int(at * FS) : int((at + length) * FS)] += 20 * signal.windows.hann(
        int((at + length) * FS) - int(at * FS)
    )
    events, truth = through("monitor", x)[1], true_beats("", 20)
    found = np.array([e.t for e in of_kind("beat", events)])
    assert_beats(found[found > at + 3], truth[truth > at + 3])
    assert "asystole" not in {e.name for e in of_kind("alarm", events)}


@pytest.mark.parametrize("gain", [5, 0.2])
@pytest.mark.parametrize("unit", ["mV", "a.u."])
def test_a_step_of_gain_is_relearned(gain, unit):
    x = synth("noise=0.005", 30)[:, 0] * np.where(T > 10.1, gain, 1)
    events, truth = through("monitor", x, unit=unit)[1], true_beats("", 30)
    found = np.array([e.t for e in of_kind("beat", events)])
    assert_beats(found[found > 13], truth[truth > 13])
    assert not of_kind("alarm", events)


@pytest.mark.parametrize("lost", [1, 3, 50, 500])
@pytest.mark.parametrize("stages", ["monitor", ["beats"]])
def test_lost_samples_under_hum_give_no_false_beat_and_no_interval_across_a_long_gap(lost, stages):
    x, truth = synth("hum=1", 60), true_beats("", 60)
    starts = np.arange(3 * FS, 58 * FS, 2111)
    for start in starts:
        x[start : start + lost] = np.nan
    events = of_kind("beat", through(stages, x)[1])
    assert max(np.abs(truth - e.t).min() for e in events) < 0.15
    assert len(events) >= len(truth) - (lost > 3) * len(starts) * (1 + lost // 400)
    spanned = [e for e in events if e.rr and ((e.t - e.rr < starts / FS) & (starts / FS < e.t)).any()]
    assert bool(spanned) == (lost <= 3)


@pytest.mark.parametrize("height", [0.5, 1, 5])
@pytest.mark.parametrize("width", [0.07, 0.1, 0.12])
@pytest.mark.parametrize("bpm", [30, 80, 200])
def test_test_pulses_are_detected(height, width, bpm):
    options = f"pulse,amplitude={height},width={width},bpm={bpm}"
    assert_beats(beat_times(synth(options, 19.9), stages="monitor"), true_beats(options, 19.9))


@pytest.mark.parametrize("options", ["amplitude=0.15,width=0.07", "amplitude=0.15,width=0.12", "width=0.01"])
@pytest.mark.parametrize("fs", [360, 500, 2000])
def test_small_pulses_and_spikes_are_ignored(options, fs):
    assert not len(beat_times(synth(f"pulse,{options}", 20, fs), fs, stages="monitor"))


@pytest.mark.parametrize("twave", [0.4, 0.8, 1.0, 1.2])
@pytest.mark.parametrize("bpm", [60, 80])
def test_tall_t_waves_are_not_counted(twave, bpm):
    options = f"pulse,twave={twave},bpm={bpm}"
    assert_beats(beat_times(synth(options, 19.9), stages="monitor"), true_beats(options, 19.9))


@pytest.mark.parametrize("channels", [2, 3, 12])
@pytest.mark.parametrize("fault", ["flat", "missing", "noise", "motion", "rail"])
def test_one_loose_electrode_changes_nothing(channels, fault):
    options = f"channels={channels},ectopic=0.1,noise=0.01"
    x, rows = synth(options, 30), slice(5000, 11_000)
    motion = synth("flat,motion=1,muscle=0.5", 30)[rows, 0]
    x[rows, 0] = {
        "flat": 0,
        "missing": np.nan,
        "noise": RANDOM.standard_normal(6000),
        "motion": motion,
        "rail": 9,
    }[fault]
    assert_beats(beat_times(x, stages="monitor"), true_beats(options, 30), within=0.04)


@pytest.mark.parametrize(
    ("labels", "units", "expected"),
    [
        (["II", "V", "PLETH", "ABP"], ["mV", "mV", "NU", "mmHg"], [0, 1]),
        (["Resp", "ECG 1", "EMG", "chest"], "mV", [1]),
        (["Resp", "chest", "Thorax belt", "Trigger"], "mV", [1]),
        (["Fp1", "CH2", "MCL", "EEG EKG1-REF"], "uV", [3, 1, 2]),
        (["A1", "AccX", "acc_y"], "counts", [0]),
        (["PPG"], "a.u.", []),
        (["ECG"], "NU", [0]),
    ],
)
def test_which_channels_are_leads(labels, units, expected):
    assert ecg_columns(rtecg.StreamInfo.of(500, labels, units)) == expected


def test_other_channels_are_ignored():
    x = np.hstack([synth("pulse,bpm=100,amplitude=3"), synth()])
    assert_beats(beat_times(x, channels=["PLETH", "II"]), true_beats())
    with pytest.warns(rtecg.SignalWarning, match="is an ECG"):
        assert not len(beat_times(x[:, 0], channels=["PLETH"]))


@pytest.mark.parametrize(
    ("profile", "speed", "bpm"), [("neonate", 1.4, 180), ("rodent", 4, 350), ("rodent", 7, 650)]
)
def test_profiles(profile, speed, bpm):
    options, fs = f"bpm={bpm / speed},amplitude=0.4,noise=0.005", 2000
    events = through(f"monitor:{profile}", synth(options, 10 * speed, fs / speed), fs)[1]
    assert_beats([e.t for e in of_kind("beat", events)], true_beats(options, 10 * speed) / speed)
    assert of_kind("rate", events)[-1].bpm == pytest.approx(bpm, rel=0.02)
    assert not of_kind("alarm", events)


def test_half_an_hour_without_a_beat_ends_in_beats_again():
    x = np.concatenate([synth("", 5, 250), np.zeros((450_000, 1)), synth("", 5, 250)])
    events = through("monitor", x, 250)[1]
    assert len(of_kind("beat", events)) == 12
    assert [e.active for e in of_kind("alarm", events) if e.name == "asystole"] == [True, False]


@pytest.mark.parametrize("at", np.arange(0, 2, 0.17))
@pytest.mark.parametrize(("scale", "unit"), [(1, "mV"), (200, "counts")])
def test_a_smooth_artefact_among_the_first_beats_does_not_blind_it(at, scale, unit):
    x = synth("bpm=90", 12)[:, 0] + 20 * np.sin(np.pi * np.clip((T[:6000] - at) / 0.15, 0, 1))
    found, truth = beat_times(scale * x, unit=unit), true_beats("bpm=90", 12)
    assert_beats(found[found > at + 3.5], truth[truth > at + 3.5])


def test_one_bit_of_noise_in_counts_is_no_beat():
    assert not len(beat_times(512 + (RANDOM.random(len(T)) < 0.05), unit="counts"))
