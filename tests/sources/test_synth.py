from itertools import takewhile

import numpy as np
import pytest
from scipy import signal

import rtecg
from rtecg.sources import make_source
from rtecg.sources import synth as synth_module
from tests.helpers import synth, true_beats

EVERYTHING = "channels=3,ectopic=0.2,noise=0.1,hum=1,drift=0.1,wander=1,muscle=0.2,motion=0.3,lead_off=2-3"
EVERYTHING += ",rhythm=af;paced@2;no_capture@4;vfib@7,st=0.1@1,qt=0.05"


def test_it_is_seeded_and_does_not_depend_on_its_block_size(monkeypatch):
    x = synth(EVERYTHING)
    assert np.abs(x - synth(EVERYTHING + ",seed=1")).max() > 0.5
    monkeypatch.setattr(synth_module, "CHUNK_VALUES", 111)
    np.testing.assert_allclose(synth(EVERYTHING), x, atol=1e-12)


@pytest.mark.parametrize("options", ["bpm=40", "bpm=200", "ectopic=0.2", "halfsine,bpm=75", "pulse"])
def test_it_knows_its_beats(options):
    peaks = signal.find_peaks(synth(options, 30)[:, 0], height=0.7)[0] / 500
    np.testing.assert_allclose(peaks, true_beats(options, 30), atol=0.005)


def test_the_rate_follows_its_script_and_pauses():
    beats = true_beats("bpm=60,variability=0,script=120@10;0@20;30@30,pause=3-6", 40)
    counts = np.histogram(beats, [0, 3, 6, 10, 20, 30, 40])[0]
    assert counts.tolist() == [3, 0, 4, 20, 0, 5]
    assert not synth("bpm=0").any()


def labels(options, seconds=10):
    beats = make_source(f"synth:bpm=60,variability=0,{options}").beats()
    return "".join(beat.label for beat in takewhile(lambda beat: beat.t < seconds, beats))


@pytest.mark.parametrize(
    ("rhythm", "expected"),
    [
        ("regular", "NNNNNN"),
        ("bigeminy", "NVNVNV"),
        ("trigeminy", "NNVNNV"),
        ("vtach@2;regular@4", "NNVVVVVNN"),
        ("svt@2;asystole@4", "NNSSSSS"),
        ("paced;no_capture@3", "PPP"),
        ("vfib@1;regular@4", "NNN"),
    ],
)
def test_each_rhythm_has_its_beats(rhythm, expected):
    assert labels(f"rhythm={rhythm}", 6) == expected


def test_supraventricular_beats_are_early_and_have_their_share():
    found = np.array(list(labels("supraventricular=0.2", 1000)))
    rr = np.diff(true_beats("bpm=60,variability=0,supraventricular=0.2", 1000))
    assert np.mean(found == "S") == pytest.approx(0.2, abs=0.03)
    assert rr[found[1:] == "S"].max() < 0.7 < rr[found[1:] == "N"].min()


def test_fibrillation():
    beats = true_beats("rhythm=af", 200)
    assert np.diff(beats).std() / np.diff(beats).mean() > 0.15
    x, p_wave = synth("rhythm=af", 200)[:, 0], np.round(500 * (beats[1:] - 0.155)).astype(int)
    assert abs(np.median(x[p_wave])) < 0.02 < x[p_wave].std()
    hz, power = signal.welch(synth("rhythm=vfib", 30)[:, 0], 500, nperseg=1000)
    assert 4 <= hz[power.argmax()] <= 6


@pytest.mark.parametrize("rhythm", ["paced", "no_capture"])
def test_a_pacemaker_shows_one_spike_a_cycle(rhythm):
    x = synth(f"rhythm={rhythm},bpm=60")[:, 0]
    assert np.diff(np.flatnonzero(x > 2)).tolist() == [500] * 9
    assert (x.min() < -1) == (rhythm == "paced")


def test_qt_and_st_follow_their_scripts():
    x = synth("bpm=60,variability=0,qt=0.06@1;0@2,st=-0.2@2", 4, 1000)[400:3400, 0].reshape(3, 1000)
    assert x[1, 100:600].argmax() - x[0, 100:600].argmax() == 60
    assert x[2, 110] - x[0, 110] == pytest.approx(-0.2, abs=0.001)


def test_the_teaching_model_and_the_test_pulse():
    x = synth("halfsine,bpm=75", 3.2, 1000)[:, 0]
    assert signal.find_peaks(x, height=0.5)[0].tolist() == [400, 1200, 2000, 2800]
    assert x[[400, 240, 760]] == pytest.approx([1, 0.2, 0.2])
    pulse = synth("pulse,amplitude=2,width=0.08,twave=1.2,bpm=60", 1, 1000)[:, 0]
    assert pulse[[365, 400, 440, 445, 625]] == pytest.approx([0, 1.75, -0.25, 0, 1.2], abs=1e-9)


def test_limb_leads_obey_einthoven():
    recording = rtecg.read("synth:channels=12", duration=2)
    lead = dict(zip(recording.channels, recording.samples.T, strict=True))
    np.testing.assert_allclose(lead["I"] + lead["III"], lead["II"], atol=1e-12)
    assert lead["II"].max() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("options", "rms"),
    [
        ("flat,noise=0.02", 0.02),
        ("flat,hum=2,harmonics=0;0.5", 2.5**0.5),
        ("flat,motion=0.3", 0.3),
        ("square", 1),
    ],
)
def test_sizes(options, rms):
    assert synth(options, 200).std() == pytest.approx(rms, rel=0.05)


def test_stimuli():
    assert synth("box", 10).sum() == 3 * 50
    tones = np.abs(np.fft.rfft(synth("multisine,low=1,high=100,period=2", 2)[:, 0]))
    lines = np.flatnonzero(tones > 1e-6)
    assert (lines[0], lines[-1]) == (2, 200)
    assert np.ptp(tones[lines]) < 1e-6
    crossings = np.flatnonzero(np.diff(np.sign(synth("sweep,low=1,high=100", 10, 10_000)[1:, 0])))
    assert 5000 / np.diff(crossings)[-1] == pytest.approx(100, rel=0.03)


def test_leads_come_off_with_a_flag():
    events = rtecg.read("synth:lead_off=1-2", duration=3).events
    assert [(event.index, event.lead_off) for event in events] == [(500, True), (1000, False)]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("synth:script=120", "BPM@SECONDS"),
        ("synth:sine,hz=300", "half the rate"),
        ("synth:rhythm=waltz", "bigeminy"),
        ("synth:rhythm=af@soon", "vtach@20"),
        ("synth:qt=60", "less than or equal to 0.25"),
        ("synth:pulse,rhythm=af", "shape ecg"),
        ("synth", "give a duration"),
    ],
)
def test_bad_input(spec, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.read(spec)
