"""What is wired to the amplifier's input, and a fixture that changes it from test to test."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

from rtecg.core.errors import unknown

log = logging.getLogger(__name__)


class Wiring(NamedTuple):
    """The names and units are those of the simulator's settings."""

    source: Any
    common_mode: float = 0.0
    series: float = 0.0
    offset_steps: float = 0.0


# What `rtecg bench suite` asks for, with its default options.
WIRINGS = {
    "response": Wiring("synth:multisine"),
    "impedance": Wiring("synth:multisine", series=620.0),
    "sine": Wiring("synth:sine,hz=7.3"),
    "pulse": Wiring("synth:box"),
    "noise": Wiring("synth:flat"),
    "cmrr": Wiring("synth:flat", common_mode=1000.0),
    "timing": Wiring("synth:flat"),
    "overload": Wiring("synth:sine,hz=10,amplitude=0.5", offset_steps=300.0),
}


class Fixture:
    """Follows a file that holds the name of a test."""

    def __init__(self, path: str) -> None:
        self._path, self._test = Path(path), ""

    def change(self) -> Wiring | None:
        """The new wiring, if the file names another test than before."""
        try:
            test = self._path.read_text(errors="replace").strip()
        except OSError:  # nothing has been asked for yet
            return None
        if test in ("", self._test):
            return None
        self._test = test
        if test not in WIRINGS:
            log.warning("%s: %s", self._path, unknown("test", test[:40], WIRINGS))
        return WIRINGS.get(test)
