"""Processing a small chunk on the source's own thread. Waking another costs more than a sample's work."""

import threading

from rtecg.engine.clock import now
from rtecg.engine.processor import Processor
from rtecg.engine.ring import Ring
from rtecg.engine.source import Chunk

_SMALL_S = 0.1  # more signal than this is a backlog
_AHEAD_S = 0.1  # by this much the source's work may run ahead of its rests


class Shortcut:
    """The source's way round the input ring.

    Only the thread that holds `turn` touches the processor, and the ring is read only under it, so chunks
    keep their order. The source never waits for it. Nor does it go on working for over half of its time:
    where the processor is too slow, the backlog grows in the ring and not in the device.
    """

    def __init__(self, processor: Processor, ring: Ring[Chunk]) -> None:
        self.turn = threading.Lock()
        self.open = False  # set under `turn`: nothing in the processor's way can block
        self.heard = 0.0  # when samples last came this way
        self._processor, self._ring = processor, ring
        self._most_rows = max(round(_SMALL_S * processor.pipeline.input.fs), 1)
        self._rested = 0.0  # by then the source will have had as long for itself as it has worked here

    def take(self, chunk: Chunk) -> bool:
        """Process the chunk now, if that can be done. If not, it belongs in the ring."""
        began, rows, processor = now(), len(chunk.samples), self._processor
        if rows > self._most_rows or began < self._rested - _AHEAD_S or not self.turn.acquire(False):
            return False
        try:
            if not (self.open and self._ring.empty and chunk.start == processor.statistics.samples):
                return False
            if rows:
                self.heard = began
            processor.take(chunk)
        finally:
            self.turn.release()
        self._rested = (began if began > self._rested else self._rested) + 2 * (now() - began)
        return True


def is_built_in(component: object) -> bool:
    """Of a plug-in nothing is known: it may block, and it may need each sample at once."""
    return type(component).__module__.startswith("rtecg.")
