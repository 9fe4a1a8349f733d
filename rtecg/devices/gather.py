"""Reading a board less often, while nothing waits for its samples. Each read wakes a thread."""

from collections.abc import Callable
from contextlib import suppress
from time import sleep

from rtecg.devices.reconnect import Unplugged
from rtecg.devices.transport import Transport
from rtecg.engine.clock import now

_MOST_BYTES = 512  # half of the smallest buffer that a system gives a port
_AT_ONCE_S = 0.0005  # a read that returns sooner did not wait for its bytes


class Gatherer:
    """Leaves bytes with the system for up to `patience()` seconds.

    The sample clock and the search for losses need the true time of arrival of a read's last byte. So a
    read that finds bytes waiting also waits for the next.
    """

    def __init__(self, transport: Transport, patience: Callable[[], float]) -> None:
        self._transport, self._patience = transport, patience
        self._arrived = now()
        self._byte_s = 0.0  # between two bytes of the last read; 0 if it brought none

    def read(self) -> tuple[bytes, float]:
        """What has come, and when the last of it did."""
        if pause := self._patience():
            data, arrived = self._read_after(min(pause, _MOST_BYTES * self._byte_s))
        else:
            data, arrived = self._transport.read(), now()
        self._byte_s = (arrived - self._arrived) / len(data) if data else 0.0
        self._arrived = arrived
        return data, arrived

    def _read_after(self, pause: float) -> tuple[bytes, float]:
        sleep(pause)
        asked, data, arrived = now(), self._transport.read(), now()
        if data and arrived - asked < _AT_ONCE_S:
            with suppress(Unplugged):  # the next read will say so again
                if more := self._transport.read():
                    return data + more, now()
        return data, arrived
