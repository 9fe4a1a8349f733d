"""Captures made from arrays, and from the simulated amplifier in simulated time."""

import numpy as np

from firmware_sim.amplifier import Amplifier
from firmware_sim.boards import BOARDS
from firmware_sim.fixture import WIRINGS
from firmware_sim.settings import Settings
from rtecg import StreamInfo
from rtecg.bench.amplifier.procedures import PROCEDURES
from rtecg.bench.capture import Capture


def held(x, fs=1000, unit="mV", labels=None, rails=None):
    x = np.array(x, float).reshape(len(x), -1)
    return Capture(x, StreamInfo.of(fs, labels or x.shape[1], unit, rails))


def tone(hz, size=1.0, seconds=10, fs=1000, phase=0.7):
    return size * np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs + phase)


def white(size, seconds=10, fs=1000, seed=0):
    return np.random.default_rng(seed).normal(0, size, round(seconds * fs))


def wired(test, **options):
    """What the simulator's fixture gives for a test of the suite, once the amplifier has settled."""
    wiring = WIRINGS[test]._asdict()
    skip = 27.3 if test == "overload" else 1 / options.get("highpass", 0.26)
    seed = options.pop("seed", 0) * 100 + [*WIRINGS].index(test)
    return amplified(wiring.pop("source"), PROCEDURES[test].seconds, skip, seed=seed, **wiring | options)


def amplified(source, seconds, skip=1.7, **options):
    """In mV at the converter, from `skip` seconds after the amplifier was switched on."""
    settings = Settings(source, **options)
    hardware = BOARDS["native"].hardware_for(settings)
    amplifier, pieces, first = Amplifier(settings, hardware), [], round(skip * hardware.fs)
    end = first + round(seconds * hardware.fs)
    rows = 0
    for piece in amplifier.codes():
        pieces.append(piece * [hardware.step, hardware.reference[0]][: piece.shape[1]])
        if (rows := rows + len(piece)) >= end:
            return held(np.concatenate(pieces)[first:end], hardware.fs, labels=amplifier.labels)
