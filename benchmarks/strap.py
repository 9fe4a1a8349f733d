"""mitdb/100 through the simulated strap and bleak, in real time: python -m benchmarks.strap HZ [SECONDS].

Frames are lost and the link drops on the way. It fails unless every sample that came is in its true place,
the heart rate is right to 0.5 %, and RR is within 2 ms RMS of the record's labels.
"""

import os
import sys
from pathlib import Path

import numpy as np
import wfdb

import rtecg
from firmware_sim import Simulator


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


def main(fs: float, seconds: float = 120.0) -> int:
    record = Path(os.environ["RTECG_DATA"], "mitdb", "100.hea")
    faults = [f"lose@{0.2 * seconds}", f"lose@{0.4 * seconds}:3", f"unplug@{0.6 * seconds}:5"]
    simulator = Simulator(record, protocol="polar", fs=fs, fault=faults)
    with simulator:
        os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = simulator.port
        strap, sent = simulator.device.board, {}
        sample = strap.sample

        def noting(codes, lead_off):
            sent[strap.tick] = codes[0]
            return sample(codes, lead_off)

        strap.sample = noting
        recording = rtecg.read("polar", duration=seconds)

    got = np.round(1000 * recording.samples[:, 0])
    truth = np.array([sent.get(tick, np.nan) for tick in range(max(sent) + 1)])
    first = next(at for at in range(len(truth)) if (truth[at : at + 50] == got[:50]).all())
    misplaced = np.sum((got != truth[first : first + len(got)]) & ~np.isnan(got))
    gaps = [(event.length, event.reason) for event in recording.events if event.kind == "gap"]
    events = rtecg.Pipeline("monitor", recording.fs).process(recording.samples).events
    rate, rr, count = errors_against_record([e for e in events if e.kind == "beat"], record, first / fs)
    print(f"{recording.fs:g} Hz; gaps {gaps}; {misplaced} samples out of place")
    print(f"{count} intervals: heart rate {rate:+.3%}, RR {1000 * rr:.2f} ms RMS")
    counted = sum(length for length, _ in gaps) == np.isnan(got).sum()
    return int(not (counted and not misplaced and abs(rate) < 0.005 and rr < 0.002))


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:] or [131.5])))
