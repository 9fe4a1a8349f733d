"""Fits the trigger's network: `python -m tools.trigger_model`. It needs RTECG_DATA and PyTorch.

Every fourth record is left out, as for the beat detector, and so is the first channel of each noise record.
The clues do not depend on the trigger's own firing, so they are gathered by running it with its trace on.
"""

import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
import torch
from scipy import ndimage, signal
from torch import nn

import rtecg
from rtecg.analysis.trigger.kernel import Clues, Gate
from rtecg.analysis.trigger.stage import MODEL, QrsTrigger, gate_state
from tools.beat_model import corpus

CLUES, HIDDEN = Clues.dtype.itemsize // 4, (64, 32)
RATES, EPISODE_S = (130, 200, 250, 250, 360, 360, 500), 40
ROUNDS = ((3, 3000), (20, 14000))  # episodes from each record, and steps of the fit
# From R, in s. It must fire within the first span; what it does in the rest of the second does not count.
WANTED, FREE = (-0.002, 0.028), (-0.06, 0.16)
EASY, EASY_SHARE = 4.0, 0.06  # of the looks that were right by this many log-odds, this share is kept
Episode = tuple[np.ndarray, int, np.ndarray]  # the signal, its rate, and its beats in s


class Tracing(QrsTrigger):
    def _make_gate(self) -> Gate:
        return gate_state(self.front, weights_of(new_network()), trace=500 * EPISODE_S)


def new_network() -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(CLUES, HIDDEN[0]), nn.ReLU(), nn.Linear(*HIDDEN), nn.ReLU(), nn.Linear(HIDDEN[1], 1)
    )


def weights_of(network: nn.Sequential) -> dict[str, np.ndarray]:
    names = "w1", "b1", "w2", "b2", "w3", "b3"
    return {name: p.detach().numpy() for name, p in zip(names, network.parameters(), strict=True)}


@cache
def noise(kind: str, fs: int) -> np.ndarray:
    return signal.resample_poly(corpus.noise(kind)[:, 1], fs, 360)


