"""What a synthetic heart shows besides its beats: fibrillation waves and pacing spikes."""

import math

import numpy as np

from rtecg.core.stream import Array
from rtecg.sources.synth.rhythm import Schedule

SPIKE_LEAD_S = 0.07  # a pacing spike comes this long before the R peak of its beat
_SPIKE_S = 0.001  # it lasts this long, or for one sample
_SPIKE = np.array([-1.0, 4.0, 1.5])  # the heart's vector in mV; 3 mV in lead II
_FADE_S = 0.1  # of fibrillation, at each end
# Hz, and the two vectors in mV between which the wave turns.
_FIBRILLATION = {
    "af": (6.5, np.array([[0.01, 0.04, 0.03], [-0.02, 0.01, 0.03]])),
    "vfib": (5.0, np.array([[0.15, 0.5, 0.2], [0.3, -0.1, 0.3]])),
}


def background(t: Array, fs: float, schedule: Schedule) -> Array:
    """The heart's vector, shape (time, 3)."""
    vector = np.zeros((len(t), 3))
    for name in ("af", "vfib"):
        for start, end in schedule.rhythms.spans(name):
            if start < t[-1] and t[0] < end:
                envelope = np.clip(np.minimum(t - start, end - t) / _FADE_S, 0, 1)
                vector += envelope[:, None] * _fibrillation(t, *_FIBRILLATION[name], schedule.seed)
    for start, end in schedule.rhythms.spans("no_capture"):
        if start < t[-1] and t[0] < end and (bpm := schedule.rates.at(start)):
            period = 60 / bpm
            numbers = range(
                max(math.floor((t[0] - start) / period) - 1, 0), math.ceil((t[-1] - start) / period)
            )
            for at in start + period * (np.array(numbers) + 0.5):
                vector += spike(t, fs, at) * (at < end)
    return vector


def spike(t: Array, fs: float, at: float) -> Array:
    since = np.round(t * fs) - round(at * fs)
    return np.outer((since >= 0) & (since < max(round(_SPIKE_S * fs), 1)), _SPIKE)


def _fibrillation(t: Array, hz: float, vectors: Array, seed: int) -> Array:
    """A wave whose frequency and size wander without ever repeating."""
    random = np.random.default_rng([seed, 6])
    slow = np.sin(2 * np.pi * (t[:, None] * random.uniform(0.2, 1.2, 8) + random.random(8)))
    phase, size = 2 * np.pi * hz * t + 0.6 * slow[:, :5].sum(axis=1), 1 + 0.18 * slow[:, 5:].sum(axis=1)
    turning = np.column_stack([np.sin(phase) + 0.15 * np.sin(2 * phase), np.cos(phase)])
    return size[:, None] * turning @ vectors
