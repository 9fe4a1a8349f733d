import numpy as np
import pytest
from pytest import approx

from benchmarks.bench import draw
from rtecg import InputError
from rtecg.bench.amplifier import cmrr, sine
from rtecg.bench.amplifier.sizes import Size
from tests.bench.captures import amplified, held, tone, white
from tests.helpers import synth


def measured(x, fs=1000, unit="mV", **options):
    return sine.measure(held(x, fs, unit), **options).to_dict()


def flagged(result, word):
    return any(word in flag for flag in result["flags"])


@pytest.mark.parametrize("bits", [10, 16])
@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize("cycles", [127, 100.37, 5.5, 1777.77])
def test_an_ideal_quantiser_has_all_its_bits(bits, share, cycles):
    half = 2 ** (bits - 1)
    codes = np.clip(np.floor(tone(cycles / 4.096, share * half, 4.096)), -half, half - 1) + half
    result = measured(codes, unit="counts", full_scale=Size(2 * half))
    assert result["enob"] == approx(bits, abs=0.1)
    assert result["sinad_db"] == approx(6.02 * bits + 1.76 + 20 * np.log10(share), abs=0.6)
    assert result["frequency_hz"] == approx(cycles / 4.096, rel=1e-4)
    assert (result["amplitude"], result["unit"]) == (approx(share * half, rel=1e-3), "counts")
    assert (result["clipped"], result["flags"]) == (False, [])


@pytest.mark.parametrize("hz", [1.23, 17.77, 211.3, 433.1])
def test_harmonics_are_found_between_bins_and_where_they_fold(hz):
    result = measured(300 + tone(hz, 2) + tone(2 * hz, 0.006) + tone(3 * hz, 0.008) + white(1e-4))
    assert result["thd_db"] == approx(20 * np.log10(0.01 / 2), abs=0.05)
    assert result["sfdr_db"] == approx(20 * np.log10(2 / 0.008), abs=0.05)
    assert result["snr_db"] == approx(20 * np.log10(2 / 2**0.5 / 1e-4), abs=0.2)
    assert (result["enob"], result["flags"]) == (None, [])


def test_a_spur_sets_sfdr_and_not_thd():
    result = measured(tone(10.3) + tone(137.45, 0.001) + white(1e-5))
    assert result["sfdr_db"] == approx(60, abs=0.1)
    assert result["thd_db"] < -100


def test_a_perfect_sine_is_not_flagged():
    result = measured(tone(10, phase=0))
    assert (result["amplitude"], result["flags"]) == (approx(1, abs=1e-9), [])
    assert result["sinad_db"] > 150


def _dropped(x):
    return np.delete(x, slice(4000, 4017))


def _gappy(x):
    return np.where(np.arange(len(x)) % 3000 < 2800, x, np.nan)


@pytest.mark.parametrize(
    ("spoil", "word"),
    [
        (lambda x: x + tone(50.1, 0.05), "hum at 50.1"),
        (lambda x: x + tone(60.02, 3), "hum at 60.02"),
        (lambda x: x + np.linspace(0, 8, len(x)), "drift"),
        (lambda x: x + tone(0.2, 2), "drift"),
        (_gappy, "gap"),
        (_dropped, "dropped"),
        (lambda x: np.r_[white(1e-3, 3), x], "steady only"),
    ],
)
def test_trouble_is_named_and_the_amplitude_stays_true(spoil, word):
    result = measured(spoil(tone(13.7) + white(1e-3)))
    assert flagged(result, word)
    assert result["amplitude"] == approx(1, rel=0.003)
    assert result["frequency_hz"] == approx(13.7, rel=0.005)


@pytest.mark.parametrize("hz", [10, 13.7])
@pytest.mark.parametrize(("low", "high", "noise"), [(-0.7, 0.7, 0), (-2, 0.98, 0), (-0.9, 2, 0.003)])
def test_clipping_is_flagged_and_gives_no_gain(hz, low, high, noise):
    result = measured(np.clip(tone(hz), low, high) + white(noise), input=Size(1))
    assert (result["clipped"], result["gain"], flagged(result, "clipped")) == (True, None, True)


