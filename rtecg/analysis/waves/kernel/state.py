"""The form of a beat, and the averager's memory."""

from typing import NamedTuple

import numpy as np

from rtecg.analysis.front.history.kernel import LeadHistory
from rtecg.kernels import Array
from rtecg.kernels.lanes import WIDTH, aligned_zeros, padded_zeros

RATE = 250.0  # values a second in a beat
BEFORE, LENGTH = 110, 288  # values before R, and in all: from -440 to +708 ms
ROW = LENGTH + WIDTH  # so that a vector may start at any value
QRS_FROM, QRS_TO = BEFORE - 20, BEFORE + 21  # 80 ms to each side of R
FLAT_FROM, FLAT_TO = BEFORE - 35, BEFORE - 10  # from -140 to -40 ms, where beats of one shape are level
FEWEST, MOST = 3, 32  # beats in an average
MOST_PEAKS = 320  # to choose them from: more than the detector can find in 20 s
QRS_SLOPES = 21  # that tell a beat's shape
COARSE, COARSE_FROM, COARSE_STEP = 43, BEFORE - 60, 4  # values from -240 to +432 ms, that tell an outlier
TINY = 1e-60


class AverageState(NamedTuple):
    history: LeadHistory
    fs: float  # of the history's input
    # The result.
    mean: Array  # (2, leads, ROW): the wave, and its standard error
    counts: Array  # (leads,): how many beats showed their QRS
    good: Array  # (leads,): is it clear enough to measure?
    chosen: Array  # (MOST,): the numbers of the beats in it
    # Scratch for choosing the beats, with a column for each.
    slopes: (
        Array  # (QRS_SLOPES + 1, MOST_PEAKS): of length 1, and last a 1; all 0 for a beat that is not shown
    )
    likeness: Array  # (MOST_PEAKS, MOST_PEAKS): in one lead
    margin: Array  # the same over all leads, and above 0 for two beats that are alike
    votes: Array
    # Scratch for one lead, with a row for each chosen beat.
    starts: Array  # where each begins, counted in values
    ends: Array  # how many of its values come before a beat of another shape
    beats: Array  # (MOST, ROW)
    knots: Array  # (3, MOST): a time, a level and a slope
    coarse: Array  # (MOST, COARSE and some more)
    distances: Array  # (MOST, WIDTH): from the median beat, in every lane
    weights: Array


def averager_state(history: LeadHistory, fs: float) -> AverageState:
    leads = len(history.columns)
    return AverageState(
        history,
        float(fs),
        mean=aligned_zeros((2, leads, ROW)),
        counts=np.zeros(leads, np.int64),
        good=np.zeros(leads, bool),
        chosen=np.zeros(MOST, np.int64),
        slopes=padded_zeros(QRS_SLOPES + 1, MOST_PEAKS),
        likeness=padded_zeros(MOST_PEAKS, MOST_PEAKS),
        margin=padded_zeros(MOST_PEAKS, MOST_PEAKS),
        votes=np.zeros(MOST_PEAKS),
        starts=np.zeros(MOST),
        ends=np.zeros(MOST, np.int64),
        beats=padded_zeros(MOST, ROW),
        knots=np.zeros((3, MOST)),
        coarse=padded_zeros(MOST, COARSE),
        distances=padded_zeros(MOST, WIDTH),
        weights=np.zeros(MOST),
    )
