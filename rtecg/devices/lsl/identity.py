"""A name for a published stream: the same after a restart, and never that of another running instance."""

import hashlib
import os
import socket
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_MOST_INSTANCES = 256


class Identity:
    """Made from the host, the stream's name and its source. Exact twins are numbered by lock files."""

    def __init__(self, stream: str, source: str) -> None:
        key = hashlib.sha256(repr((stream, source)).encode()).hexdigest()[:8]
        self.text = f"rtecg/{socket.gethostname()}/{key}"
        self._held: tuple[int, Path] | None = None
        for number in range(_MOST_INSTANCES):
            with suppress(OSError):  # taken; or there is nowhere to write, and twins cannot be told apart
                path = Path(tempfile.gettempdir(), f"rtecg-lsl-{key}-{number}.lock")
                self._held = _lock(path), path
                self.text += f"-{number + 1}" if number else ""
                break

    def release(self) -> None:
        if self._held:
            (descriptor, path), self._held = self._held, None
            with suppress(OSError):
                path.unlink()
            os.close(descriptor)


def _lock(path: Path) -> int:
    """The system lets go of this lock when the process ends, however it ends."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o600)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not os.path.samestat(os.fstat(descriptor), path.stat()):
            raise FileNotFoundError(path)  # its last holder removed it meanwhile
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
