"""Vector lanes give what NumPy gives."""

import copy
import pickle

import numpy as np
import pytest

import rtecg
from rtecg.kernels import lanes
from rtecg.kernels.jit import kernel
from rtecg.kernels.lanes import Lanes, LaneState, Phasors
from rtecg.kernels.record import copied, put_back
from tests.helpers import synth

RANDOM = np.random.default_rng(0)


class Bank(LaneState):
    count: int
    z: Phasors
    x: Lanes
    total: complex
    mixed: Phasors
    picked: Lanes
    spread: float


@kernel
def mix(banks, ring):
    s = copied(banks[0])
    s.mixed = lanes.fused(s.z * lanes.conjugate(s.z - 2j), s.x, 1 - s.z / s.x)
    s.total = lanes.summed(s.z) + s.z[3]
    s.spread = lanes.greatest(s.x) - lanes.least(lanes.power(s.z))
    first, _, _, last = lanes.four_from(ring, lanes.floored(9 * s.x), 15)
    s.picked = lanes.where((s.x > 0) & (lanes.places() < 6), first, lanes.larger(last, 0))
    s.count += 1
    put_back(banks[0], s)


def test_a_record_of_lanes_is_worked_on_as_its_arrays_would_be():
    banks, ring = Bank.zeros(1), RANDOM.standard_normal(16 + 3)
    banks["z"], banks["x"] = RANDOM.standard_normal((2, 8)), RANDOM.standard_normal(8)
    z, x = np.array([1, 1j]) @ banks["z"][0], np.asarray(banks["x"][0])
    mix.bind(banks, ring)(ring)
    (bank,), firsts = banks, np.floor(9 * x).astype(int) & 15
    assert np.array([1, 1j]) @ bank["mixed"] == pytest.approx(z * np.conj(z - 2j) * x + 1 - z / x)
    assert bank["total"] == pytest.approx(z.sum() + z[3])
    assert bank["spread"] == pytest.approx(x.max() - np.min(np.abs(z) ** 2))
    wanted = np.where((x > 0) & (np.arange(8) < 6), ring[firsts], np.maximum(ring[firsts + 3], 0))
    assert (bank["picked"].tolist(), bank["count"]) == (wanted.tolist(), 1)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda pipeline: pickle.loads(pickle.dumps(pipeline))])
def test_a_copy_of_state_in_lanes_goes_on_as_the_original_does(duplicate):
    x = synth("hum=0.5,noise=0.01", 4)
    pipeline = rtecg.Pipeline(["mains"], fs=500)
    pipeline.process(x[:1003])
    twin = duplicate(pipeline)
    y = pipeline.process(x[1003:]).samples
    assert np.abs(y - x[1003:]).max() > 0.4
    np.testing.assert_array_equal(twin.process(x[1003:]).samples, y)
