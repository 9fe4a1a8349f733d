import numpy as np
import pytest

import rtecg
from tests.helpers import of_kind, synth, through, true_beats

STAGES = ["monitor", "trigger"]


def fired(x, fs=500, stages=STAGES, **options):
    """The moments of deciding, in s."""
    return np.array([e.decided / fs for e in of_kind("trigger", through(stages, x, fs, **options)[1])])


def assert_on_every_rise(found, options, seconds, since=3, earliest=-0.03, latest=0.01):
    truth = true_beats(options, seconds)
    truth, found = truth[(truth > since + 0.1) & (truth < seconds - 0.1)], found[found > since]
    found = found[(found > truth[0] - 0.1) & (found < truth[-1] + 0.1)]
    assert len(found) == len(truth)
    assert earliest <= (found - truth).min() <= (found - truth).max() <= latest


@pytest.mark.parametrize("fs", [130, 250, 360, 1000, 2000])
def test_it_fires_alike_at_any_rate_sign_and_unit(fs):
    options = "noise=0.01,wander=0.3,hum=0.2"
    x = synth(options, 30, fs)
    found = fired(x, fs)
    assert_on_every_rise(found, options, 30)
    assert fired(-x, fs) == pytest.approx(found, abs=1.01 / fs)
    assert fired(2048 + 400 * x, fs, unit="counts") == pytest.approx(found, abs=1.01 / fs)


@pytest.mark.parametrize(
    "options", ["bpm=35", "bpm=180", "ectopic=0.2", "rhythm=af", "muscle=0.08", "rhythm=paced", "channels=3"]
)
def test_it_fires_in_every_qrs(options):
    assert_on_every_rise(fired(synth(options, 40)), options, 40, 6, -0.06, 0.035)


def test_a_rodent():
    assert_on_every_rise(
        fired(synth("bpm=500", 6, 2000), 2000, ["monitor:rodent", "trigger"]), "bpm=500", 6.0, 2
    )


@pytest.mark.parametrize("fs", [130, 500, 2000])
@pytest.mark.parametrize(
    "options",
    ["rhythm=asystole{}", "rhythm=asystole{},hum=1", "rhythm=no_capture{},noise=0.01", "lead_off=10-99"],
)
def test_never_on_a_flat_line_hum_or_a_pacing_spike(options, fs):
    found = fired(synth(options.format("@10"), 25, fs), fs)
    assert len(found) > 5
    assert found.max() < 10
    if "{}" in options:
        assert len(fired(synth(options.format(""), 15, fs), fs)) == 0


@pytest.mark.parametrize("fs", [130, 500, 2000])
@pytest.mark.parametrize("size", [0.3, 1, 3, -20])
def test_never_on_a_spike_or_a_burst_of_hum_between_beats(fs, size):
    options = "bpm=50,variability=0"
    x, t = synth(options, 30, fs)[:, 0], np.arange(30 * fs) / fs
    for number, beat in enumerate(true_beats(options, 29)[5:]):
        if number % 2:
            x[round((beat - 0.2) * fs) :][: max(round(0.002 * fs), 1)] += size
        else:
            x += size * np.sin(2 * np.pi * 50 * t + number) * (np.abs(t - beat - 0.7) < 0.1)
    found = fired(x, fs)
    assert len(found) > 15
    assert np.abs(found[:, None] - true_beats(options, 31)).min(axis=1).max() < 0.04


@pytest.mark.parametrize("gain", [0.3, 3, -1])
def test_it_learns_again_when_the_lead_changes(gain):
    x = synth("", 40)
    x[10 * 500 :] *= gain
    assert_on_every_rise(fired(x), "", 40, since=20)


def test_another_lead_takes_over():
    x = synth("channels=2", 30)
    x[10 * 500 :, 0] = np.nan
    assert_on_every_rise(fired(x), "", 30, since=12)


def test_stream_gives_it_with_the_sample_that_decided_it():
    with rtecg.stream("synth", STAGES, duration=4, realtime=True) as blocks:
        found = [(block, event) for block in blocks for event in of_kind("trigger", block.events)]
    assert found
    assert all(block.raw_start <= event.decided < block.raw_start + len(block.raw) for block, event in found)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"fs": 80}, "100 Hz or more"), ({"fs": 500, "channels": ["ABP"], "unit": "mmHg"}, "needs an ECG")],
)
@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_it_refuses_what_it_cannot_do(options, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline(["trigger"], **options)


@pytest.mark.recordings
def test_the_floor_on_patients_that_were_not_fitted_on(data):
    from benchmarks.trigger import accuracy

    (clean, delay_ms), (noisy, _) = accuracy(seconds=240)
    assert clean >= 98  # these minutes hold the flutter of record 207, so whole records score higher
    assert noisy >= 97
    assert delay_ms <= 0
