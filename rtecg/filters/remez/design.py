"""Equiripple (Parks-McClellan) filters from a specification.

The exchange algorithm can fail, or return nonsense without a word. So it is given only well-posed
problems, and a result counts only once it has been measured at all frequencies.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import as_text
from rtecg.core.stream import Array
from rtecg.filters.iir.design import check_corner
from rtecg.filters.linear import Design, decibels, spectrum

MAX_TAPS = 3001
MAX_ATTENUATION, MIN_RIPPLE, MAX_RIPPLE = 120.0, 0.001, 12.0  # dB

_DENSITY, _MAX_GRID = 16, 40_000  # the algorithm's grid: points per extremum, and in all
_POINTS_PER_BAND = 4
_GROWTH = (1.0, 1.03, 1.08, 1.16, 1.3, 1.5, 1.8, 2.4)  # lengths to try, relative to the estimate
_EFFORT = 8 * MAX_TAPS**2  # the time of an attempt goes with the square of its length


class Band(NamedTuple):
    low: float
    high: float
    passes: bool


class Measured(NamedTuple):
    ripple: float  # dB from the lowest to the highest gain of the pass bands
    attenuation: float  # dB, at the worst point of the stop bands
    peak: float  # dB, the highest gain anywhere
    met: bool


@dataclass(frozen=True)
class Specification:
    bands: tuple[Band, ...]  # from 0 Hz to half the rate; what lies between two is a transition
    rp: float  # dB
    rs: float  # dB
    fs: float

    @classmethod
    def of(cls, passes: Sequence[float], stops: Sequence[float], rp: float, rs: float, fs: float) -> Self:
        """From the edges of the transitions: each has one edge in `passes` and one in `stops`."""
        if rs > MAX_ATTENUATION:
            raise InputError(f"{rs:g} dB of attenuation is out of reach; use rs={MAX_ATTENUATION:g} or less")
        if not MIN_RIPPLE <= rp <= MAX_RIPPLE:
            raise InputError(f"{rp:g} dB of ripple is out of range; use rp={MIN_RIPPLE:g} to {MAX_RIPPLE:g}")
        edges = sorted([(hz, True) for hz in passes] + [(hz, False) for hz in stops])
        for hz, _ in edges:
            check_corner(hz, fs, "band edge")
        for (hz, _), (following, _) in pairwise(edges):
            if hz == following:
                raise InputError(f"a band or transition at {hz:g} Hz has zero width; move its edges apart")
        kinds = [kind for _, kind in edges]
        if not edges or len(edges) % 2 or kinds != [kinds[0] == (i % 4 in (0, 3)) for i in range(len(edges))]:
            raise InputError(
                f"pass={as_text(passes)} and stop={as_text(stops)} do not make bands; give each transition "
                "one edge of each, as in pass=40,stop=60 or pass=59;61,stop=59.9;60.1"
            )
        points = [0.0, *(hz for hz, _ in edges), fs / 2]
        return cls(tuple(map(Band, points[::2], points[1::2], [kinds[0], *kinds[1::2]])), rp, rs, fs)

    @property
    def deviations(self) -> tuple[float, float]:
        """How far the gain may be from 1 in a pass band, and from 0 in a stop band."""
        ratio = 10 ** (self.rp / 20)
        return (ratio - 1) / (ratio + 1), 10 ** (-self.rs / 20)

    @property
    def transition(self) -> float:
        """The narrowest, in Hz."""
        return min(above.low - below.high for below, above in pairwise(self.bands))

    @property
    def estimate(self) -> float:
        """The length by Herrmann, Rabiner and Chan (1973), whose fit takes the larger deviation first."""
        p, s = sorted(map(math.log10, self.deviations), reverse=True)
        limit = (5.309e-3 * p * p + 7.114e-2 * p - 0.4761) * s - (2.66e-3 * p * p + 0.5941 * p + 0.4278)
        width = self.transition / self.fs
        return max(limit / width - (11.01217 + 0.51244 * (p - s)) * width + 1, 3)

    def measure(self, taps: Array) -> Measured:
        hz, gain = spectrum(taps, self.fs, per_ripple=256)
        edges = np.array([band[:2] for band in self.bands]).ravel()
        hz, gain = np.append(hz, edges), np.abs(np.append(gain, Design(taps=taps).response(edges, self.fs)))
        inside = [(band.passes, gain[(hz >= band.low) & (hz <= band.high)]) for band in self.bands]
        passed = np.concatenate([values for passes, values in inside if passes])
        stopped = max(values.max() for passes, values in inside if not passes)
        dp, ds = 0.9999 * np.array(self.deviations)  # a peak can lie between two of the frequencies
        met = passed.min() >= 1 - dp and gain.max() <= 1 + dp and stopped <= ds
        ripple = decibels(passed.max()) - decibels(passed.min())
        return Measured(float(ripple), -float(decibels(stopped)), float(decibels(gain.max())), bool(met))


def equiripple(spec: Specification) -> Array:
    """Taps, odd in number, that meet `spec`."""
    if (taps := _search(spec)) is not None:
        return taps.copy()
    cause = (
        f"this specification needs about {spec.estimate:,.0f} taps, over the limit of {MAX_TAPS:,}"
        if spec.estimate > MAX_TAPS
        else f"the exchange algorithm finds no filter of up to {MAX_TAPS:,} taps for this specification"
    )
    raise InputError(f"{cause}; {_remedy(spec)}")


def _remedy(spec: Specification) -> str:
    """The nearest looser specification that is found to work, or else the width that a transition needs."""
    for looser in _loosened(spec):
        if looser.estimate < MAX_TAPS / 2 and _search(looser) is not None:
            return f"rp={looser.rp:g},rs={looser.rs:g} works, or widen the transitions"
    wider = spec.transition * max(2 * spec.estimate / MAX_TAPS, 2)
    return f"widen the narrowest transition to {wider:.2g} Hz, resample first, or use a recursive filter"


def _loosened(spec: Specification) -> Iterator[Specification]:
    for rp, rs in ((0.01, 100.0), (0.1, 80.0), (1.0, 60.0), (3.0, 40.0)):
        if rp > spec.rp or rs < spec.rs:
            yield replace(spec, rp=max(rp, spec.rp), rs=min(rs, spec.rs))


@lru_cache(maxsize=16)
def _search(spec: Specification) -> Array | None:
    """Lengthen from the estimate until the specification is met, then bisect back."""
    if spec.estimate > MAX_TAPS:
        return None
    lengths = {min(int(growth * spec.estimate + 2 * i) | 1, MAX_TAPS) for i, growth in enumerate(_GROWTH)}
    best, failed, effort = None, int(0.85 * spec.estimate), 0
    for length in sorted(lengths):
        effort += length**2
        if effort > _EFFORT or (best := _attempt(spec, length)) is not None:
            break
        failed = length
    while best is not None and failed < (length := (failed + len(best)) // 2 | 1) < 0.99 * len(best):
        if (shorter := _attempt(spec, length)) is None:
            failed = length
        else:
            best = shorter
    return best


def _attempt(spec: Specification, length: int) -> Array | None:
    from scipy.signal import remez

    if length < 3:
        return None
    extrema = (length + 1) // 2
    edges = _well_posed(spec, least=_POINTS_PER_BAND * spec.fs / 2 / _MAX_GRID)
    needed = math.ceil(_POINTS_PER_BAND * spec.fs / 2 / np.diff(edges).min() / extrema)
    if needed * extrema > 2 * _MAX_GRID:
        return None
    gains = [float(band.passes) for band in spec.bands]
    weights = [1 / spec.deviations[not band.passes] for band in spec.bands]
    density = max(needed, _DENSITY)
    try:
        taps = remez(length, edges.ravel(), gains, weight=weights, fs=spec.fs, grid_density=density)
    except ValueError:  # it did not converge
        return None
    if not np.isfinite(taps).all():
        return None
    if not spec.bands[0].passes:  # no gain at all at DC: -40 dB would pass 3 of an electrode's 300 mV
        taps -= taps.mean()
    return taps if spec.measure(taps).met else None


def _well_posed(spec: Specification, least: float) -> Array:
    """Edges, shape (bands, 2), that ask for no less than `spec` and that the algorithm can handle.

    The gain runs wild in a transition that is wider than the others, so all are made as narrow as the
    narrowest. A band that falls between two points of the grid can crash it, so each is `least` Hz wide.
    """
    edges = np.array([band[:2] for band in spec.bands])
    for below, above in pairwise(edges):
        spare = (above[0] - below[1] - spec.transition) / 2
        below[1], above[0] = below[1] + spare, above[0] - spare
    for band in edges:
        lacking = min(max(least - (band[1] - band[0]), 0), spec.transition / 4)
        band[:] = max(band[0] - lacking, 0), min(band[1] + lacking, spec.fs / 2)
    return edges
