"""The kinds of heart that the analysis knows."""

from dataclasses import dataclass
from typing import Literal

Profile = Literal["adult", "neonate", "rodent"]


@dataclass(frozen=True)
class Heart:
    speed: float  # how much shorter its waves are than an adult's
    slowest: float  # the range of the rate, in bpm
    fastest: float
    low: float  # the default alarm limits
    high: float
    extreme_low: float  # beyond these a rate alarm has high priority
    extreme_high: float

    @property
    def lowest_fs(self) -> float:
        return 40 * self.speed


HEARTS: dict[str, Heart] = {
    "adult": Heart(1.0, 15, 300, 50, 120, 30, 200),
    "neonate": Heart(1.4, 15, 350, 100, 200, 60, 250),
    "rodent": Heart(5.0, 60, 1200, 250, 750, 150, 900),
}
