"""A rational transfer function, fitted to measured points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from rtecg.core.stream import Array

MOST_HIGHPASS, _MOST_LOWPASS = 4, 8
LEAST_ERROR = 5e-4  # no point is trusted further than this
_PRICE = 12.0  # chi-squared that a further parameter must save
_FIRST_ORDERS = ((0, 0), (1, 1), (2, 2), (2, 4), (4, 4))  # high-pass and low-pass, to start a search from
_NOTCH_HZ = (50.0, 60.0)
_NUDGE = 3e-8  # of a parameter's logarithm, to find a slope: about the root of the rounding error


@dataclass(frozen=True, eq=False)
class Points:
    hz: Array
    gain: Array  # complex
    error: Array  # standard error, relative
    coherence: Array

    def where(self, mask: Array) -> "Points":
        return Points(self.hz[mask], self.gain[mask], self.error[mask], self.coherence[mask])


@dataclass(frozen=True)
class Section:
    """Of first order if it has no Q."""

    kind: str  # highpass, lowpass or notch
    hz: float
    q: float | None = None

    @property
    def order(self) -> int:
        return 1 if self.q is None else 2

    def response(self, s: Array) -> Array:
        """`s` is j at the section's own frequency."""
        top: Array | int = (
            s**self.order if self.kind == "highpass" else s * s + 1 if self.kind == "notch" else 1
        )
        return top / (s + 1 if self.q is None else s * s + s / self.q + 1)

    def poles(self) -> Array:
        """s / 2 pi, in Hz."""
        return self.hz * np.roots([1, 1] if self.q is None else [1, 1 / self.q, 1]).astype(complex)

    def zeros(self) -> list[complex]:
        return {"highpass": [0j] * self.order, "lowpass": [], "notch": [1j * self.hz, -1j * self.hz]}[
            self.kind
        ]


@dataclass(frozen=True)
class Model:
    """gain x sections x exp(-s delay). Each section passes its own band with a gain of 1."""

    gain: float = 1.0
    sections: tuple[Section, ...] = ()
    delay: float = 0.0
    warp_fs: float | None = None  # for a digital filter: the rate of its bilinear transform

    def response(self, hz: Array) -> Array:
        """Without the delay."""
        out, warped = np.full(len(hz), self.gain, complex), self._warped(hz)
        for section in self.sections:
            out *= section.response(1j * warped / self._warped(section.hz))
        return out

    def having(self, parameters: list[float]) -> "Model":
        """The same kinds of section, with another gain, and then each one's frequency and Q."""
        values = iter(parameters[1:])
        sections = tuple(Section(s.kind, next(values), s.q and next(values)) for s in self.sections)
        return replace(self, gain=parameters[0], sections=sections)

    def magnitudes(self, parameters: Array, hz: Array) -> Array:
        """The size of the response of `having(row)`, for each row of `parameters` at once."""
        columns, warped = iter(parameters.T[..., None]), self._warped(hz)
        power = next(columns) ** 2 * np.ones(len(hz))
        for section in self.sections:
            square = (warped / self._warped(next(columns))) ** 2
            power /= 1 + square if section.q is None else (1 - square) ** 2 + square / next(columns) ** 2
            if section.kind != "lowpass":
                power *= (1 - square) ** 2 if section.kind == "notch" else square**section.order
        return np.sqrt(power)

    def _warped(self, hz: Any) -> Array:
        return np.tan(np.pi * np.minimum(hz / self.warp_fs, 0.49999)) if self.warp_fs else hz

    def of_kind(self, kind: str) -> tuple[Section, ...]:
        return tuple(section for section in self.sections if section.kind == kind)

    def order(self, kind: str) -> int:
        return sum(section.order for section in self.of_kind(kind))

    def poles(self) -> Array:
        return np.concatenate([np.empty(0, complex), *(section.poles() for section in self.sections)])

    def zeros(self) -> Array:
        return np.array([zero for section in self.sections for zero in section.zeros()], complex)


class _Trial(NamedTuple):
    cost: float  # with the price of its parameters
    adequate: bool  # it fits to the noise
    model: Model


_BY_COST = attrgetter("cost")


def fit(points: Points, fs: float) -> Model:
    """The simplest model that the magnitudes call for; then the sign and the delay, from the phases."""
    size = np.abs(points.gain)
    # The floor of a notch is too steep for a band's mean, and would trap the search.
    shoulders = np.minimum(np.maximum.accumulate(size), np.maximum.accumulate(size[::-1])[::-1])
    points = points.where(size > 0.4 * shoulders)
    best = _search(points, None)
    if not best.adequate or best.model.order("lowpass") > 1:
        digital = _search(points, fs)
        best = digital if digital.cost < best.cost - 1 else best
    return _with_delay(best.model, points)


