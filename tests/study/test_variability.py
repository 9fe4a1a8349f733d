import numpy as np
import pytest

import rtecg
from rtecg.core.events import stamp
from tests.study.hearts import annotated_hrv, ecg, found, marker, swinging

SPECTRAL = ["vlf", "lf", "hf", "lf_hf"]


@pytest.mark.parametrize("mean", [0.6, 0.85, 1.2])
@pytest.mark.parametrize(("ectopic", "tolerance"), [(0, 0.05), (0.02, 0.1)])
@pytest.mark.parametrize("labelled", [True, False])
def test_the_bands_hold_the_power_of_known_swings(mean, ectopic, tolerance, labelled):
    for seed in range(10 if ectopic else 1):
        times, labels = swinging(mean=mean, ectopic=ectopic, seed=seed)
        row = found(times, labels if labelled else None, seconds=300).hrv().iloc[0]
        assert (row.lf, row.hf) == pytest.approx((800, 200), rel=tolerance)
        assert row.vlf < 10


@pytest.mark.parametrize("fs", [130, 500])
@pytest.mark.parametrize(("ectopic", "tolerance"), [(0, 0.05), (0.02, 0.1)])
def test_and_from_the_ecg(fs, ectopic, tolerance):
    row = rtecg.analyze(ecg(*swinging(ectopic=ectopic), fs), fs=fs, unit="mV").hrv().iloc[0]
    assert (row.lf, row.hf) == pytest.approx((800, 200), rel=tolerance)
    assert row.excluded == pytest.approx(200 * ectopic, abs=1)


def test_the_time_domain_equals_neurokit2():
    nk = pytest.importorskip("neurokit2")
    times, labels = swinging(ectopic=0.03)
    times += np.random.default_rng(2).normal(0, 0.012, len(times))
    result = found(times, labels)
    beats, row = result.beats[result.beats.normal], result.hrv().iloc[0]
    intervals = {"RRI": 1000 * beats.rr.to_numpy(), "RRI_Time": beats.t.to_numpy()}
    theirs = nk.hrv_time(intervals).iloc[0]
    assert (60_000 / row.mean_bpm, row.sdnn, row.rmssd, row.pnn50) == pytest.approx(
        (theirs.HRV_MeanNN, theirs.HRV_SDNN, theirs.HRV_RMSSD, theirs.HRV_pNN50), rel=1e-9
    )
    assert row.pnn50 > 5
    theirs = nk.hrv_nonlinear(intervals).iloc[0]
    assert (row.sd1, row.sd2) == pytest.approx((theirs.HRV_SD1, theirs.HRV_SD2), rel=1e-9)


def test_a_gap_is_left_out_and_not_joined():
    times = np.concatenate([np.arange(0.5, 100, 0.7), np.arange(130.5, 200, 1.0)])
    gap = rtecg.Gap(*stamp(100_000, 1000), 30_000, "lost")
    result = found(times, more=[gap], seconds=200)
    row = result.hrv().iloc[0]
    assert row.rmssd == pytest.approx(0, abs=1e-6)
    assert row.excluded == pytest.approx(15.3, abs=0.01)
    assert result.beats.rr.isna().sum() == 2
    assert result.unreadable[["name", "start", "end"]].to_numpy().tolist() == [["gap", 100, 130]]


def test_the_spectrum_survives_a_hole_but_not_a_recording_full_of_them():
    def with_bad_signal(start, end):
        changes = [
            rtecg.Quality(*stamp(1000 * t, 1000), "ECG", s) for t, s in ((start, "noisy"), (end, "good"))
        ]
        return found(*swinging(), more=changes, seconds=300).hrv().iloc[0]

    row = with_bad_signal(120, 160)
    assert (row.lf, row.hf) == pytest.approx((800, 200), rel=0.05)
    row = with_bad_signal(60, 220)
    assert row[SPECTRAL].isna().all()
    assert row.excluded == pytest.approx(54, abs=1)
    assert row.sdnn == pytest.approx(np.sqrt(1000), rel=0.05)


def test_a_figure_needs_a_stretch_that_is_long_enough():
    starts = {"vlf": 0, "lf": 300, "hf": 420, "sdnn": 480, "mean_bpm": 490, "nothing": 493, "": 493}
    result = found(*swinging(500), more=[marker(t, text) for text, t in starts.items()])
    table = result.hrv(by="markers").set_index("label")
    assert table.start.to_dict() == starts
    known = table[["vlf", "lf", "hf", "sdnn", "mean_bpm"]].notna().to_numpy()
    assert known[:6].tolist() == np.triu(np.ones((6, 5), bool)).tolist()
    assert table.beats.sum() == len(result.beats)


def test_windows_cover_each_stretch():
    result = found(*swinging(), more=[marker(20, "a"), marker(150, "b")], seconds=300)
    assert result.hrv(window=100).end.tolist() == [100, 200, 300]
    table = result.hrv(by="markers", window=100)
    assert table[["label", "start", "end"]].to_numpy().tolist() == [
        ["a", 20, 120],
        ["a", 120, 150],
        ["b", 150, 250],
        ["b", 250, 300],
    ]


def test_other_bands_serve_a_mouse():
    times, _ = swinging()
    row = found(times / 8).hrv(bands=(0.024, 0.32, 1.2, 3.2)).iloc[0]
    assert (row.lf, row.hf) == pytest.approx((800 / 64, 200 / 64), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"by": "markers"}, "--markers"),
        ({"by": "sleep"}, "by='markers'"),
        ({"window": 0}, "1 s or more"),
        ({"window": "5min"}, "1 s or more"),
        ({"bands": (0.4, 0.15)}, "four rising edges"),
    ],
)
def test_bad_arguments(arguments, remedy):
    with pytest.raises(rtecg.InputError, match=remedy):
        found(*swinging(30)).hrv(**arguments)


def test_deep_breathing_is_not_taken_for_ectopy():
    times = [0.5]
    while (t := times[-1]) < 300:
        times.append(t + 1 + 0.2 * np.sin(2 * np.pi * 0.1 * t) + 0.08 * np.sin(2 * np.pi * 0.27 * t))
    assert found(times).beats.normal[1:].all()


def test_a_bigeminy_is_left_out_by_its_timing_alone():
    times, _ = swinging()
    times[100:250:2] -= 0.3
    assert np.flatnonzero(~found(times).beats.normal).tolist() == [0, *range(100, 250)]


def test_records_with_ectopic_beats_give_the_figures_of_their_normal_intervals(data):
    """Every fourth such record; `benchmarks.study` has them all."""
    truths = {header: annotated_hrv(header) for header in sorted((data / "mitdb").glob("*.hea"))}
    errors = [
        rtecg.analyze(header).hrv().loc[0, ["rmssd", "sdnn"]].to_numpy(float) / truths[header] - 1
        for header in [header for header in truths if truths[header]][::4]
    ]
    assert len(errors) >= 7
    assert (np.median(np.abs(errors), axis=0) < 0.05).all()
