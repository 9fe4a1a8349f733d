import math

import numpy as np
import pytest
from scipy.signal import resample_poly

import rtecg
from tests.helpers import Collector, of_kind, synth, through, true_beats

RATES = [(48000, 500), (44100, 500), (44100, 360), (360, 1000), (488.28, 500), (1000, 333.3), (500, 48000)]


def aligned(x, fs, hz):
    stage = f"resample:{hz}"
    y, _ = through(stage, x, fs)
    return y[round(rtecg.Pipeline(stage, fs=fs).delay * hz) :]


def tones(frequencies, fs, rows):
    return np.sin(2 * np.pi * np.arange(rows)[:, None] / fs * frequencies + 1)


@pytest.mark.parametrize(("fs", "hz"), RATES)
def test_the_band_comes_through_in_place_with_no_images(fs, hz):
    frequencies = np.linspace(0, 0.4 * min(fs, hz), 9)
    x = tones(frequencies, fs, round(fs) + 7)
    y = aligned(x, fs, hz)
    assert len(y) == math.ceil(len(x) * hz / fs)
    inner = slice(round(0.2 * hz), round(0.8 * hz))
    np.testing.assert_allclose(y[inner], tones(frequencies, hz, len(y))[inner], atol=1e-4)


@pytest.mark.parametrize(("fs", "hz"), [rates for rates in RATES if rates[0] > rates[1]])
def test_aliases_are_80_db_down(fs, hz):
    frequencies = np.r_[np.linspace(0.5, 0.6, 25) * hz, np.geomspace(0.6 * hz, fs / 2, 25)]
    y = aligned(tones(frequencies, fs, round(fs / 2)), fs, hz)
    assert np.abs(y[round(0.1 * hz) : round(0.4 * hz)]).max() < 1e-4


def test_it_agrees_with_scipy_and_an_offset_adds_nothing():
    x = synth("", 5, 44100)
    np.testing.assert_allclose(aligned(x, 44100, 500)[50:-50], resample_poly(x, 5, 441)[50:-50], atol=2e-3)
    np.testing.assert_allclose(aligned(x + 300, 44100, 500) - 300, aligned(x, 44100, 500), atol=1e-9)


def test_no_missing_sample_vanishes_in_decimation():
    for n in range(4000, 4100):
        x = np.ones(9000)
        x[n] = np.nan
        assert np.flatnonzero(np.isnan(aligned(x, 44100, 500))).tolist() == [math.floor(n / 88.2 + 0.5)]


def test_events_count_input_samples():
    sink = Collector()
    rtecg.run("synth", ["resample:500", "beats"], sink, fs=48000, duration=10)
    found = np.array([beat.index for beat in of_kind("beat", sink.events)]) / 48000
    assert len(sink.samples) == 5000
    np.testing.assert_allclose(found[-6:-1], [t for t in true_beats() if t < found[-1] - 0.1][-5:], atol=0.01)


def test_an_absurd_ratio_is_refused():
    with pytest.raises(rtecg.InputError, match="too far"):
        rtecg.Pipeline("resample:0.01", fs=48000)
