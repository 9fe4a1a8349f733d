"""lms, nlms and rls."""

import warnings

import numpy as np
import pytest
from scipy import signal

import rtecg
from tests.helpers import REFERENCE, synth, through

RANDOM = np.random.default_rng(0)
PATH = [0.8, -0.4, 0.2]  # from the reference to the noise in the signal
WHITE = RANDOM.standard_normal(6000)
RICH = np.column_stack([signal.lfilter(PATH, 1, WHITE) + 0.01 * RANDOM.standard_normal(6000), WHITE])


def rms(x):
    return np.sqrt(np.mean(np.square(x)))


@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("taps2", "taps=2,spacing=4"),
        ("taps4", "taps=4,spacing=4"),
        ("taps21", "taps=21,spacing=1"),
        ("taps201", "taps=201,spacing=1"),
        ("sign2", "taps=2,spacing=4,sign=true"),
    ],
)
def test_lms_matches_the_reference(key, options):
    stored = np.load(REFERENCE / "lms.npz")
    x = np.column_stack([stored["band"], stored["ref"]])
    y = through([f"lms:ref=ref,mu=0.009,{options}"], x, 800, channels=["ECG", "ref"])[0]
    np.testing.assert_allclose(y[:, 0], stored[key], rtol=0, atol=1e-9)
    np.testing.assert_array_equal(y[:, 1], stored["ref"])
    if key != "sign2":
        y = through([f"lms:tone=50,mu=0.009,{options}"], stored["band"], 800)[0]
        np.testing.assert_allclose(y[:, 0], stored[key], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("spec", "peer", "options"),
    [
        ("lms:mu=0.001", "FilterLMS", {"mu": 0.001}),
        ("nlms:mu=0.5", "FilterNLMS", {"mu": 0.5}),
        ("rls:forget=0.99,eps=0.001", "FilterRLS", {"mu": 0.99}),
        ("rls:forget=0.9999", "FilterRLS", {"mu": 0.9999, "eps": 1}),
        ("rls:forget=1", "FilterRLS", {"mu": 1, "eps": 1}),
        ("rls:forget=0.98", "FilterRLS", {"mu": 0.98, "eps": 1}),
    ],
)
@pytest.mark.parametrize(("taps", "spacing", "scale"), [(1, 1, 1), (8, 1, 1), (5, 3, 0.01), (19, 7, 3)])
def test_cancellers_match_padasip(spec, peer, options, taps, spacing, scale):
    filters = pytest.importorskip("padasip").filters
    x = scale * RICH[:3000]
    vectors = np.column_stack([np.pad(x[:, 1], (k * spacing, 0))[: len(x)] for k in range(taps)])
    theirs = getattr(filters, peer)(taps, w="zeros", **options)
    pipeline = rtecg.Pipeline([f"{spec},ref=1,taps={taps},spacing={spacing}"], fs=500, channels=2)
    np.testing.assert_allclose(pipeline.process(x).samples[:, 0], theirs.run(x[:, 0], vectors)[1], atol=1e-8)
    np.testing.assert_allclose(pipeline.stages[0].weights, theirs.w, atol=1e-8)


@pytest.mark.parametrize("spec", ["lms:60,mu=0.02", "lms:60,taps=4", "nlms:60,taps=6"])
def test_a_sine_and_cosine_pair_is_exactly_a_notch(spec):
    expected = signal.sosfilt(rtecg.stage(spec).equivalent(500).sos, WHITE)
    np.testing.assert_allclose(through([spec], WHITE)[0][:, 0], expected, atol=1e-10)


def test_weights_are_the_sine_and_cosine_parts_of_each_channel():
    phase = 2 * np.pi * 50 * np.arange(5000) / 360
    pipeline = rtecg.Pipeline(["lms:tone=50"], fs=360, channels=2)
    pipeline.process(np.column_stack([2 * np.sin(phase), -0.5 * np.cos(phase)]))
    np.testing.assert_allclose(pipeline["lms"].weights, [[2, 0], [0, 0.5]], atol=1e-6)


def test_the_published_comparison(data):
    from tools.filter_examples import published_comparison

    (before, _), (lms, _), (rls, _) = published_comparison(data).values()
    assert before == pytest.approx(5.03, abs=1e-6)
    assert lms >= 17.82
    assert rls >= 23.21


