"""What carries a wire protocol's bytes."""

from collections.abc import Iterable
from concurrent.futures import Future


class Transport:
    """Once it is open, `read`, `send` and `discard` raise Unplugged if the board has gone."""

    name: str
    baud = 0  # none: the link has no such setting
    measure_s = 1.5  # how long arrivals must be watched to tell a sample rate to about 0.1 %
    burst_remedy = ""  # what to do if bytes come in long bursts

    def open(self) -> None:
        """Raises InputError with the cause and the remedy."""
        raise NotImplementedError

    def reopen(self) -> bool | Future[bool]:
        """Let go of the old connection, and try once for a new one to the same board."""
        raise NotImplementedError

    def read(self) -> bytes:
        """All that has come, as soon as anything has; nothing after a short wait."""
        raise NotImplementedError

    def send(self, commands: Iterable[bytes], pause: float) -> None:
        raise NotImplementedError

    def discard(self) -> None:
        """Drop what has come and was not read."""
        raise NotImplementedError

    def set_baud(self, baud: int) -> None:
        pass

    def others(self) -> str:
        """What else the user might have meant, for an error message."""
        return ""

    def close(self) -> None:
        raise NotImplementedError
