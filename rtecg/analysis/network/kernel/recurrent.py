"""One step of a small recurrent network that takes any number of leads.

Two layers turn each lead's features into a summary and a score. The summaries are averaged with the softmax
of the scores, so a noisy lead counts for little (attention pooling: Ilse et al., 2018). With the
features that all leads share, that feeds a gated recurrent unit (Cho et al., 2014):

r = sigmoid(Wr x + Ur h);   z = sigmoid(Wz x + Uz h);   n = tanh(Wn x + r Un h);   h = n + z (h - n)
"""

import math
from typing import NamedTuple

import numpy as np

from rtecg.analysis.network.kernel.layer import LINEAR, RECTIFIED, layer, padded_width
from rtecg.kernels import Array
from rtecg.kernels.jit import inline, subroutine
from rtecg.kernels.record import State, array

MOST_INPUTS, MOST_SHARED = 128, 32
HIDDEN, SUMMARY, MEMORY, OUTPUTS = 64, 48, 32, 8
# Each layer's outputs, in the order of `Weights`. The summary's layer also gives the score.
LAYERS = HIDDEN, SUMMARY + 4, HIDDEN, 3 * MEMORY, 3 * MEMORY, OUTPUTS


class Layer(NamedTuple):
    w: Array
    b: Array


class Weights(NamedTuple):
    lead: Layer
    summary: Layer
    mix: Layer
    w: Layer
    u: Layer
    out: Layer


class Activations(State):
    hidden: Array = array(np.float32, HIDDEN)
    summary: Array = array(np.float32, padded_width(SUMMARY + 4))
    pooled: Array = array(np.float32, SUMMARY + MOST_SHARED)
    attention: float  # the sum of the leads' weights so far
    wx: Array = array(np.float32, 3 * MEMORY)
    uh: Array = array(np.float32, 3 * MEMORY)
    state: Array = array(np.float32, MEMORY + HIDDEN)  # h, then x
    outputs: Array = array(np.float32, padded_width(OUTPUTS))


@inline
def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@inline
def forget(a: Activations) -> None:
    for i in range(MEMORY):
        a.state[i] = 0.0


@subroutine
def take_lead(w: Weights, a: Activations, features: Array) -> None:
    layer(w.lead.w, w.lead.b, features, a.hidden[:], RECTIFIED)
    layer(w.summary.w, w.summary.b, a.hidden[:], a.summary[:], LINEAR)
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
    layer(w.mix.w, w.mix.b, a.pooled[:], x, RECTIFIED)
    layer(w.w.w, w.w.b, x, a.wx[:], LINEAR)
    layer(w.u.w, w.u.b, h, a.uh[:], LINEAR)
    for i in range(MEMORY):
        r, z = sigmoid(a.wx[i] + a.uh[i]), sigmoid(a.wx[MEMORY + i] + a.uh[MEMORY + i])
        n = 2 * sigmoid(2 * (a.wx[2 * MEMORY + i] + r * a.uh[2 * MEMORY + i])) - 1
        h[i] = n + z * (h[i] - n)
    layer(w.out.w, w.out.b, a.state[:], a.outputs[:], LINEAR)
    a.attention = 0.0
    for i in range(SUMMARY):
        a.pooled[i] = 0.0
