"""What the detector remembers."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.front.kernel import Ticks
from rtecg.core.stream import Array
from rtecg.kernels.jit import record

RING = 128  # ticks of signal that are kept; a power of two
BLOCK, BLOCKS = 8, 64  # the peak strength of each block of ticks is kept for 4 s
FIRST_LOOK, SECOND_LOOK = 17, 56  # ticks after a candidate at which it is judged
SLOPES = 32  # slopes around a candidate that the networks see; half of them come before it
TEMPLATES, TAPS, LAGS = 4, 16, 8
QUEUE = 16  # candidates that are kept; a power of two
FIRST_FEATURES, FEATURES = 96, 128  # the second look has more
NEVER = -1_000_000

REJECTED, PENDING, ACCEPTED = 0, 1, 2

LEAD = record(
    millivolts=float,  # the size of its unit, or 0 if the gain is unknown
    least=float,  # a weaker peak is within the converter's own noise
    restarts=int,
    muted=bool,  # the lead is known to be off or on a rail
    wave=(float, RING),
    rough=(float, RING),
    strength=(float, RING),  # the size of a QRS-shaped wavelet's response
    block_peak=(float, BLOCKS),
    block_root=(float, BLOCKS),  # square roots, whose mean is a floor that beats hardly raise
    peak=float,  # of the block being filled
    gap_at=int,  # the last tick with a missing sample
    long_gap_at=int,
    # The beats so far.
    beats=int,
    first_at=int,
    last_at=int,
    last_strength=float,
    last_logit=float,
    level=float,  # the usual strength
    low_level=float,  # that of the smaller beats
    height=float,  # the usual peak-to-peak size
    settled=float,  # the same, but slow to rise
    tallest=float,  # that of the largest beats, fading over some 10 s
    rr=float,  # the usual interval
    recent_rr=(float, 2),
    irregularity=float,
    likeness=float,  # how well beats usually match their template
    trust=float,  # how sure the detector usually is
    template=(np.float32, (TEMPLATES, TAPS)),  # slopes, in units of `template_norm`
    template_norm=(float, TEMPLATES),
    template_weight=(float, TEMPLATES),  # a fading count of its beats
    template_lean=(float, TEMPLATES),  # above 0 if it is marked on its upward peak
    # Candidates, as a ring.
    candidates=int,
    undecided=int,  # none before this one is pending
    at=(int, QUEUE),
    logit=(float, QUEUE),
    match=(float, QUEUE),
    verdict=(int, QUEUE),
    # The candidate that was described last.
    slopes=(np.float32, SLOPES),
    steepest=float,
    size=float,
    best=int,
    best_lag=int,
    best_match=float,
    usual_match=float,
    window_norm=(np.float32, LAGS),
    features=(np.float32, FEATURES),
    hidden=(np.float32, (2, 64)),
)

VOTE = record(lead=int, at=float, posted=int, logit=float, amplitude=float, odd=bool)
BALLOT = record(now=int, votes=int, found=int, traced=int, last_at=float, last_leads=int)
FOUND = record(at=float, known_at=int, follows=bool, amplitude=float, odd=bool, trust=float)
TRACE = record(at=int, last_at=int, look=int, logit=float, features=(np.float32, FEATURES))


class Network(NamedTuple):
    """Two hidden layers of rectifiers, and one output: the log-odds of a beat. Weights are (out, in)."""

    w1: Array
    b1: Array
    w2: Array
    b2: Array
    w3: Array
    b3: Array


class Detector(NamedTuple):
    speed: float  # of this kind of heart, beside an adult's
    ticks: Ticks
    first: Network
    second: Network
    leads: Array
    votes: Array  # beats that single leads have found, and that wait for the others
    ballot: Array  # (1,)
    outbox: Array
    trace: Array  # every look at a candidate, for fitting the networks; otherwise empty
