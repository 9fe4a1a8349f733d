import numpy as np
import pytest
from pytest import approx
from scipy import signal

from benchmarks.bench import draw
from rtecg import InputError
from rtecg.bench.amplifier import response
from rtecg.bench.amplifier.stimulus import Stimulus, parse
from tests.bench.captures import amplified, held, tone, white
from tests.helpers import synth

BAND = np.vstack(
    [signal.butter(2, 0.5, "high", fs=500, output="sos"), signal.butter(4, 40, fs=500, output="sos")]
)


def figures(result):
    return result["gain"], result["low_corner_hz"], result["high_corner_hz"]


def measured(x, fs=500, **options):
    return response.measure(held(x, fs), **options).to_dict()


@pytest.mark.parametrize(
    ("seed", "shape", "reference"),
    [(0, "multisine", False), (1, "sweep", False), (2, "multisine", True), (3, "sweep", True)],
)
def test_the_simulators_gain_and_corners_are_recovered(seed, shape, reference):
    hidden = draw(seed)
    result = response.measure(amplified(f"synth:{shape}", 24, reference=reference, **hidden)).to_dict()
    assert result["gain"] == approx(hidden["gain"], rel=0.005)
    assert figures(result)[1:] == approx((hidden["highpass"], hidden["lowpass"]), rel=0.03)
    assert (result["flags"], result["inverted"], result["model"]["zeros_hz"]) == ([], False, [[0, 0]])
    poles = sorted(-real for real, _ in result["model"]["poles_hz"])
    assert poles == approx([hidden["highpass"], hidden["lowpass"]], rel=0.03)


@pytest.mark.parametrize("shape", ["multisine", "sweep"])
@pytest.mark.parametrize("ppm", [-20_000, 137])
def test_the_players_clock_hum_and_gaps_do_no_harm(shape, ppm):
    stimulus = Stimulus.of(parse(shape), 500)
    x = stimulus.at(3.21 + np.arange(15_000) / 500 * (1 + 1e-6 * ppm))
    y = 40 - 7 * signal.sosfilt(BAND, x) + white(0.01, 30, 500) + tone(50.03, 0.2, 30, 500)
    y[7000:7040] = np.nan
    result = measured(y, stimulus=stimulus)
    assert figures(result) == approx((7, 0.5, 40), rel=0.005)
    assert (result["clock_ppm"], result["inverted"]) == (approx(ppm, abs=2), True)
    assert ["gap" in flag for flag in result["flags"]] == [True]


@pytest.mark.parametrize(
    "x", [white(1, 30, 500), synth("sweep,period=30", 30)[:, 0]], ids=["noise", "one sweep"]
)
def test_magnitude_and_phase_agree_with_scipy_behind_a_notch(x):
    sos = np.vstack(
        [BAND[:1], signal.tf2sos(*signal.iirnotch(50, 3, 500)), signal.butter(2, 150, fs=500, output="sos")]
    )
    result = measured(np.c_[signal.sosfilt(sos, np.r_[np.zeros(25), x[:-25]]) + white(1e-3, 30, 500, 1), x])
    hz, gain, phase = (
        np.array([point[key] for point in result["points"]]) for key in ("hz", "gain", "phase_deg")
    )
    found = gain * np.exp(1j * np.radians(phase) - 2j * np.pi * hz * result["delay_ms"] / 1000)
    truth = signal.sosfreqz(sos, hz, fs=500)[1] * np.exp(-2j * np.pi * hz * 0.05)
    np.testing.assert_allclose(found, truth, atol=0.01)
    assert figures(result) == approx((1, 0.5, 150), rel=0.01)


def test_corners_come_from_the_points_where_no_model_fits():
    x, taps = synth("multisine", 30)[:, 0], signal.remez(41, [0, 60, 90, 250], [1, 0], weight=[1, 10], fs=500)
    result = measured(np.c_[signal.lfilter(taps, 1, x), x])
    hz, truth = signal.freqz(taps, worN=5000, fs=500)
    assert result["high_corner_hz"] == approx(hz[np.argmax(np.abs(truth) < 0.5**0.5)], rel=0.03)
    assert (result["low_corner_hz"], result["bounds"]["low_corner_hz"]["below"] <= 0.11) == (None, True)


@pytest.mark.parametrize(("order", "offset"), [(1, 92), (2, 131)])
@pytest.mark.parametrize("shape", ["multisine,low=0.02,period=50", "box,period=40"])
def test_the_pulse_test_passes_first_order_and_fails_second(shape, order, offset):
    y = signal.sosfilt(signal.butter(order, 0.05, "high", fs=500, output="sos"), synth(shape, 100)[:, 0])
    result = measured(200 * y + white(0.1, 100, 500), stimulus=Stimulus.of(parse(shape), 500))
    assert result["pulse_offset_uv"] == approx(offset, abs=2)
    assert result["pulse_slope_uv_per_s"] < 60


@pytest.mark.parametrize("shape", ["multisine", "sweep"])
@pytest.mark.parametrize(("corner", "skip"), [(0.26, 0), (0.05, 1.7)])
def test_one_period_gives_the_lower_corner_before_the_amplifier_has_settled(shape, corner, skip):
    result = response.measure(amplified(f"synth:{shape}", 10, skip, highpass=corner)).to_dict()
    assert (figures(result), result["flags"]) == (approx((500, corner, 226), rel=0.03), [])


def test_of_two_unlabelled_channels_either_may_be_the_input():
    x = synth("sweep", 20)[:, 0]
    result = measured(np.c_[x, 50 * signal.sosfilt(BAND, x) + white(1e-3, 20, 500)])
    assert (result["input"], figures(result)) == ("ECG1", approx((50, 0.5, 40), rel=0.01))


def test_silence_around_the_stimulus_is_left_out():
    y = signal.sosfilt(BAND, np.pad(synth("multisine", 30)[:, 0], (2000, 0)))
    assert figures(measured(y + white(1e-3, 34, 500))) == approx((1, 0.5, 40), rel=0.01)


@pytest.mark.parametrize(
    ("spoil", "word"),
    [(lambda y: np.clip(y, -0.4, 0.4), "clipped"), (lambda y: np.delete(y, slice(9000, 9007)), "dropped")],
)
def test_a_spoilt_capture_is_flagged(spoil, word):
    result = measured(spoil(signal.sosfilt(BAND, synth("multisine", 30)[:, 0])))
    assert any(word in flag for flag in result["flags"])


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (white(1, 20, 500), "not in the capture"),
        (synth(seconds=20), "not in the capture"),
        (np.c_[tone(10, 2, 20, 500), tone(10, 1, 20, 500)], "not in the capture"),
        (np.c_[white(1, 20, 500), white(1, 20, 500, 1)], "not in the capture"),
        (synth("multisine", 4), "too short"),
    ],
)
def test_a_capture_without_a_stimulus_is_refused(x, cause):
    with pytest.raises(InputError, match=cause):
        measured(x)
