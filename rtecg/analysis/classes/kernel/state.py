"""What the classifier remembers."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.classes.kernel.features import LeadFeatures, TimingFeatures
from rtecg.analysis.front.kernel import Ticks, ticks
from rtecg.analysis.network.kernel.recurrent import Activations, Weights
from rtecg.kernels import Array
from rtecg.kernels.record import State, array

R, LENGTH = ticks(0.32), ticks(0.768)  # a beat is cut out with its R peak at this tick
QRS = R - ticks(0.112), R + ticks(0.144)
P_WAVE, T_WAVE = (ticks(0.04), R - ticks(0.072)), (R + ticks(0.12), R + ticks(0.4))
SHAPES, NO_SHAPE = 8, -1
# The rows of `Classifier.waves` that follow the shapes' means.
BEAT, LAST, NEXT, ALIGNED, SLOTS = range(SHAPES, SHAPES + 5)
QUEUE, INTERVALS = 16, 9

# The network's outputs. NOISE is a detection that is no beat, and ATRIAL one that is a P wave.
NORMAL, SUPRAVENTRICULAR, VENTRICULAR, PACED, NOISE, ATRIAL, CLASSES = range(7)
AF = CLASSES


class BeatShape(State):
    number: int
    beats: int
    weight: float  # a fading count of its beats, in which early and fast ones count for little
    share: float  # the same, of all its beats
    prematurity: float  # its mean interval beside the running one
    width: float
    seen_at: float


class ClassLead(State):
    usable: bool
    weight: float  # in sorting beats
    consistency: float
    p_recurrence: float
    size: float
    like_normal: float  # of the last beat, for the rhythm's network
    width: float


class Sorter(State):
    now: int
    queued: int  # beats so far, and how many of them are classified
    done: int
    last_at: float  # of the last that was no P wave
    at: Array = array(float, QUEUE)
    follows: Array = array(int, QUEUE)
    trust: Array = array(float, QUEUE)
    intervals: Array = array(float, INTERVALS)  # the newest first
    scratch: Array = array(float, INTERVALS)
    long_rr: float
    sinus_rr: float  # it follows gradual changes only
    early: int  # beats in a row that came well before that
    normal: int  # which shape
    last_shape: int
    run: int
    numbered: int
    traced: int
    reported: int  # rows in the outbox
    slopes: Array = array(np.float32, 64)
    lead_features: LeadFeatures
    timing: TimingFeatures
    network: Activations


class Verdict(State):
    at: float
    tick: int  # at which it was reached, and that tick's input sample
    known_at: int
    shape: int
    odds: Array = array(np.float32, CLASSES)  # probabilities
    af: float  # log-odds
    like_normal: Array = array(np.float32, 16)  # on each lead
    width: Array = array(np.float32, 16)


class Classifier(NamedTuple):
    ticks: Ticks
    found: Array  # the detector's outbox
    ballot: Array
    weights: Weights
    sorter: Array  # (1,)
    leads: Array
    shapes: Array
    waves: Array  # (SLOTS, leads, LENGTH)
    outbox: Array
    trace: Array  # (beats, leads + 1, inputs): the network's inputs, for fitting it; otherwise empty
