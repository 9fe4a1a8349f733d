"""What each preset promises. test_rules.py has what they all share with the stages."""

import numpy as np
import pytest

import rtecg
from rtecg.pipeline.presets import PRESETS
from tests.helpers import of_kind, synth, through

FILTERING = ["monitor", "diagnostic", "exercise"]


def test_all_start_with_the_same_analysis_and_have_no_delay():
    analysis = {tuple(PRESETS[name].specs(500)[:-2]) for name in FILTERING}
    assert len(analysis) == 1 and "mains" in analysis.pop()
    assert [rtecg.Pipeline(name, fs=500).delay for name in PRESETS] == [0] * len(PRESETS)


@pytest.mark.parametrize(
    ("name", "band"), list(zip(FILTERING, [(0.5, 40), (0.05, 150), (1, 25)], strict=True))
)
def test_the_band_edges_are_3_db_down(name, band):
    t = np.arange(100_000) / 1000
    for hz in band:
        y = through(name, np.sin(2 * np.pi * hz * t), 1000)[0][40_000:]
        assert 20 * np.log10(np.sqrt(2) * y.std()) == pytest.approx(-3, abs=0.1)


def test_mains_is_left_out_below_125_hz_with_a_warning():
    with pytest.warns(rtecg.SignalWarning, match="hum is not removed below 125 Hz"):
        assert "mains" not in PRESETS["monitor"].specs(124)
    assert "mains" in PRESETS["monitor"].specs(125)


@pytest.mark.parametrize("fs", [360, 500, 1000])
def test_diagnostic_passes_the_pulse_test(fs):
    x = np.zeros(10 * fs)
    x[5 * fs : 5 * fs + fs // 10] = 3
    after = through("diagnostic", x, fs)[0][round(5.14 * fs) :, 0]
    assert np.abs(after).max() <= 0.1
    assert np.abs(np.diff(after[:: fs // 20])).max() * 20 <= 0.3


def test_diagnostic_keeps_the_r_amplitude(data):
    recording = rtecg.read(data / "ptbdb" / "s0010_re.hea")
    x = recording.samples
    y, events = through("diagnostic", x, recording.fs)
    peaks = [beat.index for beat in of_kind("beat", events)][2:-1]
    assert len(peaks) > 40

    def heights(v):  # the largest deflection from the PR segment
        return np.median([np.abs(v[r - 50 : r + 50] - v[r - 120 : r - 80].mean(0)).max(0) for r in peaks], 0)

    np.testing.assert_allclose(heights(y), heights(x), rtol=0.02)


@pytest.mark.parametrize("name", ["em", "ma"])
def test_exercise_lets_less_noise_through_than_monitor(data, name):
    noise = rtecg.read(data / "nstdb" / f"{name}.hea", duration=300).samples[:, 0]
    beats = synth("", 300, 360)[:, 0]

    def r_over_noise(preset):
        return np.ptp(through(preset, beats, 360)[0][3600:]) / through(preset, noise, 360)[0].std()

    assert r_over_noise("exercise") > 1.1 * r_over_noise("monitor")


@pytest.mark.parametrize(("at", "rise"), [(1.5, 0.002), (8, 0.05), (8, 0.2), (8, 0.5)])
def test_diagnostic_recovers_from_an_early_or_a_slow_step(at, rise):
    x, t = synth("noise=0.01", 20)[:, 0], np.arange(10_000) / 500
    error = through("diagnostic", x + 300 * np.clip((t - at) / rise, 0, 1))[0] - through("diagnostic", x)[0]
    assert np.abs(error[t > at + 3]).max() < 0.3


def test_at_a_rate_too_low_for_beats_a_preset_still_filters_and_says_so():
    with pytest.warns(rtecg.SignalWarning) as caught:
        pipeline = rtecg.Pipeline("monitor", fs=20)
    assert [stage.name for stage in pipeline.stages] == ["highpass", "lowpass"]
    assert any("no alarms" in str(warning.message) for warning in caught)
