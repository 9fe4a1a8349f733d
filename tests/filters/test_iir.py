import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rtecg
from rtecg.filters.iir import design as iir
from tests.helpers import REFERENCE, synth, through

NOISE = np.random.default_rng(0).standard_normal((3000, 3)) + np.array([0, 300, -5])


@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.parametrize(
    ("spec", "kind", "corners"),
    [
        ("highpass:0.5", "high", 0.5),
        ("lowpass:40", "low", 40),
        ("bandpass:low=0.05,high=40", "band", [0.05, 40]),
    ],
)
def test_butterworth_matches_scipy(spec, kind, corners, order):
    sos = signal.butter(order, corners, kind, fs=500, output="sos")
    from_zero = through([f"{spec},order={order},start=zero"], NOISE)[0]
    np.testing.assert_allclose(from_zero, signal.sosfilt(sos, NOISE, axis=0), rtol=0, atol=1e-10)

    # Settled on x[0] is the response to x - x[0], on top of the response to a constant.
    settled = signal.sosfilt(sos, NOISE - NOISE[0], axis=0) + (kind == "low") * NOISE[0]
    np.testing.assert_allclose(through([f"{spec},order={order}"], NOISE)[0], settled, rtol=0, atol=1e-7)


@pytest.mark.parametrize("width", [1, 3, 9, 12, 21])
@pytest.mark.parametrize("order", [2, 7, 16])
def test_any_number_of_channels_and_sections(width, order):
    x = np.random.default_rng(width).standard_normal((700, width))
    expected = signal.sosfilt(signal.butter(order, 40, fs=500, output="sos"), x, axis=0)
    np.testing.assert_allclose(through([f"lowpass:40,order={order},start=zero"], x)[0], expected, atol=1e-10)


def test_notch_matches_scipy():
    b, a = signal.iirnotch(50, 50 / 5, fs=360)
    y = through(["notch:50,width=5,start=zero"], NOISE, fs=360)[0]
    np.testing.assert_allclose(y, signal.lfilter(b, a, NOISE, axis=0), rtol=0, atol=1e-10)


def test_anf_matches_the_reference():
    reference = np.load(REFERENCE / "anf.npz")
    x = reference["x"]
    y, events = through(["anf:50"], x, fs=2000)
    running_mean = np.cumsum(x) / np.arange(1, len(x) + 1)
    np.testing.assert_allclose(y[:, 0], reference["y"] + running_mean, rtol=0, atol=1e-8)
    assert events[-1].hz == pytest.approx(2000 * np.arccos(reference["kappa"][-1]) / (2 * np.pi), abs=1e-6)


@pytest.mark.parametrize(("fs", "hz"), [(125, 60), (200, 50), (300, 50), (360, 60), (8000, 50)])
def test_anf_cancels_when_harmonics_reach_half_the_rate(fs, hz):
    clean = synth("", 20, fs)
    y, events = through([f"anf:{hz}"], synth(f"hum=0.5,mains={hz}", 20, fs), fs)
    assert np.std((y - clean)[10 * fs :]) < 0.04
    assert (events[-1].hz, events[-1].amplitude) == pytest.approx((hz, 0.5), abs=0.05)


def test_anf_survives_a_flat_line_and_keeps_its_phase_through_a_gap():
    x = np.concatenate([np.zeros(100_000), synth("flat,hum=1", 60)[:, 0]])
    x[-2003:-1900] = np.nan
    y = through(["anf:50"], x)[0]
    assert not y[:100_000].any()
    assert np.abs(y[-1900:]).max() < 0.1


def test_a_short_gap_on_an_r_peak_does_not_shift_the_baseline():
    x = synth("variability=0,bpm=60")[:, 0]
    holed = x.copy()
    holed[2197:2200] = np.nan  # the R peak is sample 2200
    difference = through(["highpass:0.05,order=1"], holed)[0] - through(["highpass:0.05,order=1"], x)[0]
    assert np.abs(difference[2200:]).max() < 0.005


def test_after_a_long_gap_a_filter_settles_afresh():
    x = np.concatenate([np.zeros(500), np.full(1500, np.nan), np.full(500, 4.0)])
    assert np.abs(through(["highpass:0.05"], x)[0][2000:]).max() < 1e-6


@pytest.mark.parametrize(("scale", "unit"), [(1, "mV"), (1000, "mV"), (1e-3, "V"), (200, "counts")])
def test_beats_are_never_taken_for_offset_steps(scale, unit):
    x = scale * synth("ectopic=0.2,noise=0.02,pause=10-16", 30)[:, 0]
    expected = signal.sosfilt(signal.butter(2, 0.5, "high", fs=500, output="sos"), x - x[0])
    y = rtecg.Pipeline(["highpass:0.5"], fs=500, unit=unit).process(x).samples[:, 0]
    np.testing.assert_allclose(y, expected, atol=1e-9 * scale)


@pytest.mark.parametrize("second", ["lowpass:40,order=5", "lowpass:40,start=zero"])
def test_filters_in_a_row_give_what_they_give_one_by_one(second):
    first, last = "highpass:0.5,order=4", "bandpass:low=1,high=30"
    one_by_one = through([last], through([second], through([first], NOISE)[0])[0])[0]
    np.testing.assert_allclose(through([first, second, last], NOISE)[0], one_by_one, rtol=0, atol=1e-9)


@given(
    st.sampled_from(["lowpass", "highpass"]), st.integers(1, 2), st.floats(1e-5, 0.499), st.floats(50, 48_000)
)
def test_single_sections_are_those_of_scipy(kind, order, share, fs):
    expected = signal.butter(order, share * fs, kind, fs=fs, output="sos")
    np.testing.assert_allclose(getattr(iir, kind)(share * fs, order, fs), expected, rtol=2e-15, atol=1e-15)


def test_the_default_preset_starts_without_scipy_signal():
    program = "import rtecg, sys; rtecg.run('synth', duration=1); sys.exit('scipy.signal' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], timeout=200).returncode == 0
