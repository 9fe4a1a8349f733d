"""Loading pylsl, for the LSL source and sink."""

from typing import Any

from rtecg.core.errors import InputError
from rtecg.engine.clock import now

EVENTS_SUFFIX = "-events"
RAW_SUFFIX = "-raw"

_RECHECK_S = 0.25
_MOVED_S = 0.001  # less may be the measurement's own error, which must not make stamps jitter


def load() -> Any:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            "LSL is not available, as liblsl did not load; reinstall pylsl 1.18.5 or newer"
        ) from error
    return pylsl


class ClockOffset:
    """Call it for LSL's clock less the host clock.

    Both are monotonic, but their zeros differ on some systems, and a Mac's sleep may stop only one of them.
    """

    def __init__(self) -> None:
        self._local_clock = load().local_clock
        self._offset, self._checked = self._measure(), now()

    def __call__(self) -> float:
        if (moment := now()) - self._checked > _RECHECK_S:
            self._checked = moment
            if abs((offset := self._measure()) - self._offset) > _MOVED_S:
                self._offset = offset
        return self._offset

    def _measure(self) -> float:
        readings = [(now(), self._local_clock(), now()) for _ in range(10)]
        before, lsl, after = min(readings, key=lambda reading: reading[2] - reading[0])
        return lsl - (before + after) / 2
