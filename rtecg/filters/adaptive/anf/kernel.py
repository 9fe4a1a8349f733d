"""A hum canceller that needs no reference: Keshtkaran and Yang, J. Neural Eng. 11 026017 (2014).

A lattice notch (Cho and Lee, 1993) follows the frequency, as k = cos(2 pi f / fs). An oscillator per
harmonic is driven by k, and a diagonal RLS fits its amplitude and phase. Names are those of the paper's
equations. Departures from them are marked "guard".
"""

import math
from typing import Any, NamedTuple

from rtecg.filters.iir.kernel import flushed, section
from rtecg.filters.steps.kernel import without_steps
from rtecg.kernels import Array, Samples
from rtecg.kernels.jit import inline, kernel, record

LATTICE = record(
    k=float, C=float, D=float, f1=float, f2=float,
    a=float,  # squared pole radius of the notch
    lam=float,  # forgetting factor of C and D
    mean=float, seen=int, last_band=float,
    hold=int,  # samples for which k stays put after a gap
)  # fmt: skip
HARMONIC = record(u=float, v=float, r=float, s=float, A=float, B=float)
REPORT = record(at=int, k=float, amplitude=float)

_NEAR_NYQUIST = -1 + 1e-12  # guard: the oscillator's gain control divides by c + 1


class Anf(NamedTuple):
    a_end: float
    a_rate: float
    lam_end: float
    lam_rate: float
    m: float  # forgetting factor of the RLS
    g: float  # smoothing of k
    mean_window: int
    gap_hold: int
    report_every: int
    band: Array  # (2, 6): the search band
    band_z: Array  # (channels, 2, 2)
    steps: Array  # (channels,)
    lattice: Array  # (channels,)
    harmonics: Array  # (channels, harmonics)
    clock: Array  # (1,): samples seen
    outbox: Array


@inline
def _follow_frequency(f: Anf, s: Any, q: float) -> None:
    f0 = q + s.k * (1 + s.a) * s.f1 - s.a * s.f2
    if s.hold > 0:  # guard: a gap is a phase jump to the lattice, and its ringing is no news of frequency
        s.hold -= 1
    else:
        s.C = flushed(s.lam * s.C + (1 - s.lam) * s.f1 * (f0 + s.f2))
        s.D = flushed(s.lam * s.D + (1 - s.lam) * 2 * s.f1**2)
        if s.D > 0:  # guard: a flat line
            s.k = f.g * s.k + (1 - f.g) * min(max(s.C / s.D, -1.0), 1.0)
    s.f2, s.f1 = s.f1, flushed(f0)
    s.a = f.a_rate * s.a + (1 - f.a_rate) * f.a_end
    s.lam = f.lam_rate * s.lam + (1 - f.lam_rate) * f.lam_end


@inline
def _turn(o: Any, c: float) -> None:
    h = c * (o.u + o.v)
    u, v = h - o.v, h + o.u
    gain = 1.5 - (u * u - v * v * (c - 1) / (c + 1))
    if gain < 0:
        gain = 1.0
    o.u, o.v = gain * u, gain * v
    if not 1e-12 < o.u * o.u + o.v * o.v < 1e12:  # guard: the gain control can kill or lose an oscillator
        o.u, o.v, o.A, o.B = 1.0, 1.0, 0.0, 0.0


@inline
def _cancel(f: Anf, harmonics: Array, k: float, e: float) -> float:
    """Turn each oscillator and take its fit from `e`. For a missing sample, only turn them."""
    before, c = 1.0, k
    for o in harmonics:
        if c > _NEAR_NYQUIST:
            _turn(o, c)
            if e == e:
                e -= o.A * o.u + o.B * o.v
                o.r, o.s = f.m * o.r + o.u**2, f.m * o.s + o.v**2
                o.A, o.B = flushed(o.A + e * o.u / o.r), flushed(o.B + e * o.v / o.s)
        before, c = c, 2 * k * c - before
    return e


@inline
def _report(f: Anf, row: Any) -> None:
    row.at, row.k, row.amplitude = f.clock[0] - 1, 0.0, 0.0
    for c in range(len(f.lattice)):
        k, o = f.lattice[c].k, f.harmonics[c, 0]
        if _NEAR_NYQUIST < k < 1:
            ratio = (1 - k) / (1 + k)  # u^2 + ratio v^2 is constant
            amplitude = math.sqrt((o.u**2 + ratio * o.v**2) * (o.A**2 + o.B**2 / ratio))
            if amplitude > row.amplitude:
                row.k, row.amplitude = k, amplitude


@kernel
def anf(f: Anf, x: Samples) -> int:
    reports = 0
    for n in range(len(x)):
        for c in range(x.shape[1]):
            s, value = f.lattice[c], x[n, c]
            if value != value:
                _cancel(f, f.harmonics[c], s.k, value)
                s.hold = f.gap_hold if s.seen else 0
                continue
            level = without_steps(f.steps[c], value)
            s.seen = min(s.seen + 1, f.mean_window)  # guard: the mean goes on following
            s.mean = flushed(s.mean + (level - s.mean) / s.seen)
            z = band = level - s.mean
            for i in range(2):
                state = f.band_z[c, i]
                band = section(f.band[i], state, band)
                state[0], state[1] = flushed(state[0]), flushed(state[1])
            _follow_frequency(f, s, band - s.last_band)
            s.last_band = band
            x[n, c] = value - (z - _cancel(f, f.harmonics[c], s.k, z))
        f.clock[0] += 1
        if f.clock[0] % f.report_every == 0:
            _report(f, f.outbox[reports])
            reports += 1
    return reports
