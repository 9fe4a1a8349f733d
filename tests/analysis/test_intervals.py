import numpy as np
import pytest
from scipy import signal

import rtecg
from rtecg.core.events import from_dict, to_dict
from tests.helpers import of_kind, synth, through


def reports(x, fs=500, stages="monitor", **options):
    return of_kind("intervals", through(stages, x, fs, **options)[1])


def last(options="", seconds=20, fs=500):
    return reports(synth(options, seconds, fs), fs)[-1]


def times(event):
    return event.pr, event.qrs, event.qt


def st_alarms(x, stages="monitor"):
    return [(e.t, e.active) for e in of_kind("alarm", through(stages, x, 250)[1]) if e.name == "st_shift"]


def test_it_reports_every_ten_seconds_and_at_the_end():
    found = reports(synth("channels=3,bpm=90,variability=0", 25), channels=["II", "I", "III"])
    assert [e.t for e in found] == pytest.approx([10, 20, 25], abs=0.003)
    assert len(reports(synth("", 10))) == 1
    first = found[0]
    assert first.leads == ("II", "I", "III")
    assert first.qtc == pytest.approx(first.qt * 1.5 ** (1 / 3), abs=0.5)
    assert from_dict(to_dict(first)) == first


def test_the_boundaries_are_where_the_waves_leave_the_baseline():
    """2.5 standard deviations from the centres of P, Q, S and T lie -225, -50, 52 and 362 ms."""
    found = last("bpm=60")
    assert found.onset == pytest.approx(-50, abs=8)
    assert times(found) == pytest.approx((175, 102, 412), abs=12)


def test_presets_signs_and_units_change_nothing():
    x = synth("noise=0.01,wander=0.3,hum=0.3,st=0.1", 20)
    found = reports(x)
    assert None not in (*times(found[-1]), *found[-1].st)
    assert reports(x, stages="diagnostic") == reports(x, stages="exercise") == found
    in_counts = reports(2048 - 300 * x, unit="counts")[-1]
    assert times(in_counts) == pytest.approx(times(found[-1]), abs=1)
    assert in_counts.st == (None,)


@pytest.mark.parametrize("fs", [130, 250, 360, 2000])
def test_the_rate_hardly_matters(fs):
    assert times(last(fs=fs)) == pytest.approx(times(last(fs=1000)), abs=5)


def test_a_delay_and_another_rate_upstream_are_allowed_for():
    found = reports(synth("", 20, 1000), 1000, ["resample:250", "fir:100,taps=51", "intervals"])[-1]
    assert (found.onset, *times(found)) == pytest.approx((last().onset, *times(last())), abs=3)


def test_changes_of_qt_and_st_are_followed_within_30_s():
    found = reports(synth("qt=0.06@31,st=-0.2@61,noise=0.01,wander=0.5", 90))
    assert found[5].qt - found[2].qt == pytest.approx(60, abs=8)
    assert found[8].st[0] - found[5].st[0] == pytest.approx(-0.2, abs=0.02)


@pytest.mark.parametrize("options", ["rhythm=bigeminy", "ectopic=0.3", "supraventricular=0.15", "muscle=0.1"])
def test_ectopic_beats_and_noise_stay_out(options):
    assert times(last(options)) == pytest.approx(times(last()), abs=10)


@pytest.mark.parametrize("rhythm", ["af", "paced", "svt"])
def test_no_pr_without_a_p_wave(rhythm):
    found = last(f"rhythm={rhythm}", 10)
    assert found.pr is None
    assert (found.qrs > 130) == (rhythm == "paced")
    assert found.qt > 200


@pytest.mark.parametrize(
    "options", ["flat", "flat,motion=1", "rhythm=asystole@12", "rhythm=vfib@5", "lead_off=15-99", "bpm=5"]
)
def test_none_rather_than_a_guess(options):
    found = last(options)
    assert (*times(found), found.qtc, found.onset, *found.st) == (None,) * 6


def test_other_hearts_are_not_measured():
    assert times(reports(synth("bpm=140", 10), stages="monitor:neonate")[-1]) == (None,) * 3


def test_a_bad_lead_is_left_out():
    x = synth("channels=4", 20)
    x[:, 0], x[:, 2:3], x[:, 3] = 0, synth("flat,motion=1", 20), np.nan
    found = reports(x)[-1]
    assert [level is not None for level in found.st] == [False, True, False, False]
    assert times(found) == pytest.approx(times(reports(x[:, 1])[-1]), abs=3)


def test_an_st_shift_alarms_after_a_minute_and_ends():
    x = synth("st=0.1;-0.15@60;0.1@200,noise=0.01,wander=0.3", 240, 250)
    (raised, on), (ended, off) = st_alarms(x)
    assert (on, off) == (True, False)
    assert 120 <= raised <= 150
    assert 200 < ended <= 230
    assert st_alarms(x, ["monitor", "alarms:st=0.3"]) == st_alarms(x, ["monitor", "alarms:st=0"]) == []


def test_a_slow_shift_in_one_lead_of_several_alarms():
    x = synth("channels=3", 500, 250)
    x[:, :1] += np.linspace(0, 1, len(x))[:, None] * (synth("st=0.3", 500, 250) - x[:, :1])
    assert [active for _, active in st_alarms(x)] == [True]


def test_st_shift_lapses_when_nothing_can_be_measured():
    assert [active for _, active in st_alarms(synth("st=0.3@40,pause=130-999", 220, 250))] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("options", "gain"),
    [
        ("st=0.3@60;0@100", 1),
        ("wander=2,motion=0.1", 1),
        ("st=0.25", 2.5),
        ("st=0.4", 0.3),
        ("st=0.25", -1),
        ("st=0.3;0@60,rhythm=paced@60", 1),
    ],
)
def test_a_short_shift_wander_lead_size_and_pacing_raise_no_st_shift(options, gain):
    x = synth(options, 240, 250)
    x[60 * 250 :] *= gain
    assert st_alarms(x) == []


@pytest.mark.recordings
def test_the_floor_on_marked_records(data):
    """These were fitted on, so this only holds the code to its network. docs/ has the fair figures."""
    from tools.wave_model import corpus, score

    pairs = [(score.measured(x, 500), truth) for x, truth in score.strips(corpus.patients()[1::3])]
    figures = score.figures(pairs)
    assert (np.array(figures.error_ms) <= (8, 8, 11)).all()
    assert min(figures.answered) >= 92
    assert figures.invented_pr <= 10


@pytest.mark.recordings
def test_a_real_heart_measures_alike_at_250_and_1000_hz(data):
    x = rtecg.read(data / "ptbdb" / "s0010_re.hea", duration=20).samples[:, :12]
    slow = signal.resample_poly(x, 1, 4, padtype="line")
    for leads in (slice(None), 1, 7, 10):
        assert times(reports(slow[:, leads], 250)[-1]) == pytest.approx(
            times(reports(x[:, leads], 1000)[-1]), abs=10
        )
