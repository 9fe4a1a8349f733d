"""Fitting hum to a short stretch of signal that may hold a QRS."""

from typing import NamedTuple

import numpy as np

from rtecg.core.stream import Array

_LAG_S = 0.004  # of the second difference that hides the P and T waves
_LOCAL_S = 0.012  # a sample's variance is the mean squared residual over about this long
_ROUNDS = 4
_RIDGE_FIRST, _RIDGE_OTHERS = 0.01, 100.0  # 1 / variance, in units of the signal's own size


class HumFit(NamedTuple):
    hz: float
    hz_variance: float
    amplitudes: Array  # (channels, harmonics), complex, at time 0
    variances: Array  # theirs
    noise: Array  # (channels,): the variance of a quiet sample


def fit_hum(x: Array, times: Array, grid: Array, penalty: Array, orders: Array) -> HumFit:
    """Iteratively reweighted least squares on `x`, shape (time, channels), at each frequency of a `grid`.

    `penalty` is added to the chi-squared of each frequency. `orders` are the harmonics to fit, 1 first.
    """
    period = times[1] - times[0]
    lag, span = max(round(_LAG_S / period), 1), round(_LOCAL_S / period) + 1

    def differenced(v: Array) -> Array:
        return np.asarray(v[2 * lag :] - 2 * v[lag:-lag] + v[: -2 * lag])

    def columns(hz: Array) -> Array:
        """cos and -sin of each harmonic: (frequencies, time, 2 x harmonics)."""
        tones = np.exp(-2j * np.pi * np.multiply.outer(times, np.outer(hz, orders)))
        return differenced(tones).view(float).swapaxes(0, 1)

    d = differenced(x).T
    unit = np.median(np.abs(d), axis=1, keepdims=True) + 1e-3 * d.std(axis=1, keepdims=True) + 1e-30
    d, rows = d / unit, np.arange(d.shape[1])
    smooth = np.maximum(1 - np.abs(rows - rows[:, None]) / span, 0) / span
    ridge = np.diag(np.repeat(np.where(orders == 1, _RIDGE_FIRST, _RIDGE_OTHERS), 2))

    def solve(design: Array, weights: Array) -> tuple[Array, Array, Array]:
        """For each frequency and channel: the normal matrix, the solution, and the chi-squared explained."""
        normal = np.stack([(design * w[:, None]).swapaxes(1, 2) @ design for w in weights], axis=1) + ridge
        right = (weights * d) @ design
        solution = np.linalg.solve(normal, right[..., None])[..., 0]
        return normal, solution, (solution * right).sum(axis=2)

    designs, residual, spacing = columns(grid), d, grid[1] - grid[0]
    for _ in range(_ROUNDS):
        local = residual**2 @ smooth
        noise = np.sort(local, axis=1)[:, [int(0.4 * len(rows))]] + 1e-6
        weights = 1 / np.maximum(local, noise)
        cost = penalty - solve(designs, weights)[2].sum(axis=1)
        best = int(np.clip(cost.argmin(), 1, len(grid) - 2))
        below, at, above = cost[best - 1 : best + 2]
        curvature = max(below - 2 * at + above, 0.01)
        hz = grid[best] + spacing * np.clip(0.5 * (below - above) / curvature, -1, 1)
        design = columns(np.array([hz]))
        (normal,), (solution,), _ = solve(design, weights)
        residual = d - solution @ design[0].T
    variances = np.linalg.inv(normal).diagonal(axis1=1, axis2=2).reshape(len(d), -1, 2).sum(axis=2)
    amplitudes = np.ascontiguousarray(solution).view(complex)
    # A second difference has six times the variance of white noise.
    return HumFit(
        hz, 2 * spacing**2 / curvature, amplitudes * unit, variances * unit**2, (noise * unit**2)[:, 0] / 6
    )
