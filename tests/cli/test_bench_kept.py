import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import rtecg
from firmware_sim import Simulator
from rtecg import InputError
from tests.bench.captures import amplified
from tests.cli.test_bench_commands import Page, write_csv

NOISE = "synth:flat,noise=0.003,hum=0.004,channels=2"
STIMULUS = "multisine,low=1,period=2"


@pytest.mark.parametrize(
    ("test", "rest"),
    [
        ("noise", f"{NOISE} --band 1-100 --gain 3 --channel 1"),
        ("sine", "synth:sine,hz=7.3,noise=0.001 --unit V --full-scale 5 --input 2mVpp"),
        ("response", f"synth:{STIMULUS},noise=0.001 --stimulus {STIMULUS} --input 0.5"),
        ("pulse", "synth:box,noise=0.001"),
        ("cmrr", f"{NOISE} --common-mode 1Vrms --frequency 50"),
    ],
)
def test_a_kept_capture_gives_the_same_figures_with_or_without_its_options(run, test, rest):
    first = run(f"bench {test} {rest} --to kept.npz --json")[1]
    assert run(f"bench {test} kept.npz --json")[1] == first
    assert run(f"bench {test} kept.npz {rest.partition(' ')[2]} --json")[1] == first


def test_arrival_times_and_losses_are_kept(run):
    with Simulator(fault=[f"lose@{at}:7" for at in range(1, 200)]) as board:
        first = run(f"bench timing serial:{board.port},wait=60 --duration 3 --to kept.npz --json")[1]
    assert first["ppm"] is not None and first["lost_frames"]
    assert run("bench timing kept.npz --json")[1] == first


@pytest.mark.parametrize("name", ["kept.npz", "kept.csv", "kept.edf", "kept.xdf", "kept.hea"])
def test_a_capture_is_also_a_recording(run, name):
    first = run(f"bench noise {NOISE} --band 1-100 --to {name} --json")[1]
    assert run(f"bench noise {name} --json")[1] == first
    np.testing.assert_allclose(rtecg.read(name).samples, rtecg.read(NOISE, duration=10).samples, atol=1e-3)


def test_a_recording_that_was_replaced_is_measured_as_it_now_is(run):
    run(f"bench noise {NOISE} --to kept.csv")
    write_csv("kept.csv", np.random.default_rng(0).normal(0, 1, 10_000))
    assert run("bench noise kept.csv --json")[1]["rms"] == approx(1, rel=0.03)


def test_options_given_later_win(run):
    first = run(f"bench noise {NOISE} --gain 2 --channel 0 --to kept.npz --json")[1]
    assert run("bench noise kept.npz --gain 8 --json")[1]["rms"] == approx(first["rms"] / 4)
    again = run("bench noise kept.npz --band 1-40 --duration 5 --json")[1]
    assert (again["band_hz"], again["seconds"]) == ([1, 40], 5)


def test_a_capture_that_is_refused_is_kept_all_the_same(run):
    with pytest.raises(InputError, match="no steady tone"):
        run("bench sine synth:flat,noise=0.003 --to kept.npz")
    assert run("bench noise kept.npz --json")[1]["rms"] == approx(0.003, rel=0.05)


def test_a_kept_impedance_test_needs_nothing_else(run):
    for name, series in (("direct", 0), ("loaded", 1000)):
        write_csv(f"{name}.csv", amplified(f"synth:{STIMULUS}", 6, series=series, resistance=5).samples)
    run(f"bench response direct.csv --stimulus {STIMULUS} --to direct.npz")
    first = run("bench impedance loaded.csv --without direct.npz --series 1M --to kept.npz --json")[1]
    assert first["resistance_mohm"] == approx(5, rel=0.02)
    assert run("bench impedance kept.npz --json")[1] == first


def test_nothing_is_overwritten_and_damage_is_named(run):
    run(f"bench noise {NOISE} --to kept.npz")
    with pytest.raises(InputError, match="--overwrite"):
        run(f"bench noise {NOISE} --to kept.npz")
    with pytest.raises(InputError, match="is being measured"):
        run("bench noise kept.npz --duration 2 --to kept.npz --overwrite")
    arrays = dict(np.load("kept.npz"))
    about = json.loads(str(arrays.pop("about")))
    for change, message in (({"version": 2}, "format version 2"), ({"tests": {"noise": {}}}, "damaged")):
        np.savez("other.npz", about=json.dumps(about | change), **arrays)
        with pytest.raises(InputError, match=message):
            run("bench noise other.npz")


@pytest.mark.parametrize("test", ["pulse", "response --stimulus synth:box"])
def test_a_good_amplifier_passes_the_pulse_test_and_a_poor_one_does_not(run, test):
    for corner, status in ((0.26, 1), (0.05, 0)):
        write_csv("box.csv", amplified("synth:box", 30, highpass=corner).samples)
        assert run(f"bench {test} box.csv --limits diagnostic --report box.html --overwrite")[0] == status
    text = Page(Path("box.html").read_text(encoding="utf-8")).text
    assert "pulses in the capture are averaged" in text and "Coherence" not in text


def test_what_release_0_2_stored_still_opens(run):
    for name in ("bench-capture.npz", "bench-suite.json"):
        shutil.copy(Path(__file__).parents[1] / "promises" / "0.2.0" / name, name)
    result = run("bench cmrr bench-capture.npz --json")[1]
    assert result["cmrr_db"] == approx(80, abs=0.1)
    Path("now.json").write_text(json.dumps(result))
    figures = run("bench compare bench-suite.json now.json --json")[1]["figures"]
    assert (figures[0]["figure"], figures[0]["differs"]) == ("cmrr_db", False)
