"""What a decoder is given, and what it must do."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple


@dataclass(frozen=True)
class Setup:
    """What the user asked of the board."""

    fs: float | None = None
    channels: int | None = None
    wanted: tuple[str, ...] = ()  # the channels that will be kept, by label or number
    gain: float | None = None
    bits: int | None = None
    differential: bool = True


class Channel(NamedTuple):
    label: str
    codes: tuple[int, int] | None = None  # the converter's lowest and highest
    millivolts: float | None = None  # per count, if that is known
    zero: float = 0.0  # the code of 0 V


@dataclass(slots=True)
class Run:
    """Consecutive samples with the same lead-off flags."""

    skipped: int  # samples known to be missing just before; from a counter, modulo its wrap
    rows: Any  # codes, (time, channels), as lists or an array
    lead_off: int = 0  # bit c is channel c
    reason: str = "lost"  # for `skipped`
    sizes: list[int] | None = None  # bytes per row, where that varies


class Decoder:
    """Takes any bytes, cut anywhere, in bounded memory, and never raises on them."""

    name: ClassVar[str]
    bauds: ClassVar[tuple[int, ...]] = ()  # the board's own; none if it is up to the firmware
    proof: ClassVar[int] = 8  # this many clean samples in a row show that the protocol is right
    fs: float | None = None  # None: it must be measured
    timer_rates: ClassVar[tuple[float, ...]] = ()  # what may be measured, besides the round rates
    wrap = 1  # the modulus of the sample counter; 1 if there is none
    rows_per_frame = 1.0
    frames = 0  # good ones so far, where a frame proves itself by a checksum

    # A board that sends only when it is asked.
    hello: ClassVar[bytes] = b""  # makes it introduce itself
    hello_s: ClassVar[float] = 0.8  # the longest that this takes
    stop: ClassVar[bytes] = b""
    pause: ClassVar[float] = 0.0  # seconds between two commands

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.corrupt = 0  # damaged stretches between good frames
        self.junk = 0  # bytes that were no part of a frame
        self.resync()

    def resync(self) -> None:
        """The next bytes do not follow on from the last: drop any fragment."""
        self._buffer = b""
        self._locked = False  # a good frame has come since
        self._damaged = False  # junk has come since the last good frame

    def feed(self, data: bytes) -> list[Run]:
        raise NotImplementedError

    def layout(self) -> list[Channel] | None:
        """The channels, once they are known."""
        raise NotImplementedError

    def greeted(self, heard: bytes) -> bool:
        """Does `heard` hold the whole answer to `hello`?"""
        return True

    def learn(self, heard: bytes) -> None:
        """Take the board's make-up from that answer. This comes before `start`, and never after it."""

    def complaint(self, heard: bytes) -> str | None:
        """Trouble that the answers report and that may pass. Raises InputError for one that will not."""
        return None

    def start(self) -> list[bytes]:
        """The commands that set the board up and start it, whatever state it is in."""
        return []

    def _discard(self, size: int) -> None:
        self.junk += size
        if self._locked and size and not self._damaged:
            self._damaged = True
            self.corrupt += 1

    def _resume(self, skipped: int, rows: Any, lead_off: int = 0) -> Run:
        """A new run."""
        reason = "corrupt" if self._damaged else "lost"
        self._locked, self._damaged = True, False
        return Run(skipped, rows, lead_off, reason)


def unsigned(label: str, bits: int, millivolts: float | None = None) -> Channel:
    """A channel of a converter whose middle code is 0 V."""
    return Channel(label, (0, 2**bits - 1), millivolts, 2 ** (bits - 1))
