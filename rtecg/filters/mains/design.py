"""What the mains canceller needs to know about hum of a given frequency at a given rate."""

import numpy as np

from rtecg.core.stream import Array


def response(sos: Array, hz: Array, fs: float) -> Array:
    """The complex gain of a cascade, in the shape of `hz`."""
    delays = np.exp(-2j * np.pi * hz[..., None] * np.arange(3) / fs)
    return np.asarray(np.prod(delays @ sos[:, :3].T / (delays @ sos[:, 3:].T), axis=-1))


def folded(hz: Array, fs: float) -> Array:
    """Where tones appear once they are sampled. A negative frequency turns the other way."""
    return np.asarray(hz - fs * np.round(hz / fs))


def image(hz: Array, fs: float, rows: int) -> Array:
    """How much of its own mirror image a tone shows when `rows` samples of it are demodulated.

    It is about 0 over whole cycles, and 1 at half the rate. The phase is that of the next sample.
    """
    turn = folded(2 * hz, fs) / fs
    return np.asarray(np.exp(1j * np.pi * turn * (rows + 1)) * np.sinc(turn * rows) / np.sinc(turn))


def sine_fit(hz: float, ages: Array) -> tuple[Array, Array]:
    """The least-squares fit of a constant and a tone to samples that are `ages` seconds old.

    Returns two orthonormal rows that span the tone and ignore the constant, and the present complex
    amplitude that each row stands for.
    """
    angle = 2 * np.pi * hz * ages
    q, r = np.linalg.qr(np.column_stack([np.ones(len(ages)), np.cos(angle), np.sin(angle)]))
    return q.T[1:], np.array([1, 1j]) @ np.linalg.pinv(r[1:, 1:])
