"""One step of a small recurrent network that takes any number of leads.

Two layers turn each lead's features into a summary and a score. The summaries are averaged with the softmax
of the scores, so a noisy lead counts for little (attention pooling: Ilse et al., 2018). With the
features that all leads share, that feeds a gated recurrent unit (Cho et al., 2014):

r = sigmoid(Wr x + Ur h);   z = sigmoid(Wz x + Uz h);   n = tanh(Wn x + r Un h);   h = n + z (h - n)
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.record import State, array

MOST_INPUTS, MOST_SHARED = 128, 32
HIDDEN, SUMMARY, MEMORY, OUTPUTS = 64, 48, 32, 8
# Each layer's outputs, in the order of the rows of `Weights`. The summary's layer also gives the score.
LAYERS = HIDDEN, SUMMARY + 4, HIDDEN, 3 * MEMORY, 3 * MEMORY, OUTPUTS
_LEAD, _SUMMARY, _MIX, _W, _U, _OUT = (sum(LAYERS[:n]) for n in range(len(LAYERS)))
_LINEAR = -np.inf


class Weights(NamedTuple):
    matrix: Array  # (rows, MOST_INPUTS)
    bias: Array


class Activations(State):
    hidden: Array = array(np.float32, HIDDEN)
    summary: Array = array(np.float32, SUMMARY + 4)
    pooled: Array = array(np.float32, SUMMARY + MOST_SHARED)
    attention: float  # the sum of the leads' weights so far
    wx: Array = array(np.float32, 3 * MEMORY)
    uh: Array = array(np.float32, 3 * MEMORY)
    state: Array = array(np.float32, MEMORY + HIDDEN)  # h, then x
    outputs: Array = array(np.float32, OUTPUTS)


@subroutine
def layer(matrix: Array, bias: Array, first: int, x: Array, y: Array, least: float) -> None:
    """y = max(W x + b, least), where W and b are the rows from `first` on."""
    # Four outputs at a time share the loads of x, and keep the multipliers busy.
    for out in range(0, min(len(y), len(bias) - first), 4):
        j = np.uintp(first + out)
        j1, j2, j3 = j + np.uintp(1), j + np.uintp(2), j + np.uintp(3)
        a = b = c = d = np.float32(0)
        for i in range(min(len(x), matrix.shape[1])):
            a += matrix[j, i] * x[i]
            b += matrix[j1, i] * x[i]
            c += matrix[j2, i] * x[i]
            d += matrix[j3, i] * x[i]
        y[out], y[out + 1] = max(a + bias[j], least), max(b + bias[j1], least)
        y[out + 2], y[out + 3] = max(c + bias[j2], least), max(d + bias[j3], least)


@inline
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@subroutine
def take_lead(w: Weights, a: Activations, features: Array) -> None:
    layer(w.matrix, w.bias, _LEAD, features, a.hidden[:], 0.0)
    layer(w.matrix, w.bias, _SUMMARY, a.hidden[:], a.summary[:], _LINEAR)
    weight = math.exp(min(max(a.summary[SUMMARY], -20.0), 20.0))
    a.attention += weight
    for i in range(SUMMARY):
        a.pooled[i] += weight / a.attention * (max(a.summary[i], 0.0) - a.pooled[i])


@subroutine
def conclude(w: Weights, a: Activations, shared: Array) -> None:
    """Fill `a.outputs` with log-odds, from the leads that were taken since the last call."""
    for i in range(len(shared)):
        a.pooled[SUMMARY + i] = shared[i]
    h, x = a.state[:MEMORY], a.state[MEMORY:]
    layer(w.matrix, w.bias, _MIX, a.pooled[:], x, 0.0)
    layer(w.matrix, w.bias, _W, x, a.wx[:], _LINEAR)
    layer(w.matrix, w.bias, _U, h, a.uh[:], _LINEAR)
    for i in range(MEMORY):
        r, z = sigmoid(a.wx[i] + a.uh[i]), sigmoid(a.wx[MEMORY + i] + a.uh[MEMORY + i])
        n = 2 * sigmoid(2 * (a.wx[2 * MEMORY + i] + r * a.uh[2 * MEMORY + i])) - 1
        h[i] = n + z * (h[i] - n)
    layer(w.matrix, w.bias, _OUT, a.state[:], a.outputs[:], _LINEAR)
    a.attention = 0.0
    for i in range(SUMMARY):
        a.pooled[i] = 0.0
