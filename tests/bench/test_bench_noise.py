import numpy as np
import pytest
from pytest import approx

from benchmarks.bench import draw
from rtecg import InputError
from rtecg.bench.amplifier import noise
from tests.bench.captures import amplified, held, tone, white
from tests.helpers import synth


def measured(x, band=None, **options):
    return noise.measure(held(x, **options), band).to_dict()


def test_noise_hum_offset_and_drift_are_told_apart():
    hum = tone(59.93, 0.02, 30) + tone(3 * 59.93, 0.005, 30)
    result = measured(white(0.004, 30) + hum + np.linspace(299, 302, 30_000))
    assert result["rms"] == approx(np.hypot(0.004, hum.std()), rel=0.01)
    assert result["rms_without_hum"] == approx(0.004, rel=0.01)
    assert result["density"] == approx(0.004 / 500**0.5, rel=0.03)
    assert result["rms_monitor"] == approx(0.004 * (39.5 / 500) ** 0.5, rel=0.05)
    assert (result["offset"], result["drift_per_s"]) == approx((300.5, 0.1), rel=1e-3)
    assert result["hum_hz"] == approx(59.93, abs=0.005)
    assert {line["harmonic"]: line["amplitude"] for line in result["hum_lines"]} == approx(
        {1: 0.02, 3: 0.005}, rel=0.03
    )
    assert result["flags"] == []


def test_strong_hum_does_not_leak_into_a_band_without_it():
    quiet, humming = measured(white(0.002)), measured(white(0.002) + tone(50.04, 0.5))
    for key in ("rms_without_hum", "rms_monitor", "peak_to_peak_monitor"):
        assert humming[key] == approx(quiet[key], rel=0.05)


def test_a_band_holds_its_share_and_white_noise_has_no_hum():
    for seed in range(8):
        x = white(1, seed=seed)
        result = measured(x, (100, 225), unit="counts")
        assert (result["rms"], result["band_hz"]) == (approx(0.5, rel=0.05), [100, 225])
        assert (result["unit"], result["hum_hz"], result["flags"]) == ("counts", None, [])
    assert measured(x)["peak_to_peak"] == approx(np.ptp(x), rel=0.01)


def test_hum_is_found_where_it_folds():
    (line,) = measured(white(0.002, fs=100) + tone(60.1, 0.01, fs=100), fs=100)["hum_lines"]
    assert (line["hz"], line["seen_at_hz"], line["amplitude"]) == approx((60.1, 39.9, 0.01), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_simulators_noise_is_recovered(seed):
    hidden = draw(seed)
    result = noise.measure(amplified("synth:flat", 10, **hidden)).to_dict()
    assert result["rms"] / hidden["gain"] == approx(hidden["noise"], rel=0.05)


def test_the_noisiest_channel_is_reported():
    result = measured(np.c_[white(0.001), white(0.003, seed=1), np.zeros(10_000)])
    assert (result["channel"], result["rms"]) == ("ECG2", approx(0.003, rel=0.03))


@pytest.mark.parametrize(
    ("x", "word"),
    [
        (white(1, 3), "short"),
        (np.clip(white(1), -1, 5), "clipped"),
        (np.where(np.arange(10_000) // 100 == 7, np.nan, white(1)), "gap"),
        (np.round(white(0.2)), "step of the converter"),
        (tone(10) + white(0.01), "tone at 10"),
        (synth("noise=0.01", fs=1000), "beats"),
    ],
)
def test_doubtful_captures_are_flagged(x, word):
    assert any(word in flag for flag in measured(x)["flags"])


def test_impossible_requests_are_refused():
    for x, band, cause in [
        (white(1, 0.3), None, "too short"),
        (white(1), (600, 700), "half"),
        (white(1), (1, 1.1), "narrow"),
    ]:
        with pytest.raises(InputError, match=cause):
            measured(x, band)


@pytest.mark.parametrize("steps", [0.8, 2.3, 4.1, 9, 40])
def test_the_histogram_of_a_coarse_converter_is_no_comb(steps):
    x = np.round(np.round(white(steps, 100)) * 10 / 4096, 6)
    (plot,) = (plot for plot in noise.measure(held(x)).plots if "Distribution" in plot.title)
    gaussian, bins = plot.curves
    assert bins.y == approx(np.interp(bins.x, gaussian.x, gaussian.y), abs=0.04 * gaussian.y.max())
