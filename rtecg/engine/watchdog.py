"""Technical alarms that only the wall clock can raise."""

from collections.abc import Iterator

from rtecg.core.errors import warn
from rtecg.engine.clock import SampleClock

SILENCE_S = 1.5  # well above the 0.5 s bursts of a slow USB adapter
_WRONG, _RIGHT_AGAIN = 0.01, 0.007  # errors of the rate; a ceramic resonator can be 0.5 % off
_SHORTEST_SPAN_S = 3.0
_CONFIRM_S = 1.0


class Watchdog:
    """Notices a device that stops sending (`no_data`) or keeps another rate (`wrong_clock`)."""

    def __init__(self, fs: float, clock: SampleClock, moment: float) -> None:
        self.silent = False
        self._wrong = False
        self._fs, self._clock = fs, clock
        self._heard = self._agreed = moment

    def hear(self, moment: float) -> None:
        """Samples came at this moment, which may lie before the last check."""
        self._heard = max(self._heard, moment)

    def check(self, moment: float, heard: bool) -> Iterator[tuple[str, bool]]:
        """The alarms that change now, as (name, active). `heard` says that samples have just come."""
        if heard:
            self._heard = moment
        if self.silent != (moment - self._heard > SILENCE_S):
            self.silent = not self.silent
            yield "no_data", self.silent

        measured = self._clock.measured_fs
        wrong = self._wrong
        if measured is not None and self._clock.span >= _SHORTEST_SPAN_S:
            wrong = abs(measured / self._fs - 1) > (_RIGHT_AGAIN if self._wrong else _WRONG)
        if wrong == self._wrong:
            self._agreed = moment
        elif moment - self._agreed > _CONFIRM_S:
            self._wrong, self._agreed = wrong, moment
            if self._wrong:
                warn(
                    f"samples arrive at {measured:.1f} Hz, not {self._fs:g} Hz, so no heart rate is given; "
                    f"start again with --fs {measured:.0f}"
                )
            yield "wrong_clock", self._wrong
