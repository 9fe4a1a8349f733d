"""The tables and the state of the mains canceller.

Lanes and phasors hold one value for each harmonic, unless a comment says that it is one for each model.
"""

from typing import NamedTuple

from rtecg.kernels import Array
from rtecg.kernels.jit import inline
from rtecg.kernels.lanes import WIDTH, Lanes, LaneState, Phasors, fused, places, where
from rtecg.kernels.record import State, array

HARMONICS = WIDTH
# The models: no hum; a steady amplitude; one tied to the fundamental's changes; then those with a slope.
STEADY, TIED, SLOPED, MODELS = 1, 2, 3, 7
OVERTONE_MODELS = 5  # the most that a harmonic above the fundamental runs
REACH_HZ, PLAN_STEP_HZ = 1.8, 0.05  # plans cover this much on each side of 50 and of 60 Hz
PLANS_PER_NOMINAL = 2 * round(REACH_HZ / PLAN_STEP_HZ) + 1
WINDOW, HISTORY = 32, 256  # points that are kept to find jumps, and for the first fit; powers of 2


class Plan(LaneState):
    """What depends on the frequency."""

    hz: float
    nominal: float
    points: int  # in an epoch
    keep: float  # per epoch, of the losses and of the slopes
    damping: float
    qa: Lanes  # for each model: the process noise, and the prior odds in the fundamental and in an overtone
    qb: Lanes
    prior: Lanes
    overtone_prior: Lanes
    models: Lanes  # how many each harmonic runs; 0 if it is left alone
    gain: Lanes  # of the high-pass, in power; and the reciprocal of its complex gain
    undo: Phasors
    image: Phasors  # near half the rate, an amplitude a is measured as a + image a*
    alias: Array = array(int, HARMONICS)  # a lower harmonic that folds to nearly the same place, or -1
    mirror: Array = array(float, HARMONICS)  # -1 if that one turns the other way
    aliased: bool  # some harmonic that is followed has an alias
    window: int  # the fit that finds jumps: its points, and two tones and a constant on them, oldest first
    basis: Array = array(float, 3, WINDOW)
    tones: Array = array(complex, 2)


class Oscillator(LaneState):
    fs: float
    stride: int  # samples in a point, and its reciprocal
    per_stride: float
    highpass: Array = array(float, 6)
    hz: float  # 0 while there is no hum
    plan: int
    carrier: Phasors  # exp(i h phase), and its factor per sample
    step: Phasors
    turn: float  # how much the last steering changed the frequency, in radians per epoch
    locked: bool  # the tuned line outweighs all else on some channel, so the search can rest
    caution: float  # how much higher than usual a new line must be
    found_at: int  # the row after which the kernel stopped for a new line, or 0
    now: int  # samples, points and epochs so far
    points: int
    epochs: int
    in_point: int  # samples so far in this point, and in this epoch
    in_epoch: int
    heard: int  # the sample at which hum was last clear; those of the next report and survey
    next_report: int
    next_survey: int


class Subtraction(LaneState):
    """What changes with every sample of a channel."""

    amplitude: Phasors  # A_h, and its change per sample
    change: Phasors
    demodulated: Phasors  # sums over the epoch
    energy: float
    missed: int
    sum_input: float  # sums over the point
    sum_residual: float
    sum_passed: float
    z: Array = array(float, 2)  # the high-pass
    origin: float  # the first sample, so that the filters start settled
    previous: float  # the last sample; NaN before the first
    repeats: int  # how often it has come again, and from how many on the input counts as stuck
    stuck: int
    residual: float
    burst: float  # the residual's power over the last few points


class ChannelState(LaneState):
    canceller: Subtraction
    worth: float  # the square of the unit in mV, to find the worst channel
    measured: int  # the sample at which the last usable epoch ended
    history: Array = array(float, HISTORY)


class Forecasts(LaneState):
    """Eight Kalman filters side by side."""

    a: Phasors  # at the middle of the coming epoch
    b: Phasors  # per epoch
    loss: Lanes  # a leaky sum of the weighted squared errors


class Tracker(LaneState):
    fundamental: Forecasts  # for each model
    overtones: Array = array(Forecasts.dtype, OVERTONE_MODELS)  # the fundamental's lane is not used
    paa: Lanes  # for each model: the covariance, and the gains for this epoch
    pab: Lanes
    pbb: Lanes
    ka: Lanes
    kb: Lanes
    level: Phasors  # the mixed a and b: what is subtracted
    slope: Phasors
    seen: Phasors  # the amplitudes in the epoch that has just ended, with this much of their mirror images
    image: Phasors
    weight: float  # of that epoch; with 0, the models coast
    epochs: float  # how many the losses hold; 0 before the first
    floor: float  # energies: of a quiet epoch (a harmonic mean), of a usual one, and of the last one
    usual: float
    last: float
    harm: float  # the leaky mean of the share of power that subtracting adds; normally below 0
    # The rest is about the fundamental.
    share: float  # of the high-passed signal
    clarity: float  # its power over its variance; 0 while nothing is measured
    evidence: float  # the log of the odds that the losses give it
    run: complex  # the leaky mean of its misses, each relative to its epoch's RMS
    bias: complex  # their unweighted mean and mean square, and the part of the mean that is beyond chance
    scatter: float
    leftover: complex


class JumpWatch(State):
    recent: Array = array(float, 2 * WINDOW)  # the residual, written twice so that any window is in one piece
    since: int  # the point from which on it is of use
    least: float  # the powers between which a jump is believed
    most: float
    trial: complex  # the jump of the fundamental that is on trial


class HumReport(State):
    at: int
    hz: float
    amplitude: float


class MainsState(NamedTuple):
    shared: Array  # one record
    comb: Array  # one record
    plans: Array
    channels: Array  # one record per channel, like the next three
    trackers: Array
    jumps: Array
    resonators: Array
    outbox: Array


@inline
def scaled(z: complex, k: float) -> complex:
    """z k, without the two products by zero."""
    return complex(z.real * k, z.imag * k)


@inline
def biquad(c: Array, z: Array, x: float) -> float:
    """As `section` of the IIR filters, but quicker: it need not round as SciPy does."""
    y: float = fused(c[0], x, z[0])
    z[0], z[1] = fused(-c[4], y, fused(c[1], x, z[1])), fused(-c[5], y, c[2] * x)
    return y


@inline
def powers(z: complex) -> Phasors:
    """1, z, z^2 and so on."""
    k, square = places(), z * z
    low = where(k > 3, k - 4, k)
    last_bit = where(low > 1, low - 2, low)
    return where(k > 3, square * square, 1) * where(low > 1, square, 1) * where(last_bit > 0, z, 1)