def test_harmonics_that_cannot_be_told_apart_are_flagged():
    assert flagged(measured(tone(250) + white(1e-3)), "fold")
    assert flagged(measured(tone(10) + tone(50, 0.02) + white(1e-3)), "mains")


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (white(1), "no steady tone"),
        (np.cumsum(white(1)), "no (steady )?tone"),
        (synth(fs=1000), "no steady tone"),
        (synth("multisine", fs=1000), "no (steady )?tone"),
        (np.ones(1000), "flat"),
        (tone(10, seconds=0.02), "too short"),
        (tone(1, seconds=1), "too short"),
        (np.full(1000, np.nan), "gaps"),
    ],
)
def test_what_is_no_sine_is_refused(x, cause):
    with pytest.raises(InputError, match=cause):
        measured(x)


@pytest.mark.parametrize(("hz", "hum"), [(0.5, 0.2), (10, 2)])
def test_hum_is_not_taken_for_the_tone(hz, hum):
    result = measured(tone(hz) + tone(50, hum) + white(0.01))
    assert (result["frequency_hz"], result["amplitude"]) == approx((hz, 1), rel=0.002)
    assert flagged(result, "hum")


def test_a_weak_tone_is_measured_when_it_is_named():
    assert measured(tone(31, 0.5) + white(1), frequency=31)["amplitude"] == approx(0.5, rel=0.1)


def test_crosstalk_is_measured_or_bounded():
    x = np.c_[white(1e-3, seed=1), tone(13.7) + white(1e-3), tone(13.7, 0.001, phase=2) + white(1e-3, seed=2)]
    result = measured(x)
    assert (result["channel"], result["crosstalk_db"]) == ("ECG2", approx(-60, abs=0.4))
    quiet = measured(x[:, :2])
    assert (quiet["crosstalk_db"], quiet["bounds"]["crosstalk_db"]["below"] < -75) == (None, True)


def test_a_full_scale_that_cannot_hold_the_signal_is_refused():
    with pytest.raises(InputError, match="more than a full scale"):
        measured(tone(13.7), full_scale=Size(1))


@pytest.mark.parametrize(("text", "peak"), [("2", 2), ("1Vpp", 500), ("10 Vrms", 14142.1), ("50uV", 0.05)])
def test_sizes(text, peak):
    assert Size.parse(text, "--input").peak == approx(peak, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_simulators_gain_and_cmrr_are_recovered(seed):
    hidden = draw(seed)
    result = sine.measure(amplified("synth:sine,hz=7.3", 4, skip=8, reference=True, **hidden)).to_dict()
    loss = np.hypot(1, hidden["highpass"] / 7.3) * np.hypot(1, 7.3 / hidden["lowpass"])
    assert result["gain"] == approx(hidden["gain"] / loss, rel=0.001)
    capture = amplified("synth:flat", 4, common_mode=1000, **hidden)
    capture.samples /= result["gain"]
    result = cmrr.measure(capture, Size(1000)).to_dict()
    assert (result["cmrr_db"], result["flags"]) == (approx(hidden["cmrr"], abs=1), [])


def test_hum_is_not_taken_for_the_common_mode_tone():
    capture = held(tone(17, 0.01) + tone(50.02, 0.05) + white(0.002))
    assert flagged(cmrr.measure(capture, Size(1000)).to_dict(), "--frequency")
    assert cmrr.measure(capture, Size(1000), 17).to_dict()["cmrr_db"] == approx(100, abs=0.1)


def test_cmrr_is_only_bounded_without_a_tone_and_needs_the_gain():
    for frequency in (None, 50):
        result = cmrr.measure(held(white(0.002)), Size(1000), frequency).to_dict()
        assert (result["cmrr_db"], flagged(result, "no tone")) == (None, True)
        assert 130 < result["bounds"]["cmrr_db"]["above"] < 145
    with pytest.raises(InputError, match="--gain"):
        cmrr.measure(held(tone(50), unit="counts"), Size(1000))
