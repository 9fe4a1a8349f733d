"""What the detector remembers."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.beats.kernel.features import FEATURES, SLOPES
from rtecg.analysis.beats.kernel.network import Network
from rtecg.analysis.front.kernel import Ticks, ticks
from rtecg.kernels import Array
from rtecg.kernels.lanes import WIDTH
from rtecg.kernels.record import State, array

RING = 128  # ticks of signal that are kept; a power of two
BLOCK, BLOCKS = 8, 64  # the peak strength of each block of ticks is kept for 4 s
FIRST_LOOK = ticks(0.136)  # after a candidate: the widest QRS is over, and the beat is not yet late
SECOND_LOOK = ticks(0.448)  # its T wave, or the next beat of a tachycardia, has been seen
TEMPLATES, TAPS, LAGS = 4, 16, WIDTH
QUEUE = 16  # candidates that are kept; a power of two
NEVER = -1_000_000

REJECTED, PENDING, ACCEPTED = 0, 1, 2


class Lead(State):
    millivolts: float  # the size of its unit, or 0 if the gain is unknown
    least: float  # a weaker peak is within the converter's own noise
    restarts: int
    muted: bool  # the lead is known to be off or on a rail
    wave: Array = array(float, 2 * RING)  # written twice, so that any window is in one piece
    rough: Array = array(float, RING)
    strength: Array = array(float, RING)  # the size of a QRS-shaped wavelet's response
    block_peak: Array = array(float, BLOCKS)
    block_root: Array = array(float, BLOCKS)  # square roots, whose mean is a floor that beats hardly raise
    peak: float  # of the block being filled
    hum: float  # the largest of `rough` lately
    gap_at: int  # the last tick with a missing sample
    long_gap_at: int
    # The beats so far.
    beats: int
    first_at: int
    last_at: int
    last_strength: float
    last_logit: float
    level: float  # the usual strength
    low_level: float  # that of the smaller beats
    height: float  # the usual peak-to-peak size
    settled: float  # the same, but slow to rise
    tallest: float  # that of the largest beats, fading over some 10 s
    rr: float  # the usual interval
    recent_rr: Array = array(float, 2)
    irregularity: float
    likeness: float  # how well beats usually match their template
    trust: float  # how sure the detector usually is
    template: Array = array(float, TEMPLATES, TAPS)  # slopes, in units of `template_norm`
    template_norm: Array = array(float, TEMPLATES)
    template_weight: Array = array(float, TEMPLATES)  # a fading count of its beats
    template_lean: Array = array(float, TEMPLATES)  # above 0 if it is marked on its upward peak
    # Candidates, as a ring.
    candidates: int
    undecided: int  # none before this one is pending
    at: Array = array(int, QUEUE)
    logit: Array = array(float, QUEUE)
    match: Array = array(float, QUEUE)
    verdict: Array = array(int, QUEUE)
    # The candidate that was described last.
    slopes: Array = array(float, SLOPES)
    steepest: float
    size: float
    best: int
    best_lag: int
    best_match: float
    usual_match: float
    window_norm: Array = array(float, LAGS)
    hidden: Array = array(np.float32, 2, 64)


class Vote(State):
    lead: int
    at: float
    posted: int
    logit: float
    amplitude: float
    odd: bool


class Ballot(State):
    now: int
    votes: int
    found: int
    traced: int
    last_at: float
    last_leads: int


class Found(State):
    at: float
    known_at: int
    follows: bool
    amplitude: float
    odd: bool
    trust: float


class Trace(State):
    at: int
    last_at: int
    look: int
    logit: float
    features: Array = array(np.float32, FEATURES)


class Detector(NamedTuple):
    speed: float  # of this kind of heart, beside an adult's
    ticks: Ticks
    first: Network
    second: Network
    features: Array  # (1,): of the candidate that was described last
    leads: Array
    votes: Array  # beats that single leads have found, and that wait for the others
    ballot: Array  # (1,)
    outbox: Array
    trace: Array  # every look at a candidate, for fitting the networks; otherwise empty
