"""The one loop that outlives a device's connections."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import suppress

from rtecg.core.errors import warn
from rtecg.engine.source import Chunk

log = logging.getLogger(__name__)

_STEP_S = 0.1  # a live source must yield this often or so, or the run could not be stopped
_MOST_STEPS = 10  # between two attempts


class Unplugged(Exception):
    """The device has gone. Each system and library says so in ways of its own."""


def reconnecting(
    name: str,
    connected: Callable[[], Iterable[Chunk]],
    reopen: Callable[[], bool | Future[bool]],
    idle: Callable[[], Iterable[Chunk]],
) -> Iterator[Chunk]:
    """The chunks of one connection after another, for ever.

    `connected` gives those of the present connection, until it ends or raises Unplugged. `reopen` lets go
    of it and tries once for the next; if that takes long, it returns a future. `idle` gives at least one
    chunk, usually an empty one, for each moment of waiting.
    """
    while True:
        with suppress(Unplugged):
            yield from connected()
        warn(f"{name} has gone; waiting for it to come back")
        steps = 1
        while True:
            attempt = reopen()
            while isinstance(attempt, Future) and not wait([attempt], _STEP_S).done:
                yield from idle()
            if attempt.result() if isinstance(attempt, Future) else attempt:
                break
            for _ in range(steps):
                time.sleep(_STEP_S)
                yield from idle()
            steps = min(2 * steps, _MOST_STEPS)
        log.info("%s is back", name)
