"""What a review page looks at."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtecg.study.corrections import Correction, Corrections


@dataclass(eq=False)
class Subject:
    name: str
    path: Path | None = None  # of its archive, once there is one
    live: bool = False
    progress: float | None = None  # the share that has been analysed, while there is no archive yet
    corrections: Corrections | None = None  # None: it cannot be corrected
    shift: float = 0.0  # added to a time in the archive, it gives the time in the recording
    reported: Sequence[str] = ()  # the arguments with which `rtecg report` reads the recording itself

    @property
    def corrected(self) -> list[Correction]:
        return self.corrections.items if self.corrections else []
