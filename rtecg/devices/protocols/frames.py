"""Finding frames of a fixed size that carry a short counter and little or no checksum."""

from collections.abc import Sequence
from itertools import pairwise
from typing import ClassVar

from rtecg.devices.protocols.base import Decoder, Run, Setup


class FixedFrames(Decoder):
    """A frame with the expected counter, in the expected place, is taken at once.

    Any other needs the frames after it as witnesses, since a payload can look like a frame, and a flipped
    counter would shift every later sample by a whole wrap.
    """

    size: int
    modulus: ClassVar[int] = 256
    witnesses: ClassVar[int] = 2
    sync: ClassVar[bytes] = b""  # what every frame starts with

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.wrap = self.modulus
        self._expected = 0
        self._aligned = False  # the buffer starts where the last good frame ended

    def counter(self, data: bytes, at: int) -> int | None:
        """The counter of the frame at `at`; None if there is no valid frame."""
        raise NotImplementedError

    def values(self, data: bytes, at: int) -> Sequence[int]:
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Run]:
        data, at, size = self._buffer + data, 0, self.size
        runs: list[Run] = []
        while at + size <= len(data):
            counter = self.counter(data, at)
            in_step = self._locked and self._aligned
            if counter is not None and not (in_step and counter == self._expected):
                if at + (1 + self.witnesses) * size > len(data):
                    break
                counter = counter if self._witnessed(data, at, counter, in_step) else None
            if counter is None:
                found = data.find(self.sync, at + 1)
                after = found if found >= 0 else len(data) - len(self.sync) + 1
                self._discard(after - at)
                at, self._aligned = after, False
                continue
            skipped = (counter - self._expected) % self.modulus
            # After junk, the last counter again means that junk passed for that frame. If a whole wrap was
            # lost instead, the host clock adds it; it could not take one away.
            if not (skipped == self.modulus - 1 and self._damaged):
                if skipped or not runs or not in_step or self._damaged:
                    runs.append(self._resume(skipped, []))
                runs[-1].rows.append(self.values(data, at))
            at, self._expected, self._aligned = at + size, (counter + 1) % self.modulus, True
        self._buffer = data[at:]
        return runs

    def _witnessed(self, data: bytes, at: int, counter: int, in_step: bool) -> bool:
        counters = [counter]
        for n in range(1, 1 + self.witnesses):
            if (following := self.counter(data, at + n * self.size)) is None:
                return False
            counters.append(following)
        skips = sum((later - earlier - 1) % self.modulus for earlier, later in pairwise(counters))
        if not skips:
            return True
        # Losses that come thick and fast: the counters must at least be in order.
        skips += (counter - self._expected) % self.modulus
        return (in_step or (self._locked and bool(self.sync))) and skips < self.modulus // 2
