import sys

import numpy as np
import pytest

import rtecg
from firmware_sim import Simulator
from rtecg.devices.brainflow import PacketCounter
from tests.helpers import Collector, of_kind, wait_for
from tests.rigs import IDEAL, running

pytest.importorskip("brainflow")


@pytest.mark.brainflow
def test_the_synthetic_board_and_a_second_reader_that_does_not_disturb_it():
    sink = Collector()
    with running("brainflow:synthetic", "raw", sink):
        with pytest.raises(rtecg.InputError, match="reading it already"):
            rtecg.read("brainflow:-1", duration=1)
        seen = len(sink.samples)
        wait_for(lambda: len(sink.samples) > max(seen, 250))
    assert (sink.context.raw.fs, set(sink.context.raw.units)) == (250, {"mV"})
    assert sink.samples.shape[1] == 16
    x = np.nan_to_num(sink.samples[:250, :3])
    assert (np.abs(np.fft.rfft(x, axis=0))[1:].argmax(axis=0) + 1).tolist() == [5, 10, 15]
    assert 0.005 < x[:, 0].std() < 0.02


@pytest.mark.brainflow
def test_a_cyton_gives_the_values_of_serial_and_its_losses_are_counted():
    # One period is 25 samples, so any two readings are the same but for a shift.
    with Simulator("synth:sine,hz=10,channels=8", protocol="cyton", **IDEAL) as board:
        direct = rtecg.read(f"serial:{board.port},protocol=cyton,wait=60", duration=0.1).samples
        sink = Collector()
        with running(f"brainflow:cyton,port={board.port}", "raw", sink):
            wait_for(lambda: len(sink.samples) > 25)
            board.inject("lose:7")
            (gap,) = wait_for(lambda: of_kind("gap", sink.events))
            wait_for(lambda: len(sink.samples) > gap.index + 7)
    x = sink.samples
    assert (gap.length, np.isnan(x[:, 0]).sum()) == (7, 7)
    shifted = [direct[(np.arange(len(x)) + shift) % 25] for shift in range(25)]
    assert min(np.nanmax(np.abs(x - each)) for each in shifted) < 1e-9


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("size", [1, 3, 100])
def test_the_counter_tells_a_loss_from_its_own_damage(step, size):
    counts = np.array([254, 255, 256, 77, 258, 259, 265, 266, 267])
    counter, runs = PacketCounter(step), []
    for at in range(0, len(counts), size):
        runs += counter.runs(counts[at : at + size] * step % 256.0, counts[at : at + size, None])
    rows = [value for run in runs for value in [None] * run.skipped + run.rows[:, 0].tolist()]
    assert rows == [254, 255, 256, 77, 258, 259, *[None] * 5, 265, 266, 267]


@pytest.mark.brainflow
@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("brainflow", "needs a board.*cyton_daisy"),
        ("brainflow:cytno", "did you mean 'cyton'"),
        ("brainflow:cyton", "give port="),
        ("brainflow:CYTON_BOARD,port={}/none", "its port does not open"),
        ("brainflow:emotibit", "no ECG or ExG"),
        ("brainflow:playback_file", "add master="),
    ],
)
def test_bad_input(spec, message, tmp_path):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.read(spec.format(tmp_path), duration=1)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(rtecg.InputError, match=r'pip install "rtecg\[brainflow\]"'):
        rtecg.read("brainflow:synthetic", duration=1)
