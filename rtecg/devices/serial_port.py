"""A serial port, or anything else that pyserial names by a URL."""

import errno
import os
import re
import select
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import serial
from serial.tools import list_ports

from rtecg.core.errors import InputError
from rtecg.devices.reconnect import Unplugged
from rtecg.devices.transport import Transport

BAUDS = (115200, 9600, 57600, 230400, 38400, 19200, 250000, 500000, 460800, 921600, 1000000)

_READ_S = 0.05
_WRITE_S = 2.0  # a Bluetooth COM port whose device is out of range takes no bytes, and never says so
_WINDOWS_BUFFER = 1 << 20  # bytes; its own 4 kB last a SpikerBox 0.2 s
_ACCESS_DENIED, _SHARING_VIOLATION, _NOT_FOUND, _TIMED_OUT = 5, 32, (2, 3), 121  # Windows' error codes
_FULL_READ, _MOST_BYTES = 4000, 1 << 18  # a terminal hands over 4 kB at a time
_SMALL_READ = 448  # Python finds room for so few bytes without asking the system

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)


def ports() -> list[Any]:
    """This machine's ports, USB first. None is opened."""
    return sorted(list_ports.comports(), key=lambda port: (port.vid is None, port.device))


def available() -> str:
    specs = [f"serial:{port.device}" for port in ports()]
    listed = "  ".join(specs[:8]) + (" and more" if specs[8:] else "")
    return f"available: {listed}" if specs else "no serial port is available"


@contextmanager
def _unplugging() -> Iterator[None]:
    try:
        yield
    except serial.SerialTimeoutException as error:
        raise Unplugged("takes no commands") from error
    except _FAILURES as error:
        raise Unplugged from error


class Port(Transport):
    """Opened exclusively, and read in bulk."""

    burst_remedy = "set the USB adapter's latency timer to 1 ms (on Windows, in the port's advanced settings)"

    def __init__(self, name: str, baud: int, dtr: bool = True, rts: bool = True) -> None:
        self.name, self.baud, self._dtr, self._rts = name, baud, dtr, rts
        self._serial: Any = None
        self._identity: tuple[Any, ...] | None = None

    def open(self) -> None:
        try:
            self._connect(self.name)
        except Exception as error:  # a URL handler may raise anything at a malformed URL
            raise InputError(f"{self.name}: {_explain(self.name, error)}; {available()}") from None
        real = os.path.realpath(self.name)
        known = [port for port in ports() if port.device in (self.name, real) and port.serial_number]
        self._identity = _identity(known[0]) if known else None

    def reopen(self) -> bool:
        """A USB adapter may come back under another name, and another may have taken this one."""
        self.close()
        names = [p.device for p in ports() if _identity(p) == self._identity] if self._identity else []
        with suppress(*_FAILURES):
            if names or not self._identity:
                self._connect(names[0] if len(names) == 1 else self.name)
                return True
        return False

    def _connect(self, name: str) -> None:
        port = serial.serial_for_url(name, self.baud, timeout=_READ_S, exclusive=True, do_not_open=True)
        port.dtr, port.rts = self._dtr, self._rts
        if not name.lower().startswith("rfc2217:"):  # which refuses one
            port.write_timeout = _WRITE_S
        port.open()
        self._serial = port
        plain = type(self._serial).__module__.endswith(("serialposix", "protocol_socket"))
        self._descriptor = self._serial.fileno() if plain and os.name == "posix" else None
        with suppress(AttributeError, NotImplementedError, *_FAILURES):
            self._serial.set_low_latency_mode(True)  # or an FTDI adapter gathers bytes for 16 ms
        with suppress(AttributeError, *_FAILURES):
            self._serial.set_buffer_size(rx_size=_WINDOWS_BUFFER, tx_size=4096)

    def read(self) -> bytes:
        try:
            if (descriptor := self._descriptor) is None:
                # On a socket, `in_waiting` is 1 however much is queued.
                return self._serial.read(_FULL_READ if "://" in self.name else self._serial.in_waiting or 1)
            if not select.select((descriptor,), (), (), _READ_S)[0]:
                return b""
            if not (data := os.read(descriptor, _SMALL_READ)):
                raise Unplugged
            return data if len(data) < _SMALL_READ else data + _backlog(descriptor)
        except BlockingIOError:
            return b""
        except _FAILURES as error:
            raise Unplugged from error

    def send(self, commands: Iterable[bytes], pause: float) -> None:
        if self._serial is None:
            raise Unplugged
        for number, command in enumerate(commands):
            time.sleep(pause if number else 0.0)
            with _unplugging(), suppress(BlockingIOError):
                if self._descriptor is None:
                    self._serial.write(command)
                else:  # pyserial would wait for ever on a board that does not read
                    os.write(self._descriptor, command)

    def discard(self) -> None:
        with _unplugging():
            self._serial.reset_input_buffer()

    def set_baud(self, baud: int) -> None:
        with suppress(*_FAILURES):  # not every adapter has every rate
            self._serial.baudrate = baud
            self.baud = baud
        self.discard()

    def others(self) -> str:
        return available()

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port is not None:
            with suppress(*_FAILURES):
                port.close()


def _backlog(descriptor: int) -> bytes:
    """All that is waiting. A failure is left for the next read to find."""
    data = b""
    with suppress(*_FAILURES):
        while len(data) < _MOST_BYTES and select.select((descriptor,), (), (), 0)[0]:
            data += (part := os.read(descriptor, _MOST_BYTES))
            if not part:
                break
    return data


def _identity(port: Any) -> tuple[Any, ...]:
    return port.vid, port.pid, port.serial_number


def _explain(name: str, error: Exception) -> str:
    number, text = getattr(error, "errno", None), str(error)
    # On Windows pyserial gives only the error's repr: text in the user's language, and then the code.
    windows = int(match[1]) if (match := re.search(r"Error\(\d+, .*, (\d+)\)$", text)) else None
    if windows == _TIMED_OUT:
        return "the device behind this port does not answer; switch it on, and bring it into range"
    if number in (errno.EAGAIN, errno.EBUSY) or windows in (_ACCESS_DENIED, _SHARING_VIOLATION):
        return "the port is busy: another program has it open; close that one (a serial monitor, or rtecg)"
    if number in (errno.EACCES, errno.EPERM):
        return f"no permission to open it; join the group {_group(name)} and log in again"
    if number == errno.ENOENT or windows in _NOT_FOUND:
        return "no such port; check the cable and the name"
    if number == errno.EISDIR or "Could not configure port" in text:
        return "this is no serial port; to read a file, leave out 'serial:'"
    return f"it does not open ({text.rpartition(': ')[2]}); check the name and the baud rate"


def _group(name: str) -> str:
    with suppress(OSError, KeyError, NotImplementedError):
        if (owner := Path(name).group()) not in ("root", "tty", "dialout"):
            return f"{owner} (on most systems, dialout)"
    return "dialout (sudo usermod -aG dialout $USER)"
