"""Comparing the beats that came through a strap with a record's labels."""

import numpy as np
import wfdb


def errors_against_record(beats, record, start):
    """The relative error of the mean rate, the RMS error of RR in s, and how many intervals they rest on.

    `start` is the time in the record of the first sample, to within 0.1 s.
    """
    marks = wfdb.rdann(str(record.with_suffix("")), "atr")
    truth = marks.sample[np.isin(marks.symbol, list("NAV"))] / marks.fs
    timed = [beat for beat in beats if beat.rr]
    nearest = np.abs(truth - np.array([[start + beat.t] for beat in timed])).argmin(axis=1)
    rr, true_rr = np.array([beat.rr for beat in timed]), truth[nearest] - truth[nearest - 1]
    return true_rr.mean() / rr.mean() - 1, np.sqrt(np.mean((rr - true_rr) ** 2)), len(rr)
