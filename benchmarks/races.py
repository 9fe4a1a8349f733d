"""The in-process comparisons. Ours always runs through the public `Pipeline.process`."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

import rtecg

FS = 500
HUMMING = "synth:hum=0.3,harmonics=0.05;0.2,noise=0.02"
RANDOM = np.random.default_rng(0)
FOUR_SECTIONS = {
    "low-pass": ("lowpass:40,order=8", signal.butter(8, 40, fs=FS, output="sos")),
    "band-pass": (
        "bandpass:low=0.5,high=40,order=4",
        signal.butter(4, [0.5, 40], "band", fs=FS, output="sos"),
    ),
}


@dataclass
class Runner:
    """One side of a race: `step` is called on each of `blocks`."""

    step: Callable[[Any], Any]
    blocks: Sequence[Any]

    def __call__(self) -> None:
        step = self.step
        for block in self.blocks:
            step(block)


@dataclass
class Race:
    work: str
    peer: str
    target: float  # how many times faster ours must be
    ours: Runner
    theirs: Runner
    reached: float | None = None  # where ours is known to fall far short of the target


def ours(stages: Any, blocks: Sequence[np.ndarray], fs: float = FS) -> Runner:
    channels = blocks[0].shape[1] if blocks[0].ndim > 1 else 1
    return Runner(rtecg.Pipeline(stages, fs=fs, channels=channels).process, blocks)


def checked(mine: Runner, theirs: Runner, tolerance: float = 1e-10) -> tuple[Runner, Runner]:
    """Both, after making sure that they give the same samples. The peer's blocks are (channels, time)."""
    for a, b in zip(mine.blocks, theirs.blocks, strict=True):
        np.testing.assert_allclose(
            mine.step(a).samples.T, np.atleast_2d(theirs.step(b)), rtol=0, atol=tolerance
        )
    return mine, theirs


def patient(seconds: float, fs: float = FS) -> np.ndarray:
    return rtecg.read(HUMMING, fs=fs, duration=seconds).samples[:, 0]


def sosfilt(sos: np.ndarray, blocks: Sequence[np.ndarray], x0: Any = 0.0) -> Runner:
    """With carried state, settled on `x0`, and time along the last axis, which is its fastest layout."""
    state = np.moveaxis(np.multiply.outer(x0, signal.sosfilt_zi(sos)), -2, 0)

    def step(x: np.ndarray) -> np.ndarray:
        nonlocal state
        y, state = signal.sosfilt(sos, x, zi=state)
        return y

    return Runner(step, blocks)


def single_samples() -> Iterator[Race]:
    from brainflow.data_filter import StreamingFilter

    samples, (spec, sos) = list(patient(4)[:, None]), FOUR_SECTIONS["low-pass"]
    work, stages = "4 biquad sections, one sample per call", [f"{spec},start=zero"]
    yield Race(work, "sosfilt", 15, *checked(ours(stages, samples), sosfilt(sos, samples)))

    streaming = StreamingFilter(0, FS, 40.0, order=8)
    copies = [x.copy() for x in samples]  # it works in place, so it is not charged for a copy
    mine, _ = checked(ours(stages, samples), Runner(lambda x: streaming.process(x) or x, copies), 1e-6)
    yield Race(work, "BrainFlow", 2, mine, Runner(streaming.process, copies))

    samples = list(patient(10)[:, None])  # long enough to hold the analysers' slowest reports
    work = "`monitor`, one sample per call"
    yield Race(work, "that sosfilt", 7, ours("monitor", samples), sosfilt(sos, samples))


def blocks_of_biquads() -> Iterator[Race]:
    for kind, (spec, sos) in FOUR_SECTIONS.items():
        for channels, target in ((1, 1.5), (12, 3), (64, 5)):
            x = RANDOM.standard_normal((2000, channels))
            pair = checked(ours([spec], [x] * 20), sosfilt(sos, [x.T.copy()] * 20, x[0]))
            yield Race(f"4 sections ({kind}), blocks of 2,000, {channels} ch", "sosfilt", target, *pair)


def fir() -> Iterator[Race]:
    taps = signal.firwin(201, 40, fs=FS)
    for rows, target in ((10, 5), (2000, 1.5)):
        blocks, state = list(RANDOM.standard_normal((100, rows))), np.zeros(200)

        def step(x: np.ndarray, state: np.ndarray = state) -> np.ndarray:
            y, state[:] = signal.lfilter(taps, 1.0, x, zi=state)
            return y

        pair = checked(ours(["fir:40,taps=201,start=zero"], blocks), Runner(step, blocks))
        yield Race(f"201-tap FIR, blocks of {rows:,}", "lfilter", target, *pair)


def mains() -> Iterator[Race]:
    from ezmsg.sigproc.adaptive_lnc import AdaptiveLNCTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    for work, rows, count, target in (("one sample per call", 1, 1000, 15), ("in bulk", 10_000, 1, 50)):
        blocks = np.split(patient(rows * count / FS)[:, None], count)
        messages = [
            AxisArray(x, dims=["time", "ch"], axes={"time": AxisArray.TimeAxis(FS, i * rows / FS)})
            for i, x in enumerate(blocks)
        ]
        peer = AdaptiveLNCTransformer(line_freq=50.0, num_harmonics=3)
        yield Race(f"`mains`, {work}", "ezmsg", target, ours(["mains"], blocks), Runner(peer, messages))

    x = rtecg.read(f"{HUMMING},channels=12", fs=1000, duration=20).samples
    blocks, sos = np.split(x, 10), signal.butter(4, [0.5, 40], "band", fs=1000, output="sos")
    theirs = sosfilt(sos, [block.T.copy() for block in blocks], x[0])
    work = "`mains`, 12 leads at 1 kHz with hum, blocks of 2,000"
    yield Race(work, "sosfilt, 4 sections", 0.35, ours(["mains"], blocks, 1000), theirs)


def whole_records() -> Iterator[Race]:
    """mitdb/203 is fast, irregular and noisy. Without the recordings, half an hour of `synth` stands in."""
    from sleepecg import detect_heartbeats

    folder = Path(os.environ.get("RTECG_DATA", ""), "mitdb")
    paths = sorted(folder.glob("*.hea"))
    for stages, what, chosen, target, reached in (
        ("beats", "six records of mitdb", paths[::8], 1, None),
        ("beats", "mitdb/203", [*folder.glob("203.hea")], 1, None),
        ("monitor", "mitdb/203", [*folder.glob("203.hea")], 0.2, 0.08),
    ):
        records = [rtecg.read(path, channel=0).samples[:, 0] for path in chosen] or [patient(1800, 360)]
        mine = Runner(lambda x, stages=stages: rtecg.Pipeline([stages], fs=360).process(x), records)
        theirs = Runner(lambda x: detect_heartbeats(x, 360), records)
        yield Race(f"`{stages}`, {what if chosen else 'synth'}", "SleepECG", target, mine, theirs, reached)


def races() -> Iterator[Race]:
    for group in (single_samples, blocks_of_biquads, fir, mains, whole_records):
        yield from group()
