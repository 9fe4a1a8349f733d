import numpy as np
import pytest

from tests.helpers import of_kind, synth, through, true_beats


def errors_ms(x, fs, truth, stages="monitor"):
    """Of each peak after the first few, from the nearest true beat."""
    peaks = np.array([e.peak for e in of_kind("beat", through(stages, x, fs)[1])])[5:-1]
    assert len(peaks) > 0.8 * len(truth)
    return 1e3 * (peaks - truth[np.abs(peaks[:, None] - truth).argmin(axis=1)])


@pytest.mark.parametrize("fs", [130, 250, 1000])
@pytest.mark.parametrize("stages", ["monitor", ["resample:200", "beats"], ["fir:40,taps=101", "beats"]])
def test_the_peak_is_finer_than_a_sample(fs, stages):
    errors = errors_ms(synth("noise=0.01", 60, fs), fs, true_beats("", 60), stages)
    assert abs(errors.mean()) < 1.5
    assert errors.std() < 0.3


def test_it_does_not_hop_between_the_tops_of_a_notched_wave():
    x = synth("", 60, 1000)[:, 0]
    x = x + np.roll(x, 36) * (1.15 + 0.2 * np.sin(np.arange(len(x)) / 700))
    events = of_kind("beat", through("monitor", x, 1000)[1])[5:-1]
    truth = true_beats("", 60)[5:][: len(events)]
    assert np.abs(np.diff([e.t for e in events] - truth)).max() > 0.02  # the marks do hop
    assert np.abs(np.diff([e.peak for e in events] - truth)).max() < 0.002


def test_it_stays_steady_when_another_lead_takes_over():
    x = synth("noise=0.005", 60)
    x = np.hstack([x, np.roll(x, 10)])
    x[15_000:, 0] = np.nan
    assert np.abs(np.diff(errors_ms(x, 500, true_beats("", 60)))).max() < 1


def test_each_shape_has_its_own_template():
    assert (
        np.abs(errors_ms(synth("ectopic=0.3,noise=0.01", 60), 500, true_beats("ectopic=0.3", 60))).max() < 2
    )


def test_a_steady_heart_shows_no_variability_at_a_chest_straps_rate():
    events = through("monitor", synth("bpm=71,variability=0", 60, 130), 130)[1]
    assert of_kind("hrv", events)[-1].rmssd < 0.5