def episodes(count: int, random: np.random.Generator) -> Iterator[Episode]:
    for database in ("mitdb", "svdb"):
        folder = "rhythm/svdb" if database == "svdb" else database
        for name in sorted({*corpus.names(folder)} - {*corpus.held_out(folder)}):
            record = corpus.mitdb(name, folder)
            rows = int(EPISODE_S * record.fs)
            for _ in range(count if database == "mitdb" else count // 2):
                near = random.choice(record.unusual if len(record.unusual) > 20 else record.beats)
                start = min(max(near - rows // 2, 0), len(record.x) - rows)
                x = record.x[start : start + rows, int(random.random() < 0.25)].astype(float)
                beats = record.beats[(record.beats >= start) & (record.beats < start + rows)] - start
                if record.scored[start : start + rows].all() and len(beats) > 10 and np.isfinite(x).all():
                    yield troubled(x, record.fs, beats, random)


def troubled(x: np.ndarray, fs: float, beats: np.ndarray, random: np.random.Generator) -> Episode:
    """At another rate, pace and band, with tall P waves, noise, hum, pacing and a standstill."""
    size = np.median([np.ptp(x[max(i - int(0.05 * fs), 0) : i + int(0.05 * fs)]) for i in beats])
    rate, pace = int(random.choice(RATES)), random.choice([1, 1, 1, 0.7, 0.9, 1.1, 1.25])
    x, beats = (
        signal.resample_poly(x / size, rate, round(fs * pace), padtype="line"),
        beats / round(fs * pace),
    )
    t, chance = np.arange(len(x)) / rate, random.random(7)
    if chance[6] < 0.15:  # wide and smooth, as a paced beat is
        x = ndimage.gaussian_filter1d(x, random.uniform(0.01, 0.03) * rate)
        x /= np.median([np.ptp(x[np.abs(t - at) < 0.06]) for at in beats[:9]])
    if chance[0] < 0.25:
        sos = signal.butter(
            1, (random.uniform(0.5, 4), random.uniform(30, 60)), "bandpass", fs=rate, output="sos"
        )
        x = signal.sosfilt(sos, x - x[0])
    p_waves = np.zeros(len(t))
    if chance[5] < 0.25:  # tall ones, which go on through a standstill
        width, before = random.uniform(0.012, 0.03), random.uniform(0.13, 0.24)
        p_waves[np.searchsorted(t, beats[beats < t[-1]] - before)] = random.uniform(-0.3, 0.5)
        p_waves = signal.convolve(p_waves, signal.windows.gaussian(rate // 8 * 2 + 1, width * rate), "same")
    if still := chance[1] < 0.25:
        stop = beats[len(beats) * 2 // 3] + 0.4
        x[t > stop], beats = np.interp(stop, t, x), beats[beats < stop]
    x = x + p_waves
    for kind, share, most in (("ma", 0.5, 0.14), ("em", 0.3, 0.14), ("bw", 0.3, 0.1)):
        if random.random() < share * (0.5 if still else 1):
            start = random.integers(len(noise(kind, rate)) - len(x))
            x = (
                x
                + random.choice([-1, 1]) * most * random.random() * noise(kind, rate)[start : start + len(x)]
            )
    if chance[2] < 0.3:
        x = x + 0.07 * random.random() ** 2 * random.standard_normal(len(x))
    if chance[3] < (0.5 if still else 0.12):  # hum that comes and goes too suddenly for `mains`
        for start in random.uniform(5, t[-1], 12):
            hum = np.sin(2 * np.pi * (random.choice([50, 60]) * t + random.random()))
            x = x + random.lognormal(-0.7, 0.9) * hum * ((t > start) & (t < start + random.uniform(0.1, 0.8)))
    if chance[4] < (0.6 if still else 0.15):
        paced = beats[random.random(len(beats)) < random.random()] - random.uniform(0.06, 0.2)
        x = x + spikes(np.concatenate([paced, random.uniform(5, t[-1], 30)]), t, random)
    return x, rate, beats


def spikes(times: np.ndarray, t: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Pulses of up to 4 ms, as an amplifier's low-pass leaves them, with the slow recharge after each."""
    x, rows = np.zeros(len(t)), np.minimum(np.searchsorted(t, times), len(t) - 1)
    x[rows] = random.choice([-1, 1], len(rows)) * random.lognormal(0, 0.9, len(rows))
    x = signal.lfilter(np.ones(max(round(random.uniform(0, 0.004) / t[1]), 1)), 1, x)
    smear, recharge = (np.exp(-t[1] / seconds) for seconds in (random.uniform(1e-4, 0.003), 0.02))
    return signal.lfilter([1], [1, -smear], x) - random.uniform(0, 0.1) * signal.lfilter(
        [0, 1], [1, -recharge], x
    )


def looks(x: np.ndarray, fs: int, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The clues of each look that counts, and whether it should have fired."""
    stage = Tracing()
    rtecg.Pipeline(["quality", "mains", "beats", stage], fs=fs).process(x)
    trace = stage._gate.trace[: stage._gate.timing["traced"][0]]
    t = trace["at"] / fs
    from_r = t - beats[np.maximum(np.searchsorted(beats, t - FREE[0]) - 1, 0)]
    wanted = (from_r >= WANTED[0]) & (from_r <= WANTED[1])
    counts = (wanted | (from_r < FREE[0]) | (from_r > FREE[1])) & (t < len(x) / fs - 0.2)
    return trace["clues"][counts].copy().view(np.float32).reshape(-1, CLUES), wanted[counts]


def fit(seed: int = 0) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    random, network = np.random.default_rng(seed), new_network()
    for number, (count, steps) in enumerate(ROUNDS):
        parts = []
        for episode in episodes(count, random):
            clues, wanted = map(torch.from_numpy, looks(*episode))
            with torch.no_grad():
                margin = network(clues)[:, 0] * (2 * wanted - 1)
            share = torch.where(margin > EASY, EASY_SHARE, 1.0) if number else torch.ones(len(clues))
            kept = torch.rand(len(share)) < share
            parts.append((clues[kept], wanted[kept].float(), 1 / share[kept]))
        x, y, weight = map(torch.cat, zip(*parts, strict=True))
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.006, total_steps=steps, pct_start=0.1)
        for _ in range(steps):
            rows = torch.randint(len(x), (512,))
            loss = nn.functional.binary_cross_entropy_with_logits(
                network(x[rows])[:, 0], y[rows], weight[rows]
            )
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
    return weights_of(network)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rtecg.SignalWarning)
    np.savez(MODEL, **fit())