def test_rls_cancels_a_tone_for_an_hour_and_still_follows_a_change():
    ecg, pipeline = synth("", 60), rtecg.Pipeline(["rls:tone=50,taps=8,spacing=1,forget=0.998"], fs=500)
    phase = 2 * np.pi * 50 * np.arange(len(ecg))[:, None] / 500
    for minute in range(61):
        error = pipeline.process(ecg + np.sin(phase + minute)).samples - ecg
        assert np.abs(error[1500:]).max() < 0.06
        assert np.abs(error).max() < 3
    assert np.abs(pipeline["rls"].weights).max() < 1


@pytest.mark.parametrize("poor", [np.zeros(30_000), np.ones(30_000), np.sin(0.2 * np.pi * np.arange(30_000))])
@pytest.mark.parametrize(("forget", "scale"), [(0.998, 1), (0.95, 1), (0.9999, 1), (0.998, 1e6)])
def test_rls_converges_again_after_an_hour_of_a_poor_reference(poor, forget, scale):
    pipeline = rtecg.Pipeline([f"rls:ref=1,taps=8,forget={forget}"], fs=500, channels=2, unit="counts")
    x = scale * np.column_stack([synth("", 60)[:, 0] + signal.lfilter(PATH, 1, poor), poor])
    for _ in range(60):
        assert np.abs(pipeline.process(x).samples[:, 0]).max() < 5 * scale
    y = pipeline.process(scale * np.tile(RICH, (15, 1))).samples[:, 0] / scale
    assert np.abs(y).max() < 30
    assert rms(y[-5000:]) < 0.02
    np.testing.assert_allclose(pipeline["rls"].weights, np.pad(PATH, (0, 5)), atol=0.01)


@pytest.mark.parametrize("options", ["mu=0.5", "mu=1e6", "mu=2,sign=true"])
def test_a_step_that_is_too_large_is_reported_once_and_the_work_goes_on(options):
    with pytest.warns(rtecg.SignalWarning, match=r"diverged on ECG1.*try mu=") as caught:
        y = through([f"lms:ref=1,taps=8,{options}"], RICH, cuts=range(0, 6000, 100))[0][:, 0]
    assert len(caught) == 1
    assert np.abs(y).max() < 50
    assert rms(y[-1000:]) < 0.02
    advice = str(caught[0].message).split("try ")[1].split()[0]
    with warnings.catch_warnings(action="error"):
        through([f"lms:ref=1,taps=8,{advice}"], RICH)


@pytest.mark.parametrize("spec", ["lms:mu=0.02", "nlms:mu=0.2", "rls:forget=0.999"])
@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_missing_samples_do_not_spoil_the_weights(spec, column, value):
    x, holes = RICH.copy(), [0, 3000, *range(4000, 4100)]
    x[holes, column] = value
    y = through([f"{spec},ref=1,taps=3"], x)[0][:, 0]
    assert np.flatnonzero(np.isnan(y)).tolist() == holes
    y[[3001, 3002, 4100, 4101]] *= column == 0  # their vectors lack a sample of the reference
    assert np.nanmax(np.abs(y[2000:])) < 0.06


@pytest.mark.parametrize("spec", ["lms:50", "nlms:50", "rls:50"])
def test_a_tone_keeps_its_phase_through_a_gap_and_offsets_do_not_shake_it(spec):
    clean = synth("", 20)[:, 0] + 300
    clean[6000:] -= 200
    x = clean + synth("flat,hum=1", 20)[:, 0]
    x[4000:4333] = np.nan
    error = through([spec], x)[0][:, 0] - clean
    assert np.abs(error[:4000]).max() < 2.5
    assert np.abs(error[4333:6000]).max() < 0.05
    assert np.abs(error[6000:]).max() < 0.3


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lms", "tone=50 or ref=LABEL"),
        ("rls:tone=50,ref=I", "one reference"),
        ("lms:ref=acel", "did you mean 'accel'"),
        ("lms:ref=7", "no channel 7"),
        ("lms:tone=250", "half the sample rate"),
        ("lms:tone=50,mu=5", "keep it under 2"),
        ("lms:tone=50,taps=201,spacing=1,mu=0.03", "keep it under 0.0199"),
        ("nlms:tone=50,mu=2", "less than 2"),
        ("lms:tone=50,taps=1000000", "1024"),
        ("rls:tone=50,taps=1000", "128"),
        ("rls:tone=50,forget=1.1", "less than or equal to 1"),
    ],
)
def test_bad_cancellers_are_refused(spec, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline([spec], fs=500, channels=["I", "accel"])
