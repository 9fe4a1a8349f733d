"""The size of a signal as a user types it: `2`, `2mV`, `1Vpp`, `10 Vrms`."""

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