def _search(points: Points, warp_fs: float | None) -> _Trial:
    size = np.abs(points.gain)
    passed = points.hz[size >= 0.7 * size.max()]
    corners = {"highpass": passed[0], "lowpass": passed[-1]}
    best = None
    for low, high in _FIRST_ORDERS:
        sections = butterworth("highpass", passed[0], low) + butterworth("lowpass", passed[-1], high)
        trial = _tuned(Model(float(size.max()), sections, warp_fs=warp_fs), points)
        if (best := min(best or trial, trial, key=_BY_COST)).adequate:
            break
    assert best
    while True:
        steps = (-1,) if best.adequate else (-1, 1, 2)
        trials = [_tuned(model, points) for model in _neighbours(best.model, corners, steps)]
        if (trial := min([best, *trials], key=_BY_COST)) is best:
            return best
        best = trial


def _neighbours(model: Model, corners: dict[str, float], steps: tuple[int, ...]) -> Iterator[Model]:
    """Models with other orders, begun as Butterworth filters, and models with a notch."""
    for kind, most in (("highpass", MOST_HIGHPASS), ("lowpass", _MOST_LOWPASS)):
        others = tuple(s for s in model.sections if s.kind != kind)
        for order in (model.order(kind) + step for step in steps):
            if 0 <= order <= most:
                yield replace(model, sections=others + butterworth(kind, corners[kind], order))
    if max(steps) > 0 and not model.of_kind("notch"):
        for hz in _NOTCH_HZ:
            yield replace(model, sections=(*model.sections, Section("notch", 1.001 * hz, 3.0)))


def butterworth(kind: str, hz: float, order: int) -> tuple[Section, ...]:
    angles = np.pi * (2 * np.arange(order // 2) + 1) / (2 * order or 1)
    return (*(Section(kind, hz, 0.5 / np.sin(angle)) for angle in angles), *[Section(kind, hz)] * (order % 2))


def _tuned(model: Model, points: Points) -> _Trial:
    """A model with its best parameters."""
    start = np.log([model.gain, *(v for s in model.sections for v in (s.hz, s.q) if v is not None)])
    if len(points.hz) < len(start) + 2:
        return _Trial(np.inf, False, model)
    reach = np.array([9, *(v for s in model.sections for v in (4, 4 if s.kind == "notch" else 2)[: s.order])])
    wanted, spread = np.log(np.abs(points.gain)), np.maximum(points.error, LEAST_ERROR)

    def values(logs: Array) -> Array:
        return np.exp(np.clip(logs, start - reach, start + reach))

    def misfit(logs: Array) -> Array:
        """In standard errors, with outliers played down. Each row of `logs` gives a row."""
        z = (np.log(model.magnitudes(values(logs), points.hz) + 1e-300) - wanted) / spread
        return z / np.sqrt(np.sqrt(1 + (z / 4) ** 2))

    def slopes(logs: Array) -> Array:
        misfits = misfit(logs + _NUDGE * np.eye(len(logs) + 1, len(logs)))
        return np.asarray((misfits[:-1] - misfits[-1]).T / _NUDGE)

    most = 25 * (len(start) + 1)
    logs = optimize.least_squares(misfit, start, slopes, method="lm", ftol=1e-5, max_nfev=most).x
    # Where no model fits to the noise, a parameter must save as much in proportion.
    squares, count = misfit(logs) ** 2, len(points.hz)
    chi = float(squares.sum())
    cost = chi if chi < count else count * (1 + np.log(chi / count))
    return _Trial(
        cost + _PRICE * len(start), chi < count and squares.max() < 8, model.having(values(logs).tolist())
    )


def _with_delay(model: Model, points: Points) -> Model:
    turn = points.gain / model.response(points.hz)
    turn /= np.abs(turn)
    weights, w = 1 / np.maximum(points.error, 0.02) ** 2, 2 * np.pi * points.hz
    reach = min(0.25, 400 / points.hz[-1])
    delays = np.arange(-reach, reach, 1 / (24 * points.hz[-1]))
    agreement = (np.exp(1j * delays[:, None] * w) @ (weights * turn)).real
    best = np.abs(agreement).argmax()
    sign = float(np.sign(agreement[best]))
    left = np.angle(sign * turn * np.exp(1j * w * delays[best]))
    delay = delays[best] - (weights * w) @ left / ((weights * w) @ w)
    return replace(model, gain=sign * model.gain, delay=float(delay))
