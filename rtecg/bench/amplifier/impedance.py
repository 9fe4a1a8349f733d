"""The input impedance, from the response with and without a known series resistor.

Through a resistor S, an input of R in parallel with C loses by |direct / loaded|^2 = (1 + S/R)^2 + (w S C)^2,
which is a straight line in w^2.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from rtecg.bench.result import Curve, Plot, Result
from rtecg.core.errors import InputError

USUAL_S = 30.0
LABELS = {
    "impedance_mohm": "Input impedance at 10 Hz",
    "resistance_mohm": "Input resistance",
    "capacitance_pf": "Input capacitance",
    "series_kohm": "Series resistor",
}
_METHOD = (
    "The frequency response is measured without and with the series resistor. Their ratio is fitted, from "
    "0.67 Hz up, as that of a resistance in parallel with a capacitance. The cable is part of the input. "
    "A figure that the resistor's effect is too small to show is given as a bound."
)
_AT_HZ, _LOWEST_HZ = 10.0, 0.67
_FEWEST_POINTS = 6
_LEAST_ERROR = 1e-4  # no point is trusted further than this
_SIGNIFICANT = 4.0  # standard errors
_DOUBTFUL_LOSS = 5.0  # the usual 620 kilohms would need an input of under 160 kilohms for this


@dataclass(frozen=True)
class Magnitudes:
    """What is needed of a measured response."""

    hz: list[float]
    gain: list[float]
    error: list[float]  # relative
    unit: str
    flags: list[str]

    @classmethod
    def of(cls, response: Result) -> Self:
        if not (points := response.details.get("points")):
            raise InputError("pulses do not show the response; feed a multisine or a sweep")
        hz, gain, error = ([float(point[key]) for point in points] for key in ("hz", "gain", "error"))
        return cls(hz, gain, error, response.readings["gain"].unit, response.flags)


def measure(response: Result, direct: Magnitudes, series: float) -> Result:
    """`response` was measured through `series` ohms, and `direct` without."""
    loaded = Magnitudes.of(response)
    if loaded.unit != direct.unit:
        raise InputError("the two responses are in different units; capture both with the same options")
    hz = np.array(loaded.hz)
    shared = (hz >= max(0.99 * direct.hz[0], _LOWEST_HZ)) & (hz <= 1.01 * direct.hz[-1])
    if shared.sum() < _FEWEST_POINTS:
        raise InputError("the two responses share too few frequencies; feed both the same stimulus")
    hz = hz[shared]
    level, doubt = (np.interp(np.log(hz), np.log(direct.hz), v) for v in (np.log(direct.gain), direct.error))
    loss = np.exp(level) / np.array(loaded.gain)[shared]
    sigma = 2 * loss**2 * np.maximum(np.hypot(doubt, np.array(loaded.error)[shared]), _LEAST_ERROR)
    squares = (2 * np.pi * hz) ** 2
    (slope, flat), spread = np.polyfit(squares, loss**2, 1, w=1 / sigma, cov="unscaled")
    misfit = np.sum(((flat + slope * squares - loss**2) / sigma) ** 2) / (len(hz) - 2)
    slope_error, flat_error = np.sqrt(np.diag(spread) * max(misfit, 1))
    if flat < 1 - max(_SIGNIFICANT * flat_error, 0.01):
        raise InputError("the signal is larger with the resistor; swap the captures, or check their gains")

    result = Result("impedance", "Input impedance", LABELS, _METHOD, response.setup)
    result.flags += loaded.flags + [f"without the resistor, {flag}" for flag in direct.flags]
    if flat > _DOUBTFUL_LOSS**2:
        result.flags.append("the resistor takes nearly all the signal; check the gains, or use a smaller one")
    conductance, doubt = (math.sqrt(flat) - 1) / series, flat_error / (2 * math.sqrt(flat) * series)
    farads, most_farads = (math.sqrt(max(slope, 0) + k * slope_error) / series for k in (0, _SIGNIFICANT))
    shows = slope > _SIGNIFICANT * slope_error
    admittance = math.hypot(max(conductance, 0), 2 * math.pi * _AT_HZ * farads * shows)
    _add_inverse(result, "impedance_mohm", admittance, doubt)
    _add_inverse(result, "resistance_mohm", conductance, doubt)
    if shows:
        result.add("capacitance_pf", 1e12 * farads, "pF", digits=3, error=5e11 * farads * slope_error / slope)
    else:
        result.add("capacitance_pf", None, "pF", "too small to show in this band", below=1e12 * most_farads)
    result.add("series_kohm", series / 1e3, "kohm", "as given")
    fitted = np.sqrt(np.maximum(flat + slope * squares, 1e-12))
    curves = [Curve(hz, 100 / fitted, "fit", "faint"), Curve(hz, 100 / loss, "measured", "dots")]
    result.plots = [
        Plot("What the series resistor leaves", "Frequency (Hz)", "%", curves, "x", compared=True)
    ]
    return result


def _add_inverse(result: Result, key: str, siemens: float, error: float) -> None:
    if siemens > _SIGNIFICANT * error:
        value, share = 1e-6 / siemens, error / siemens
        result.add(key, value, "Mohm", f"+-{200 * share:.1f} % from noise", digits=3, error=value * share)
    else:
        least = 1e-6 / (max(siemens, 0) + _SIGNIFICANT * error)
        result.add(key, None, "Mohm", "the resistor changes nothing measurable; is it wired in?", above=least)
