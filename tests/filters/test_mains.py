"""The mains canceller. The error is what comes out less the signal without its hum."""

import numpy as np
import pytest
from scipy import signal

import rtecg
from tests.helpers import of_kind, synth, through

FS = 500
USUAL = (0.05, 0.2)  # the second and third harmonics


def ecg(seconds, fs=FS, options=""):
    return synth(f"noise=0.008,wander=0.2{options}", seconds, fs)[:, 0]


def hum(rows, hz, mv=0.5, fs=FS, harmonics=USUAL, start=0.3):
    phase = start + 2 * np.pi * np.cumsum(hz + np.zeros(rows)) / fs
    return mv * sum(size * np.sin(k * phase + k) for k, size in enumerate([1, *harmonics], 1))


def cancelled(clean, added, fs=FS, stage="mains"):
    y, events = through([stage], clean + added, fs)
    return y[:, 0] - clean, of_kind("mains", events)


def uv(error):
    return 1e3 * np.sqrt(np.nanmean(error**2))


@pytest.mark.parametrize("fs", [125, 128, 200, 250, 256, 300, 360, 488.28, 1000, 2000, 8000, 48000])
@pytest.mark.parametrize("hz", [48.5, 50, 50.02, 50.7, 58.5, 60, 60.3, 61.5])
def test_it_finds_and_removes_hum_at_any_rate(fs, hz):
    clean = ecg(12 if fs < 8000 else 6, fs)
    harmonics = (0, 0.2) if fs < 130 and hz > 55 else USUAL  # the second would fold to under 15 Hz
    error, events = cancelled(clean, hum(len(clean), hz, fs=fs, harmonics=harmonics), fs)
    assert uv(error[len(error) // 2 :]) < (18 if fs <= 300 else 6)
    assert events[-1].hz == pytest.approx(hz, abs=0.1)
    assert events[-1].amplitude == pytest.approx(0.5, rel=0.25 if fs == 200 else 0.06)  # 150 Hz folds onto 50
    assert np.diff([event.t for event in events]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("fs", "hz", "harmonics"),
    [
        (2000, 50.1, (0.4, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05)),
        (1000, 59.9, (0.4, 0.2, 0.1, 0.1, 0.05, 0.05, 0.05)),
        (500, 50.3, (0.4, 0.2, 0.1, 0.1, 0, 0.05)),
        (500, 50.02, (0.1, 0.2, 0.1, 0.1, 0, 0.05)),
        (256, 50.2, (0.4, 0.2, 0.1)),
        (250, 60.1, (0.1, 0.2, 0, 0.1)),
    ],
)
def test_even_high_and_folded_harmonics_go_too(fs, hz, harmonics):
    clean = ecg(20, fs)
    error, _ = cancelled(clean, hum(len(clean), hz, fs=fs, harmonics=harmonics), fs)
    assert uv(error[10 * fs :]) < 5


@pytest.mark.parametrize(
    ("hz", "mv", "limit"),
    [
        (lambda t: 50.02, lambda t: 0.05, 3.5),
        (lambda t: 50.7, lambda t: 8.0, 6),
        (lambda t: 60 + 0.1 * np.sin(2 * np.pi * t / 20), lambda t: 0.5, 12),
        (lambda t: 50.02, lambda t: 0.5 + 0.15 * np.sin(2 * np.pi * t / 4), 9),
        (lambda t: 59.98, lambda t: np.where(t // 10 % 2, 0.6, 0.2), 20),
        (lambda t: 48.6 + 2.8 * t / 60, lambda t: 0.5, 12),
    ],
    ids=["faint", "huge", "drift", "breath", "steps", "sweep"],
)
def test_it_follows_changing_hum_on_real_patients(data, hz, mv, limit):
    t, errors = np.arange(60 * FS) / FS, []
    for name in "102", "109", "115", "207", "221":  # their own hum is faint; 102 is paced
        raw = rtecg.read(data / "mitdb" / f"{name}.hea", duration=60).samples[:, 0]
        clean = signal.resample_poly(raw, FS, 360, padtype="line")
        errors.append(uv(cancelled(clean, hum(len(t), hz(t), mv(t)))[0][5 * FS :]))
    assert np.mean(errors) < limit


@pytest.mark.parametrize("fs", [250, 360, 500, 1000])
@pytest.mark.parametrize("hz", [48.6, 50, 51.2, 59.3, 60, 61.4])
def test_a_cold_start_is_20_db_down_in_half_a_second_wherever_the_beat_falls(fs, hz):
    whole = ecg(2, fs)
    for shift in np.arange(0, 0.85, 0.07):
        clean = whole[round(shift * fs) :][:fs]
        error, _ = cancelled(clean, hum(fs, hz, fs=fs, start=9 * shift), fs)
        assert max(map(uv, np.array_split(error[fs // 2 :], 5))) < 35


@pytest.mark.parametrize("lost", [1, 3, 50, 250])
@pytest.mark.parametrize("at", [1.0, 6.0, 6.3, 6.6])
def test_it_keeps_its_phase_through_a_gap(lost, at):
    clean = ecg(9)
    added, end = hum(len(clean), 50.4), round(at * FS) + lost
    added[end - lost : end] = np.nan
    error, _ = cancelled(clean, added)
    assert max(map(uv, np.split(error[end : end + FS], 25))) < 35


@pytest.mark.parametrize("seconds", [1.5, 3, 20])
def test_it_recovers_from_a_long_gap_with_another_phase(seconds):
    clean, end = ecg(30), round((5 + seconds) * FS)
    added = np.r_[hum(end, 50.1), hum(len(clean) - end, 49.9, start=2.5)]
    added[5 * FS : end] = np.nan
    error, events = cancelled(clean, added)
    assert uv(error[end + FS :]) < 10
    assert not [event for event in events if 5.1 * FS < event.index < end]


def test_scattered_lost_samples_do_no_harm():
    clean = ecg(20)
    added = hum(len(clean), 60.1)
    added[np.random.default_rng(1).random(len(added)) < 0.05] = np.nan
    assert uv(cancelled(clean, added)[0][3 * FS :]) < 6


def test_an_offset_step_does_not_disturb_it():
    clean = ecg(10) + 300 * (np.arange(10 * FS) > 5.2 * FS)
    assert np.abs(cancelled(clean, hum(len(clean), 50))[0][2 * FS :]).max() < 0.03


@pytest.mark.parametrize("fs", [125, 360, 2000])
@pytest.mark.parametrize(
    "options",
    [
        "bpm=75,variability=0",
        "bpm=200,noise=0.002",
        "pulse,bpm=120",
        "muscle=0.3,motion=1",
        "sine,hz=10",
        "box",
    ],
)
def test_it_leaves_a_signal_without_hum_alone(options, fs):
    clean = synth(options, 60, fs)[:, 0]
    error, events = cancelled(clean, 0, fs)
    assert uv(error) < 1 and np.abs(error).max() < 0.02 and not events


@pytest.mark.parametrize("name", ["nstdb/em", "nstdb/ma", "mitdb/107", "mitdb/207", "aami-ec13/aami4b_h"])
def test_it_leaves_noise_pacing_and_flutter_alone(data, name):
    recording = rtecg.read(data / f"{name}.hea")
    clean, fs = recording.samples[:, 0], recording.fs
    for hz in (60, 120) if "mitdb" in name else ():  # these have some hum of their own
        clean = signal.filtfilt(*signal.iirnotch(hz, 3, fs), clean)
    error, _ = cancelled(clean, 0, fs)
    assert uv(error) < 3 and np.abs(error).max() < 0.06


def test_a_rail_stays_flat_and_the_hum_is_still_known_after_it():
    clean = ecg(10)
    x = clean + hum(len(clean), 50.2)
    x[5 * FS : 6 * FS] = 5.0
    y = through(["mains"], x)[0][:, 0]
    assert (y[5 * FS + 10 : 6 * FS] == 5).all()
    assert uv((y - clean)[6 * FS : 7 * FS]) < 20


def test_nothing_makes_it_diverge():
    rows, random = 60 * FS, np.random.default_rng(2)
    clean = ecg(60)
    humming = clean + hum(rows, 50.3)
    trials = [
        np.zeros(rows),
        np.full(rows, 1e6),
        random.normal(size=rows),
        random.integers(0, 2, rows) * 0.005,
        np.clip(random.standard_cauchy(rows), -100, 100),
        np.clip(20 * humming, -1, 1),
        np.clip(humming, -0.3, 0.3),
        hum(rows, np.linspace(40, 70, rows)),
    ]
    pipeline = rtecg.Pipeline(["mains"], fs=FS)
    for x in trials:
        taken = x - pipeline.process(x).samples[:, 0]
        assert np.abs(taken[FS:]).max() <= 2 * np.ptp(x)
        assert uv((pipeline.process(humming).samples[:, 0] - clean)[5 * FS :]) < 5


def test_twelve_hours_of_hum_that_comes_and_goes_end_as_they_began():
    fs = 250  # harmonics fold onto each other, and cross as the hum drifts
    clean, pipeline, errors = ecg(600, fs), rtecg.Pipeline(["mains"], fs=fs), []
    t = np.arange(len(clean)) / fs
    on, settled = t % 100 < 70, (t % 100 > 2) & (np.abs(t % 100 - 70.5) > 0.5)
    added = hum(len(t), 50 + 0.3 * np.sin(2 * np.pi * t / 200), 0.5 * on, fs)
    for _ in range(72):
        block = pipeline.process(clean + added)
        errors.append(uv((block.samples[:, 0] - clean)[settled]))
    assert max(errors) < 12 and errors[-1] < 1.2 * errors[0]
    heard = np.array([event.t for event in block.events]) % 100
    assert 400 < len(heard) <= 430 and heard.max() < 70.5


def test_it_moves_between_50_and_60_hz_unless_pinned():
    clean = ecg(20)
    added = np.r_[hum(10 * FS, 50), hum(10 * FS, 60)]
    error, events = cancelled(clean, added)
    assert uv(error[12 * FS :]) < 5 and [round(events[i].hz) for i in (0, -1)] == [50, 60]
    error, events = cancelled(clean, added, stage="mains:50")
    assert uv((error - added)[12 * FS :]) < 5 and {round(event.hz) for event in events} == {50}


@pytest.mark.parametrize(
    ("unit", "scale", "offset"), [("V", 1e-3, 0), ("counts", 4e4, 2**23), ("a.u.", 1e-9, 0)]
)
def test_the_unit_does_not_matter(unit, scale, offset):
    x = ecg(10) + hum(10 * FS, 50.2)
    y, events = through(["mains"], x * scale + offset, unit=unit)
    np.testing.assert_allclose((y - offset) / scale, through(["mains"], x)[0], atol=1e-6)
    assert events[-1].amplitude == pytest.approx(0.5 * scale, rel=0.02)


def test_channels_share_the_frequency_and_nothing_else():
    lead, t = ecg(20), np.arange(20 * FS) / FS
    pressure = 90 + 20 * np.sin(2 * np.pi * 1.2 * t)
    clean = np.column_stack([pressure, 1e3 * lead, lead, lead, 0 * t, np.nan * t])
    sizes = np.array([0, 5, 0.8, 0, 0, 0])  # on its own, the second is too faint to be found soon
    added = hum(len(t), 60.9, 1)[:, None] * sizes
    y, events = through(["mains"], clean + added, unit=["mmHg", "uV", "mV", "mV", "mV", "mV"])
    error = (y - clean)[5 * FS :] * [1, 1e-3, 1, 1, 1, 1]
    assert [uv(error[:, c]) < limit for c, limit in enumerate([1, 2.5, 4, 1, 1e-9])] == [True] * 5
    assert of_kind("mains", events)[-1].amplitude == pytest.approx(0.8, rel=0.02)


def test_real_hum_is_reported_and_its_line_is_gone(data):
    folder = data / "hum"
    recordings = [rtecg.read(path) for path in sorted(folder.glob("ecgiddb/*/*.hea"))]
    recordings += [rtecg.read(folder / name) for name in ("biosppy_ecg.txt", "soundcard_1opamp_ecg.wav")]
    recordings += [rtecg.read(folder / "ehealth_arduino_ecg_data_1.csv", unit="V")]
    recordings += [rtecg.read(folder / "porr_ecg50hz.dat", fs=1000)]
    assert len(recordings) == 14
    for recording in recordings:
        x, fs = recording.samples[:, 0], recording.fs
        y, events = through(["mains"], x, fs, unit=recording.units[0])
        f, before = signal.periodogram(x[round(3 * fs) :], fs, "hann", nfft=round(200 * fs))
        hz = f[np.argmax(before * (np.abs(f - 55) < 7))]
        assert np.median([event.hz for event in of_kind("mains", events)]) == pytest.approx(hz, abs=0.1)
        f, after = signal.welch(y[round(3 * fs) :, 0], fs, nperseg=round(4 * fs))
        away = np.abs(f - hz)
        assert 10 * np.log10(after[away < 0.3].max() / np.median(after[(away > 1) & (away < 5)])) < 6


@pytest.mark.parametrize(
    ("spec", "fs", "message"),
    [("mains:55", 500, "give 50 or 60"), ("mains:0", 500, "give 50 or 60"), ("mains", 100, "125 Hz or more")],
)
def test_bad_settings_are_refused(spec, fs, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline([spec], fs=fs)
