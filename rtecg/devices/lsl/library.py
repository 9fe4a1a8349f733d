"""Loading pylsl, for the LSL source and sink."""

from typing import Any

from rtecg.core.errors import InputError
from rtecg.engine.clock import now

EVENTS_SUFFIX = "-events"
RAW_SUFFIX = "-raw"


def load() -> Any:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            "LSL is not available, as liblsl did not load; reinstall pylsl 1.18 or newer"
        ) from error
    return pylsl


def clock_offset() -> float:
    """LSL's clock less the host clock. Both are monotonic, but their zeros differ on some systems."""
    local_clock = load().local_clock
    readings = [(now(), local_clock(), now()) for _ in range(10)]
    before, lsl, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return lsl - (before + after) / 2
