"""The ensemble average, and its sink."""

import numpy as np
import pytest

import rtecg
from rtecg.core.events import Beat
from tests.helpers import synth, true_beats

FS = 500


def averaged(x, times, spec="average", fs=FS, late=0.2, cuts=(), **options):
    """The stage after it was fed `x`, and each beat `late` seconds after its R peak."""
    x = x.reshape(len(x), -1)
    pipeline = rtecg.Pipeline([spec], fs=fs, channels=x.shape[1], **options)
    beats = [Beat(round(t * fs), t, round((t + late) * fs), None, 1.0) for t in times]
    start = 0
    for part in np.split(x, cuts):
        block = pipeline.process(part, [b for b in beats if start <= b.decided < start + len(part)])
        np.testing.assert_array_equal(block.samples, part)
        start += len(part)
    pipeline.flush()
    return pipeline["average"]


def decibels(noise, left):
    return 20 * np.log10(noise.std() / left.std())


@pytest.mark.parametrize("fs", [128, 500, 8000])
def test_it_is_the_beat_with_r_where_it_says(fs):
    x = synth("variability=0,offset=5", 20, fs)
    average = averaged(x, true_beats("variability=0", 20), fs=fs)
    assert average.count == 16 and average.beat.shape == (round(0.3 * fs) + round(0.5 * fs) + 1, 1)
    assert average.beat.argmax() == pytest.approx(average.before * fs, abs=max(fs / 1000, 1))
    assert average.beat.max() == pytest.approx(1, abs=0.1)


def test_it_lines_up_beats_whose_marks_jitter():
    x, times = synth("", 20), true_beats("", 20)
    jitter = np.r_[0, 0, np.random.default_rng(0).uniform(-0.02, 0.02, len(times) - 2)]
    np.testing.assert_allclose(averaged(x, times + jitter).beat, averaged(x, times).beat, atol=1e-3)


def test_cuts_and_late_beats_change_nothing():
    x, times = synth("ectopic=0.2,noise=0.02", 40), true_beats("ectopic=0.2", 37)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(x), 400))
    np.testing.assert_array_equal(averaged(x, times, late=2.5, cuts=cuts).beat, averaged(x, times).beat)


@pytest.mark.parametrize("rms", [0.03, 0.1, 0.2])
def test_16_beats_cut_real_muscle_noise_by_10_db(data, rms):
    clean = rtecg.read(data / "mitdb" / "103.hea", duration=60).samples[:, 0]
    muscle = rtecg.read(data / "nstdb" / "ma.hea", duration=600).samples[:, 0]
    muscle = rtecg.Pipeline(["highpass:5"], fs=360).process(muscle).samples.reshape(10, -1)

    def average_of(x):
        pipeline = rtecg.Pipeline(["beats", "average"], fs=360)
        pipeline.process(x)
        assert pipeline["average"].count == 16
        return pipeline["average"].beat

    noises = [noise * rms / noise.std() for noise in muscle]
    assert np.median([decibels(n, average_of(clean + n) - average_of(clean)) for n in noises]) > 12


@pytest.mark.parametrize("share", [0.1, 0.4])
def test_ectopic_beats_stay_out(share):
    options = f"bpm=75,variability=0,ectopic={share}"
    normal = averaged(synth("bpm=75,variability=0", 60), true_beats("bpm=75,variability=0", 60))
    mixed = averaged(synth(options, 60), true_beats(options, 60))
    assert mixed.count == 16 and np.abs(mixed.beat - normal.beat)[: round(0.68 * FS)].max() < 0.02


def test_a_beat_of_another_shape_stays_out_even_on_time_and_first():
    x, times = synth("bpm=60,variability=0", 40)[:, 0], true_beats("bpm=60,variability=0", 40)
    normal = averaged(x, times).beat
    for t in times[::3]:
        x[round((t - 0.1) * FS) : round((t + 0.4) * FS)] *= -1.5
    np.testing.assert_allclose(averaged(x, times).beat, normal, atol=1e-3)


def test_a_lasting_new_shape_takes_over():
    x = synth("", 60)
    x[20 * FS :] *= -1
    assert averaged(x, true_beats("", 60)).beat.min() < -0.9


def test_beats_are_judged_on_the_ecg_and_gaps_are_left_out():
    lead, times = synth("variability=0", 30), true_beats("variability=0", 30)
    x = np.column_stack([np.random.default_rng(0).normal(0, 50, len(lead)), lead, np.nan * lead])
    x[round((times[-3] + 0.2) * FS) :][:50] = x[round(times[-5] * FS)] = np.nan
    average = averaged(x, times, unit=["counts", "mV", "mV"])
    assert average.count == 16 and np.isnan(average.beat[:, 2]).all()
    np.testing.assert_allclose(average.beat[:, 1:2], averaged(lead, times).beat, atol=0.03)


def test_it_follows_beats_through_a_resampler():
    pipeline = rtecg.Pipeline(["beats", "resample:250", "average:8,before=0.2"], fs=FS)
    pipeline.process(synth("", 20))
    assert pipeline["average"].count == 8 and pipeline["average"].beat.argmax() == pytest.approx(50, abs=1)


def test_without_beats_it_says_so():
    pipeline = rtecg.Pipeline(["average"], fs=FS)
    pipeline.process(synth("", 5))
    with pytest.warns(rtecg.SignalWarning, match="put beats before it"):
        pipeline.flush()
    assert pipeline["average"].beat is None and pipeline["average"].count == 0


@pytest.mark.parametrize(
    ("stages", "fs", "before"),
    [("diagnostic", 500, 0.3), (["beats", "resample:250", "average:8,before=0.2"], 250, 0.2)],
)
def test_the_sink_saves_the_average(tmp_path, stages, fs, before):
    path = tmp_path / "beat.csv"
    rtecg.run("synth:channels=2,noise=0.02", stages, f"average:{path}", duration=30, fs=FS)
    header, *_ = path.read_text().splitlines()
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert header.startswith("time (s),") and header.count("(mV)") == 2
    np.testing.assert_allclose(table[:, 0], np.arange(-before * fs, 0.5 * fs + 1) / fs, atol=1e-6)
    assert abs(table[table[:, 1].argmax(), 0]) < 0.005 and table[:, 1].max() == pytest.approx(1, abs=0.1)


def test_the_sink_refuses_what_cannot_work_and_overwrites_nothing(tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("mine")
    for stages, path, message in [
        ("raw", tmp_path / "new.csv", "needs beats"),
        ("monitor", tmp_path / "new.edf", "saved as CSV"),
        ("monitor", kept, "exists"),
    ]:
        with pytest.raises(rtecg.InputError, match=message):
            rtecg.run("synth", stages, f"average:{path}", duration=5)
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "mine"


def test_the_sink_warns_when_the_signal_had_no_beats(tmp_path):
    with pytest.warns(rtecg.SignalWarning, match="holds no average"):
        rtecg.run("synth:bpm=0", "monitor", f"average:{tmp_path / 'beat.csv'}", duration=5)
