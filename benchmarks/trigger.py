"""How surely and how soon `trigger` fires: `python -m benchmarks.trigger [SECONDS]`.

Accuracy is on the MIT-BIH patients and the noise that it was not fitted on, and needs RTECG_DATA. Latency
runs from the serial byte of the deciding sample to the marker at an LSL inlet, which is confined to loopback.
"""

import json
import sys
import time

import numpy as np
import wfdb

import rtecg
from benchmarks.confine import confine_lsl
from benchmarks.latency import FS
from benchmarks.link import RTECG, START_S, native_link
from tools.beat_model import corpus

EARLIEST_S, LATEST_S = (
    -0.08,
    0.035,
)  # from the annotated R; a trigger outside this is false, and its beat missed
LEARNING_S, MUSCLE_DB = 10, 12


def accuracy(seconds: int = 1805) -> list[tuple[float, float]]:
    """F1 in % and the median ms from R: as recorded, and under unbroken muscle noise."""
    muscle = wfdb.rdrecord(str(corpus.data() / "nstdb" / "ma"), sampto=360 * seconds).p_signal[:, 0]
    muscle /= np.sqrt(muscle.reshape(-1, 360).var(axis=1).mean()) * 10 ** (MUSCLE_DB / 20)
    delays, counts = ([], []), [0, 0]
    for record in map(corpus.mitdb, corpus.unseen()):
        x = record.x[: len(muscle), 0]
        beats = record.beats[(record.beats > 360 * LEARNING_S) & (record.beats < len(x))]
        size = np.median([np.ptp(x[i - 18 : i + 18]) for i in beats]) / np.sqrt(8)  # as a sine's RMS
        for noisy in (0, 1):
            events = rtecg.Pipeline(["monitor", "trigger"], fs=360).process(x + noisy * size * muscle).events
            found = np.array([event.decided for event in events if event.kind == "trigger"])
            found = found[record.scored[found] & (found > 360 * LEARNING_S)]
            first = np.minimum(np.searchsorted(found, beats + 360 * EARLIEST_S), len(found) - 1)
            after = (found[first] - beats) / 360
            delays[noisy].extend(after[(after >= EARLIEST_S) & (after <= LATEST_S)])
            counts[noisy] += len(beats) + len(found)
    return [(200 * len(d) / count, 1000 * np.median(d)) for d, count in zip(delays, counts, strict=True)]


def latencies(seconds: float) -> list[float]:
    confine_lsl()
    import pylsl

    link, written, found = native_link(FS), [], []
    source, stages = f"serial:{link.port},protocol=native", ["--stage", "monitor", "--stage", "trigger"]
    with link.read_by(*RTECG, "run", source, *stages, "--to", f"lsl:{link.name}"):
        with link.flowing():
            streams = pylsl.resolve_byprop("name", f"{link.name}-events", timeout=START_S)
            inlet = pylsl.StreamInlet(streams[0])
            inlet.open_stream(10)
            time.sleep(3)
        inlet.flush()
        while len(written) < seconds * FS:
            if (wait := link.due - time.perf_counter()) <= 0:
                written.append(link.write())
                continue
            text, stamp = inlet.pull_sample(wait)
            arrived, age = time.perf_counter(), pylsl.local_clock() - (stamp or 0)
            if text and json.loads(text[0])["kind"] == "trigger" and len(written) > FS:
                # Its stamp is the moment of its sample, and so tells which write that was.
                found.append(arrived - min(written, key=lambda moment: abs(arrived - age - moment)))
    return found


if __name__ == "__main__":
    ms = 1000 * np.percentile(latencies(float(*sys.argv[1:] or [120])), [50, 99])
    print(f"from the serial byte to the inlet: p50 {ms[0]:.2f} ms, p99 {ms[1]:.2f} ms", flush=True)
    for title, (f1, delay) in zip(
        ("as recorded", f"muscle noise at {MUSCLE_DB} dB"), accuracy(), strict=True
    ):
        print(f"{title}: F1 {f1:.2f} %, a median {delay:+.0f} ms from R")
