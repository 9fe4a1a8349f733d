"""Training strips: recorded, composed and generated hearts, through other leads, filters and noise."""

from dataclasses import replace

import numpy as np
from scipy import signal

from rtecg.analysis.classes.kernel.state import NORMAL, VENTRICULAR
from tools.beat_model import corpus as detector_corpus
from tools.beat_model.dice import Episode
from tools.beat_model.troubles import Troubles
from tools.rhythm_model.composer import Composer
from tools.rhythm_model.corpus import VFIB, VTACH, Strip


class Strips(Composer, Troubles):
    def __init__(self, corpus: dict[str, list[Strip]], seed: int | list[int]) -> None:
        self.corpus, self.random = corpus, np.random.default_rng(seed)
        self.noises = {kind: detector_corpus.noise(kind) for kind in ("em", "ma", "bw")}
        self.labelled = corpus["mitdb"] + corpus["svdb"]
        self.donors = [strip for strip in self.labelled if np.sum(strip.classes == VENTRICULAR) > 30]

    def any_of(self, strips: list[Strip]) -> Strip:
        return strips[self.random.integers(len(strips))]

    def excerpt(self, strip: Strip, seconds: float) -> Strip:
        """Half of the time it holds something unusual."""
        rows = int(seconds * strip.fs)
        start = self.random.integers(max(len(strip.x) - rows, 1))
        unusual = np.r_[
            strip.beats[strip.classes > NORMAL],
            200 * np.flatnonzero(np.isin(strip.rhythm[::200], (VTACH, VFIB))),
        ]
        if len(unusual) and self.chance(0.5):
            start = int(
                np.clip(
                    self.random.choice(unusual) - rows * self.random.uniform(0.3, 1), 0, len(strip.x) - rows
                )
            )
        return strip.part(start, start + rows)

    def make(self, kind: str) -> Strip:
        strip = None
        while strip is None:
            if kind == "composed":
                strip = self.composed(self.any_of(self.corpus["ludb"] if self.chance(0.5) else self.labelled))
            elif kind == "block":
                strip = self.heart_block(self.any_of(self.labelled))
            elif kind == "generated":
                strip = self.generated()
            elif kind == "noise":
                strip = self.no_heart()
            else:
                strip = self.any_of(self.corpus[kind])
                strip = (
                    strip.part(0, len(strip.x))
                    if strip.verdict
                    else self.excerpt(strip, self.random.uniform(60, 150))
                )
        return self.troubled(self.other_leads(strip))

    def no_heart(self) -> Strip:
        x = self.between(0.002, 0.03) * self.random.standard_normal((250 * 60, 2))
        strip = Strip(x, 250.0, np.zeros(len(x), np.int8), source="composed")
        for lead in range(2):
            e = Episode(x[:, lead], strip.fs, np.empty(0), np.empty(0), self.between(1, 8))
            self.add_noise(e)
            x[:, lead] = e.x
        return strip

    def other_leads(self, strip: Strip) -> Strip:
        """One lead or two, turned and mixed. They may change midway, as when an electrode is moved."""
        x, width = strip.x, strip.x.shape[1]
        if width > 2:
            x, width = x[:, self.random.choice(width, 2, replace=False)], 2
        if width == 2 and not np.isnan(x).any():
            x = x - np.median(x, axis=0)
            if self.chance(0.35):
                x = x @ (np.eye(2) + self.random.uniform(-0.8, 0.8, (2, 2)) * (1 - np.eye(2)))
            if self.chance(0.08) and not strip.verdict:
                moved = self.random.integers(len(x))
                x[moved:] = x[moved:, ::-1] * [
                    self.random.choice([-1, 1]) * self.between(0.5, 2) for _ in range(2)
                ]
        if width == 2 and self.chance(0.12 if strip.verdict else 0.3):
            x = x[:, [int(self.chance(0.3))]]
        # Giving the same samples another rate makes the whole heart faster or slower.
        pace = self.between(0.87, 1.18) if self.chance(0.7) else 1
        return replace(strip, x=x * self.random.choice([-1, 1]) * self.between(0.7, 1.6), fs=strip.fs * pace)

    def troubled(self, strip: Strip) -> Strip:
        x, fs = strip.x.copy(), strip.fs
        holes = np.isnan(x)
        x[holes] = 0
        if self.chance(0.3):
            x = signal.sosfilt(
                signal.butter(1, self.between(0.3, 2), "high", fs=fs, output="sos"), x - x[0], 0
            )
        if self.chance(0.2):
            x = signal.sosfilt(signal.butter(2, self.between(25, 50), fs=fs, output="sos"), x, 0)
        noisy, jolted = self.chance(0.15 if strip.verdict else 0.4), self.chance(0.15) and not strip.verdict
        for lead in range(x.shape[1]):
            seconds = x[: len(x) // int(1.5 * fs) * int(1.5 * fs), lead].reshape(-1, int(1.5 * fs))
            size = max(np.median(np.ptp(seconds, axis=1)), 0.2)
            gentle = strip.verdict or np.any(strip.rhythm == VFIB)
            e = Episode(
                x[:, lead], fs, np.empty(0), np.empty(0), size * (0.3 if gentle else self.between(0.3, 1))
            )
            if noisy and self.chance(0.8):
                self.add_noise(e)
            if jolted and self.chance(0.7):
                self.add_artefacts(e)
            x[:, lead] = e.x
        x[holes] = np.nan
        return replace(strip, x=x)
