"""A state that is passed by address reads as it would by value."""

import copy
import pickle
from typing import NamedTuple

import numpy as np
import pytest

from rtecg.kernels.jit import kernel


class Inner(NamedTuple):
    on: bool
    table: np.ndarray


class Mixed(NamedTuple):
    first: bool
    second: bool
    count: int
    inner: Inner
    turn: complex
    gain: float
    calls: np.ndarray


@kernel
def spell(s, x):
    s.calls[0] += 1
    x[0, 0], x[0, 1], x[0, 2], x[0, 3], x[0, 4] = s.first, s.second, s.count, s.inner.on, s.inner.table[1, 1]
    x[0, 5], x[0, 6], x[0, 7] = s.turn.imag, s.gain, s.calls[0]


def mixed():
    every_other_column = np.arange(12.0).reshape(3, 4)[:, ::2]
    return Mixed(False, True, -7, Inner(True, every_other_column), 1 + 2j, 0.5, np.zeros(1))


def test_every_kind_of_field_arrives():
    x = np.zeros((1, 8))
    spell.bind(mixed())(x)
    assert x.tolist() == [[0, 1, -7, 1, 6, 2, 0.5, 1]]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda bound: pickle.loads(pickle.dumps(bound))])
def test_a_copy_has_its_own_state(duplicate):
    state, x = mixed(), np.zeros((1, 8))
    twin = duplicate(spell.bind(state))
    twin(x)
    twin(x)
    assert (x[0, 7], state.calls[0]) == (2, 0)


def test_a_field_of_another_size_is_refused():
    with pytest.raises(TypeError, match="64-bit"):
        spell.bind(mixed()._replace(gain=np.float32(1)))
