"""What the simulated board is plugged into: a pseudo-terminal, or a loopback TCP port.

Like a real board, it never waits for the host: what the host does not take soon is lost.
"""

import os
import random
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from rtecg.core.errors import InputError

_USB_PACKET, _LATENCY_TIMER_S = 62, 0.016  # of an FTDI chip
_PATIENCE_S = 0.5
_LONGEST_TURN_S = 0.05  # a longer one means that the machine stood still, which is not the host's fault


class _Outbox:
    """Lets a burst that is larger than the system's buffer through, as long as the host keeps reading."""

    def __init__(self) -> None:
        self._waiting, self._tried, self._blocked = b"", 0.0, 0.0

    def send(self, data: bytes, write: Callable[[bytes], int]) -> None:
        before, self._tried = self._tried, time.perf_counter()
        self._waiting += data
        try:
            if self._waiting:
                self._waiting, self._blocked = self._waiting[write(self._waiting) :], 0.0
        except BlockingIOError:
            self._blocked += min(self._tried - before, _LONGEST_TURN_S)
            if self._blocked > _PATIENCE_S:
                self._waiting = b""


class UsbBuffer:
    """A driver that hands bytes over when its buffer is full, or when they stop coming fast."""

    def __init__(self, size: int) -> None:
        self._size, self._held = size, b""
        self._packet, self._since = 0, 0.0  # bytes towards the chip's next USB packet, and since when

    def through(self, packets: list[bytes], moment: float) -> list[bytes]:
        """`moment` is in the board's time."""
        data = b"".join(packets)
        self._held += data
        self._packet += len(data)
        if self._packet >= _USB_PACKET:
            self._packet, self._since = self._packet % _USB_PACKET, moment
        ready = len(self._held) - len(self._held) % self._size
        if moment - self._since > _LATENCY_TIMER_S:  # a short packet ends the transfer
            ready, self._packet, self._since = len(self._held), 0, moment
        out, self._held = self._held[:ready], self._held[ready:]
        return [out]


class Wire:
    name: str  # what the host opens

    def plug(self) -> None:
        raise NotImplementedError

    def exchange(self, *packets: bytes) -> bytes:
        """Send these, and return what the host has sent."""
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError


class Tcp(Wire):
    def __init__(self, number: int) -> None:
        self._number = number
        self._client: socket.socket | None = None
        self._outbox = _Outbox()
        self.plug()
        self.name = f"socket://127.0.0.1:{self._number}"

    def plug(self) -> None:
        try:
            self._server = socket.create_server(("127.0.0.1", self._number))
        except OSError:
            raise InputError(f"TCP port {self._number} is taken; give another, or --tcp 0 for any") from None
        self._server.setblocking(False)
        self._number = self._server.getsockname()[1]

    def exchange(self, *packets: bytes) -> bytes:
        data, heard = b"".join(packets), b""
        if self._client:
            try:
                self._outbox.send(data, self._client.send)
                if not (heard := self._client.recv(4096)):
                    self._hang_up()
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        with suppress(BlockingIOError, ConnectionError):
            client = self._server.accept()[0]
            if self._client:
                client.close()  # a port has one owner
            else:
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._client = client
                self._outbox = _Outbox()
        return heard

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def unplug(self) -> None:
        self._hang_up()
        self._server.close()


if sys.platform != "win32":
    import termios
    import tty

    class Pty(Wire):
        def __init__(self, link: Path | None, baud: int | None) -> None:
            if baud and not hasattr(termios, f"B{baud}"):
                raise InputError(f"a pty has no rate of {baud} baud; give a standard one, such as 57600")
            self._link, self._speed = link, baud and getattr(termios, f"B{baud}")
            self._random = random.Random(0)
            self.plug()

        def plug(self) -> None:
            # Our own end of the slave stays open, or the pty would hang up between two hosts.
            self._master, self._slave = os.openpty()
            self._outbox = _Outbox()
            tty.setraw(self._slave)
            os.set_blocking(self._master, False)
            self.name = os.ttyname(self._slave)
            if self._link:
                try:
                    if self._link.is_symlink() and not self._link.exists():
                        self._link.unlink()  # left by a simulator that was killed
                    elif self._link.is_symlink() and str(self._link.readlink()) == self.name:
                        self._link.unlink()  # the same, and its pty's name has come round again
                    self._link.symlink_to(self.name)
                except OSError as error:
                    link, self._link = self._link, None
                    self.unplug()
                    raise InputError(f"{link}: {error.strerror}; give --link a new name") from None
                self.name = str(self._link)

        def exchange(self, *packets: bytes) -> bytes:
            data = b"".join(packets)
            garbled = self._speed and termios.tcgetattr(self._slave)[5] != self._speed
            data = self._random.randbytes(len(data)) if garbled else data
            self._outbox.send(data, partial(os.write, self._master))
            with suppress(BlockingIOError):
                heard = os.read(self._master, 4096)
                return b"" if garbled else heard
            return b""

        def unplug(self) -> None:
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)
