"""LMS and RLS beside padasip, and the cost of `baseline`. Ours run through `Pipeline.process`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import padasip
from scipy.signal import lfilter

import rtecg
from benchmarks.races import Runner
from benchmarks.timing import best_seconds

FS = 500
RANDOM = np.random.default_rng(0)


def show(title: str, samples: int, seconds: list[float], peer: str) -> None:
    mine, theirs = (1e9 * each / samples for each in seconds)
    print(f"{title}: {mine:.1f} ns per sample, {peer} {theirs:,.1f} ns, {theirs / mine:.1f} times")


def canceller(name: str, taps: int, options: str, peer: Callable[..., Any]) -> None:
    """padasip is handed its matrix of reference vectors ready made, and is not timed for that."""
    samples = 50_000
    reference = RANDOM.standard_normal(samples)
    d = lfilter([0.8, -0.4, 0.2], 1.0, reference) + 0.1 * RANDOM.standard_normal(samples)
    x = np.column_stack([d, reference])
    vectors = np.column_stack([np.pad(reference, (k, 0))[:samples] for k in range(taps)])
    pipeline = rtecg.Pipeline([f"{name}:ref=1,taps={taps},{options}"], fs=FS, channels=2)

    def ours() -> np.ndarray:
        return pipeline.process(x).samples[:, 0]

    def theirs() -> np.ndarray:
        return peer(taps, w="zeros").run(d, vectors)[1]

    np.testing.assert_allclose(ours(), theirs(), rtol=0, atol=1e-9)
    # One call also pays for fresh pages to hold its output; a stream reuses its pages.
    whole, streamed, peers = best_seconds(ours, Runner(pipeline.process, np.split(x, 25)), theirs, rounds=15)
    show(f"{taps}-tap {name.upper()}, one call", samples, [whole, peers], "padasip")
    show(f"{taps}-tap {name.upper()}, blocks of 2,000", samples, [streamed, peers], "padasip")


def baseline() -> None:
    x = RANDOM.standard_normal(500_000)
    pipelines = [rtecg.Pipeline(["baseline"], fs=fs) for fs in (250, 1000, 8000)]
    works = [partial(pipeline.process, x) for pipeline in pipelines]
    for pipeline, seconds in zip(pipelines, best_seconds(*works), strict=True):
        taps = 2 * round(pipeline.delay * pipeline.input.fs) + 1
        print(f"baseline, {taps:,} taps: {1e9 * seconds / len(x):.1f} ns per sample")


if __name__ == "__main__":
    canceller("lms", 21, "mu=0.009", partial(padasip.filters.FilterLMS, mu=0.009))
    canceller("rls", 8, "forget=0.999", partial(padasip.filters.FilterRLS, mu=0.999, eps=1))
    baseline()
