"""fir, notch, remez, baseline and iir."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import rtecg
from rtecg.filters.custom.stage import CustomIir
from rtecg.filters.fir.stage import Fir
from rtecg.filters.remez.design import Specification
from tests.helpers import REFERENCE, synth, through

NOISE = np.random.default_rng(0).standard_normal((5000, 3))


def run(spec, x, fs=500):
    """The output as it comes, with no flush."""
    return through([spec], x, fs)[0][: len(x)].reshape(np.shape(x))


def aligned(spec, x, fs=500):
    return through([spec], x, fs)[0][-len(x) :].reshape(np.shape(x))


def impulse_response(spec, fs, length=8000):
    return np.trim_zeros(run(f"{spec},start=zero", signal.unit_impulse(length), fs), "b")


def gain_db(taps, hz, fs):
    return 20 * np.log10(np.abs(signal.freqz(taps, worN=np.atleast_1d(hz).astype(float), fs=fs)[1]) + 1e-20)


@pytest.mark.parametrize("taps", [1, 2, 3, 15, 16, 17, 201, 1500])
def test_own_taps_match_scipy(taps):
    b = np.random.default_rng(taps).standard_normal(taps)
    np.testing.assert_allclose(run(Fir(b=b, start="zero"), NOISE), signal.lfilter(b, 1, NOISE, 0), atol=1e-11)
    settled = signal.lfilter(b, 1, NOISE - NOISE[0], 0) + b.sum() * NOISE[0]
    np.testing.assert_allclose(run(Fir(b=b), NOISE), settled, atol=1e-11)


@pytest.mark.parametrize(
    ("spec", "corners", "pass_zero"),
    [("fir:40", 40, True), ("fir:40,kind=highpass", 40, False), ("fir:low=40,high=90", [40, 90], False)],
)
def test_hamming_designs_match_scipy(spec, corners, pass_zero):
    taps = impulse_response(f"{spec},taps=101", 500)
    # SciPy scales to the middle of the pass band, where we null DC: they differ by the ripple.
    expected = signal.firwin(101, corners, pass_zero=pass_zero, fs=500)
    np.testing.assert_allclose(taps, expected, atol=1e-12 if pass_zero else 1e-3)
    assert taps.sum() == pytest.approx(float(pass_zero), abs=1e-12)
    assert rtecg.Pipeline([f"{spec},taps=101"], fs=500).delay == 0.1


def test_the_120_hz_low_pass_is_50_db_down_from_190_hz():
    assert gain_db(impulse_response("fir:120", 2000), np.arange(190, 1000, 0.5), 2000).max() < -50


def test_anf_then_the_low_pass_shows_the_peaks():
    y = through(["anf:50", "fir:120"], np.load(REFERENCE / "anf.npz")["x"], 2000)[0][8000:19000, 0]
    primary = signal.find_peaks(y, height=0.8, distance=200)[0]
    secondary = signal.find_peaks(y, height=(0.4, 0.8), distance=100, prominence=0.2)[0]
    found = np.diff(primary).mean() / 2, y[primary].mean(), y[secondary].mean()
    assert found == pytest.approx((400, 1.07, 0.55), rel=0.03)


def test_worked_values():
    (highpass,) = rtecg.stage("highpass:5").sections(360)
    assert highpass == pytest.approx([0.94016, -2 * 0.94016, 0.94016, 1, -1.87673, 0.88390], abs=1e-5)
    for hz, b in (50, 0.64279), (60, 0.5):
        (row,) = rtecg.stage(f"notch:{hz},width=5").design(360).sos
        assert (row[5], -row[1] / row[0] / 2) == pytest.approx((0.91633, b), abs=5e-6)
    assert impulse_response("notch:60,kind=fir", 200) == pytest.approx(
        np.array([1, 0.618, 1]) / 2.618, abs=2e-5
    )
    reference = np.load(REFERENCE / "lms.npz")
    band = through(["lowpass:25,start=zero", "highpass:1,start=zero"], reference["x"], 800)[0]
    np.testing.assert_allclose(band[:, 0], reference["band"], rtol=0, atol=1e-9)


def test_the_three_tap_notch_warns_of_its_gain():
    with pytest.warns(rtecg.SignalWarning, match=r"500 Hz 39\.9 times \(\+32\.0 dB\)"):
        rtecg.Pipeline(["notch:50,kind=fir"], fs=1000)


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
@pytest.mark.parametrize("kind", ["iir", "fir", "hamming", "remez"])
@pytest.mark.parametrize("fs", [250, 360, 500])
def test_every_notch_takes_out_the_harmonics_that_fit(kind, fs):
    t = np.arange(10 * fs) / fs
    hum = sum(np.sin(2 * np.pi * hz * t) for hz in (50, 100, 150) if hz < fs / 2)
    y = run(f"notch:50,kind={kind},harmonics=3", hum + 1, fs)[5 * fs :]
    assert np.ptp(y) / 2 < (0.03 if kind == "remez" else 1e-6)
    assert y.mean() == pytest.approx(1, abs=0.06)


def test_the_width_of_a_hamming_notch_is_between_its_3_db_points():
    taps = impulse_response("notch:50,kind=hamming,width=4", 500)
    assert gain_db(taps, [48, 52], 500) == pytest.approx(-3, abs=0.3)
    np.testing.assert_array_equal(taps, impulse_response("fir:50,kind=notch,width=4", 500))


def assert_meets(taps, passes, stops, rp, rs, fs):
    passed, stopped = (
        np.concatenate([gain_db(taps, np.linspace(*band, 4000), fs) for band in bands])
        for bands in (passes, stops)
    )
    assert np.ptp(passed) <= rp
    assert stopped.max() <= -rs
    assert gain_db(taps, np.linspace(0, fs / 2, 8000), fs).max() <= rp / 2
    assert passed.min() > -rp


@pytest.mark.parametrize(
    ("spec", "passes", "stops", "longest"),
    [
        ("remez:pass=0.26,stop=226", [(0, 0.26)], [(226, 500)], 9),
        ("remez:pass=226,stop=260", [(0, 226)], [(260, 500)], 37),
        ("remez:pass=59;61,stop=59.9;60.1", [(0, 59), (61, 500)], [(59.9, 60.1)], 1250),
        ("notch:60,kind=remez,width=2", [(0, 59), (61, 500)], [(59.9, 60.1)], 1250),
        ("remez:pass=5;30,stop=1;200", [(5, 30)], [(0, 1), (200, 500)], 400),  # left to itself it runs wild
    ],
)
def test_parks_mcclellan_designs_meet_their_specifications(spec, passes, stops, longest):
    taps = impulse_response(f"{spec},rp=3,rs=40", 1000)
    assert_meets(taps, passes, stops, 3, 40, 1000)
    assert len(taps) <= longest


@settings(max_examples=40)
@given(
    edges=st.lists(st.integers(1, 49), min_size=4, max_size=4, unique=True).map(sorted),
    shape=st.sampled_from(["ps", "sp", "pssp", "spps"]),
    rp=st.sampled_from([0.01, 0.5, 3]),
    rs=st.sampled_from([10, 40, 80]),
)
def test_any_reasonable_specification_is_met(edges, shape, rp, rs):
    passes, stops = ([hz for hz, kind in zip(edges, shape, strict=False) if kind == k] for k in "ps")
    spec = f"remez:pass={';'.join(map(str, passes))},stop={';'.join(map(str, stops))},rp={rp},rs={rs}"
    points = [0, *edges[: len(shape)], 50]
    bands = list(zip(points[::2], points[1::2], strict=True))
    first = shape[0] == "s"
    assert_meets(rtecg.stage(spec).design(100).taps, bands[first::2], bands[1 - first :: 2], rp, rs, 100)


def test_the_measured_check_sees_a_wild_transition_band():
    spec = Specification.of([60, 200], [40, 280], 1, 40, 1000)
    wild = signal.remez(151, [0, 40, 60, 200, 280, 500], [0, 1, 0], weight=[5, 1, 5], fs=1000)
    ripple, attenuation, peak, met = spec.measure(wild)
    assert ripple < 1 and attenuation > 40 and peak > 20 and not met


@pytest.mark.parametrize("fs", [100, 130, 250, 360, 488.28, 500, 1000, 8000])
def test_baseline_takes_wander_down_40_db_within_3_s(fs):
    t = np.arange(round(25 * fs)) / fs
    x = np.sin(2 * np.pi * np.outer(t, [0.05, 0.15, 0.2, 0.5]))
    left = np.abs(run("baseline", x, fs)[t > 6]).max(axis=0)
    assert left[:3].max() < 0.01
    assert left[3] == pytest.approx(0.5**0.5, abs=0.002)
    assert 2.9 < rtecg.Pipeline(["baseline:0.5"], fs=fs).delay <= 3


@pytest.mark.parametrize("bpm", [50, 55, 60, 75, 100])
def test_baseline_leaves_the_st_level_alone(bpm):
    """ST against the PQ level, on a beat with a 1.5 mV R, 0.2 mV of elevation and a 0.5 mV T."""
    period = round(500 * 60 / bpm)
    beat = np.interp(np.arange(period), [30, 50, 70, 120, 160, 200], [0, 1.5, 0.2, 0.2, 0.5, 0])
    y = aligned("baseline:0.5", np.tile(beat, 30)).reshape(30, period)[10:20]
    assert np.abs(y[:, 100] - y[:, 20] - 0.2).max() < 0.01


@pytest.mark.parametrize(("hz", "fs"), [(0.5, 360), (0.67, 125), (10, 100)])
def test_baseline_is_exactly_its_linear_phase_fir(hz, fs):
    taps = rtecg.stage(f"baseline:{hz}").design(fs).taps
    np.testing.assert_allclose(taps, taps[::-1], atol=1e-15)
    y = run(f"baseline:{hz},start=zero", NOISE, fs)
    np.testing.assert_allclose(y, signal.lfilter(taps, 1, NOISE, 0), atol=1e-12)


def test_baseline_forgets_a_huge_spike():
    x = NOISE[:, 0].copy()
    x[10] = 1e15
    np.testing.assert_allclose(*(run("baseline:start=zero", v)[3300:] for v in (x, NOISE[:, 0])))


@pytest.mark.parametrize(
    "spec", ["baseline", "fir:1,kind=highpass", "fir:low=5,high=15", "remez:pass=5,stop=1"]
)
@pytest.mark.parametrize("at", [0, 6.23])
def test_a_300_mv_offset_is_gone_within_3_s(spec, at):
    x = synth("noise=0.005", 16)[:, 0]
    error = aligned(spec, x + 300 * (np.arange(len(x)) >= at * 500)) - aligned(spec, x)
    assert np.abs(error[round((at + 3) * 500) if at else 0 :]).max() < 0.1


@pytest.mark.parametrize("spec", ["baseline", "fir:0.7,kind=highpass"])
@pytest.mark.parametrize("lost", [3, 50, 500])
def test_a_gap_from_an_r_peak_does_not_shift_the_baseline(spec, lost):
    x = synth("variability=0,bpm=60", 16)[:, 0]
    holed = x.copy()
    holed[4201 : 4201 + lost] = np.nan  # the R peak is sample 4200
    assert np.nanmax(np.abs(aligned(spec, holed) - aligned(spec, x))) < 0.05


@pytest.mark.parametrize(("spec", "gain"), [("fir:40", 1), ("notch:50,kind=hamming", 1), ("baseline", 0)])
def test_a_filter_is_settled_at_both_ends_and_after_a_long_gap(spec, gain):
    x = np.repeat([np.nan, 2, np.nan, 6], [3, 3000, 1600, 3000])
    np.testing.assert_allclose(aligned(spec, x), gain * x, atol=0.02)


def test_a_missing_first_sample_does_not_unsettle_the_next_stage():
    x = np.repeat([np.nan, 300], [2, 500])
    assert np.nanmax(np.abs(through(["fir:40", "highpass:0.5"], x)[0])) < 1e-6


@pytest.mark.parametrize(
    ("b", "a"),
    [
        signal.butter(5, 40, fs=500),
        signal.cheby1(3, 1, [20, 60], "band", fs=500),
        ([0, 0, 2, 1], [2, -1]),
        ([0, 1], [1, 0.5]),
        ([1, 2, 3, 4], [1]),
    ],
)
def test_own_recursive_filters_match_scipy(b, a):
    y = run(CustomIir(b=b, a=a, start="zero"), NOISE)
    np.testing.assert_allclose(y, signal.lfilter(b, a, NOISE, 0), atol=1e-9)


def test_own_coefficients_from_arrays_and_files(tmp_path):
    sos = signal.butter(4, [0.05, 40], "band", fs=500, output="sos")
    np.savetxt(tmp_path / "sos.txt", 2 * sos, header="twice too large")
    for stage in CustomIir(sos=sos, start="zero"), f"iir:{tmp_path / 'sos.txt'},start=zero":
        np.testing.assert_allclose(run(stage, NOISE), signal.sosfilt(sos, NOISE, 0), atol=1e-9)
    (tmp_path / "taps.txt").write_text("[1, 2,\n 1]", encoding="utf-16")
    assert impulse_response(f"fir:file={tmp_path / 'taps.txt'}", 500).tolist() == [1, 2, 1]


def test_a_band_pass_that_rounding_made_unstable_is_refused():
    b, a = signal.butter(4, [0.05, 40], "band", fs=500)
    with pytest.raises(rtecg.InputError, match=r"unstable.*give sos"):
        rtecg.Pipeline([CustomIir(b=b, a=a)], fs=500)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("fir", "needs hz"),
        ("fir:600", "half the sample rate"),
        ("fir:40,taps=1000000000", "20001"),
        ("fir:0.01,kind=highpass", "widen it to 0.167 Hz"),
        ("fir:5,kind=highpass,taps=100", "taps=101"),
        ("fir:low=15,high=5", "swap"),
        ("fir:40,low=5,high=15", "no use for hz"),
        ("fir:40,taps=11,transition=5", "keep one"),
        ("fir:b=0;0", "all 0"),
        ("fir:b=1;nan", "finite"),
        ("fir:b=1e300", "within"),
        ("fir:file=nowhere.txt", "check the path"),
        (f"fir:file={__file__}", "holds no coefficients"),
        ("iir", "needs one of"),
        ("iir:b=1,a=1;-1", "unstable"),
        ("iir:b=1,a=0;1", "a0"),
        ("iir:sos=1;0;0;1;-2.1;1.1", "radius 1.1"),
        ("iir:sos=1;2;3", "do not make"),
        ("notch:50,kind=hamming,width=80", "width=40"),
        ("notch:50,kind=hamming,width=0.001", "limit of 20,001"),
        ("notch:2,kind=fir,harmonics=9", "amplifies"),
        ("remez:pass=40,stop=60,rs=500", "rs=120"),
        ("remez:pass=40,stop=60,rp=1e-9", "rp=0.001"),
        ("remez:pass=40,stop=40", "zero width"),
        ("remez:pass=59;61,stop=60;60", "zero width"),
        ("remez:pass=40;50,stop=60;70", "do not make bands"),
        ("remez:pass=,stop=", "do not make bands"),
        ("remez:pass=40,stop=40.01", "limit of 3,001; widen the narrowest transition to 0.94 Hz"),
        ("remez:pass=40,stop=41,rs=120,rp=0.1", "rp=1,rs=40 works|rp=3,rs=40 works"),
        ("baseline:0.0001", "use 0.025 Hz or more"),
        ("baseline:200", "125 Hz or less"),
    ],
)
def test_impossible_designs_are_refused_with_a_remedy(spec, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline([spec], fs=1000)
