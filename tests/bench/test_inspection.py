import numpy as np
import pytest
from pytest import approx
from scipy import signal

from rtecg.bench import spectra
from rtecg.bench.capture import Capture
from rtecg.bench.inspection import inspect
from rtecg.sources import make_source
from tests.bench.captures import held, white
from tests.helpers import REFERENCE, synth, through


def inspected(x, fs=500, **options):
    result = inspect(held(x, fs), **options).to_dict()
    return result, {finding["kind"]: finding for finding in result["findings"]}


def test_the_reference_signal_is_understood_and_its_stages_clean_it():
    reference = np.load(REFERENCE / "anf.npz")
    result, found = inspected(reference["x"], 2000)
    assert found.keys() == {"hum", "high_frequency_noise"}
    assert found["hum"]["hz"] == approx(50.2, abs=0.01)
    assert [line["harmonic"] for line in found["hum"]["harmonics"]] == [1, 2, 3]
    assert found["high_frequency_noise"]["above_hz"] == approx(190, rel=0.03)
    assert (result["interval_ms"], result["primary_peak"], result["secondary_peak"]) == approx(
        (400, 1.07, 0.55), rel=0.03
    )
    clean = through(result["stages"], reference["x"], 2000)[0][-20_000:, 0]
    assert (clean - reference["clean"])[4000:-500].std() < 0.01


@pytest.mark.parametrize("spec", ["variability=0", "halfsine", "halfsine,hum=8,wander=1,noise=0.02", "pulse"])
@pytest.mark.parametrize("start", [0, 130, 290])
def test_four_beats_in_a_short_strip_count_75(spec, start):
    result, _ = inspected(synth(f"{spec},bpm=75")[start : start + 1600])
    assert (result["bpm_by_counting"], result["bpm_by_intervals"]) == (75, approx(75, abs=0.5))


def test_a_harmonic_that_folds_into_the_qrs_band_is_taken_out():
    result, found = inspected(synth("halfsine,bpm=75,hum=8,mains=60.4,harmonics=0;0.3", 8, 200), 200)
    assert found["hum"]["harmonics"][1] == approx(
        {"harmonic": 3, "hz": 181.2, "seen_at_hz": 18.8, "amplitude": 2.4}, rel=0.01
    )
    assert (result["bpm_by_counting"], result["primary_peak"]) == (75, approx(1, rel=0.05))


def test_counting_by_prominence_takes_t_waves_when_told_to():
    x = synth("pulse,twave=0.5,bpm=60")
    assert [inspected(x, prominence=size)[0]["beats"] for size in (0.7, 0.3)] == [10, 20]


def test_hum_is_named_in_every_real_recording(data):
    known = {
        "porr_ecg50hz.dat": 49.95,
        "soundcard_1opamp_ecg.wav": 59.97,
        "biosppy_ecg.txt": 50.01,
        "ehealth_arduino_ecg_data_1.csv": 49.97,  # by its own time column; its sample rate is unsteady
    }
    files = {data / "hum" / name: hz for name, hz in known.items()} | dict.fromkeys(
        data.glob("hum/*/*/*.hea"), 50.35
    )
    assert len(files) == 14
    for path, hz in files.items():
        capture = Capture.take(make_source(path, fs=1000 if "porr" in path.name else None), None, 0)
        result = inspect(capture).to_dict()
        assert (path.name, result["hum_hz"], result["beats"] > 5) == (path.name, approx(hz, abs=0.12), True)


@pytest.mark.parametrize(
    ("spec", "spoil", "kinds"),
    [
        ("noise=0.003", None, set()),
        ("bpm=60,variability=0", None, set()),  # its harmonics fall on 50 and 60 Hz
        ("bpm=150,variability=0", None, set()),
        ("halfsine", None, set()),
        ("pulse", None, set()),
        ("hum=0.02,mains=60,drift=0.1,noise=0.005", None, {"hum"}),
        ("wander=0.4", None, {"wander"}),
        ("muscle=0.1,noise=0.003", None, {"muscle"}),
        ("noise=0.06", None, {"high_frequency_noise"}),
        ("noise=0.003", np.negative, {"inverted"}),
        ("noise=0.003", lambda x: np.minimum(x, 0.6), {"clipping"}),
        ("noise=0.003", lambda x: np.where(np.arange(len(x)) // 300 == 9, np.nan, x), {"gaps"}),
        ("hum=1,wander=0.5,offset=300,noise=0.05", None, {"hum", "wander", "high_frequency_noise"}),
    ],
)
def test_it_names_what_is_there_and_nothing_else(spec, spoil, kinds):
    x = synth(spec, 20)[:, 0]
    assert inspected(spoil(x) if spoil else x)[1].keys() == kinds


@pytest.mark.parametrize("spec", ["flat,noise=0.1", "flat,hum=1,noise=0.01", "flat,motion=0.3"])
def test_noise_has_no_heart_rate(spec):
    result, _ = inspected(synth(spec))
    assert (result["bpm_by_counting"], result["bpm_by_intervals"], result["primary_peak"]) == (None,) * 3


def test_an_autoregressive_process_is_recovered_and_predicted():
    a = np.poly([0.95j, -0.95j, 0.9, -0.3]).real
    x = signal.lfilter([1], a, white(1, 100))
    model = spectra.Autoregression.of(x, 4, 4)
    np.testing.assert_allclose(model.a, a, atol=0.01)
    past = list(x[496:500] - x.mean())
    for _ in range(4):
        past.append(-model.a[1:] @ past[:-5:-1])
    assert model.predicted[503] == approx(past[-1] + x.mean())


def test_the_spectrogram_agrees_with_scipy():
    x = white(1, 4)
    power = signal.spectrogram(
        x - x.mean(), 1000, signal.windows.blackman(512), noverlap=480, detrend=False, return_onesided=False
    )[2][:257]
    np.testing.assert_allclose(
        spectra.spectrogram(x, 1000)[0], 10 * np.log10(power / power.max()).clip(-10), atol=1e-6
    )


@pytest.mark.parametrize("profile", ["rodent", None])
def test_the_beats_of_a_mouse_are_found_and_its_profile_is_named(profile):
    result = inspect(Capture.take(make_source(REFERENCE / "mouse.csv"), None, 10), profile=profile).to_dict()
    assert (result["profile"], result["bpm_by_intervals"]) == ("rodent", approx(660, rel=0.01))
    assert result["beats"] == 109
    assert any("--profile rodent" in note for note in result["notes"]) == (profile is None)


@pytest.mark.parametrize("spec", ["bpm=180,noise=0.05", "pulse,twave=1,bpm=170", "sine,hz=9", "flat,noise=1"])
def test_nothing_else_is_taken_for_a_rodent(spec):
    assert inspected(synth(spec, fs=1000), 1000)[0]["profile"] == "adult"
