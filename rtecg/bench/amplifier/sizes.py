"""Quantities as a user types them: sizes such as `2mV` or `10 Vrms`, bands, and resistances."""

import math
import re
from dataclasses import dataclass
from typing import Self

from rtecg.core import units
from rtecg.core.errors import InputError

_PEAKS = {"": 1.0, "pk": 1.0, "peak": 1.0, "pp": 0.5, "p-p": 0.5, "rms": math.sqrt(2)}
_FORM = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(.?v)?\s*(pk|peak|pp|p-p|rms)?", re.IGNORECASE)


@dataclass(frozen=True)
class Size:
    value: float  # in mV, if a unit was given
    is_voltage: bool = False
    kind: str = ""

    @classmethod
    def parse(cls, text: str, option: str) -> Self:
        match = _FORM.fullmatch(text.strip())
        scale = units.millivolts(match[2] or "mV") if match else None
        if not (match and scale and 0 < float(match[1]) < 1e15):
            raise InputError(
                f"{option} {text!r} is no size; give a positive one, as in 2, 2mV, 1Vpp or 10Vrms"
            )
        return cls(float(match[1]) * scale, bool(match[2]), (match[3] or "").lower())

    @property
    def peak(self) -> float:
        """Of a sine."""
        return self.value * _PEAKS[self.kind]


def gain_unit(output: str, input: str = "mV") -> str:
    return "" if output == input else f"{output}/{input}"


def band(text: str, option: str) -> tuple[float, float]:
    match = re.fullmatch(r"\s*(\d*\.?\d+)\s*[-:,;]\s*(\d*\.?\d+)\s*", text)
    if not match or float(match[1]) >= float(match[2]):
        raise InputError(f"{option} {text!r} is no band; give rising Hz, as in 0.05-150")
    return float(match[1]), float(match[2])


def ohms(text: str, option: str) -> float:
    """A resistance as a user types it: `620000`, `620k`, `4.7M`."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?)\s*([kKM]?)\s*(?:[oO]hms?|\u03a9|\u2126)?", text.strip())
    value = float(match[1]) * {"": 1, "k": 1e3, "K": 1e3, "M": 1e6}[match[2]] if match else 0.0
    if not 1e3 <= value <= 1e12:  # a bare 620 is surely meant as kilohms
        raise InputError(f"{option} {text!r} is no series resistor; give 1k or more, as in 620k or 4.7M")
    return value
