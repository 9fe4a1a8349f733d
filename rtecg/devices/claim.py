"""A name that only one program on this computer can hold at a time."""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


class Claim:
    """A lock file. The system lets go of it when the process ends, however it ends."""

    def __init__(self, name: str) -> None:
        self.taken = False  # by another; if there is nowhere to write, that cannot be told
        self._held: tuple[int, Path] | None = None
        with suppress(OSError):
            path = Path(tempfile.gettempdir(), f"rtecg-{name}.lock")
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o600)
            try:
                _lock(descriptor, path)
                self._held = descriptor, path
            except OSError:
                os.close(descriptor)
                self.taken = True

    @property
    def held(self) -> bool:
        return self._held is not None

    def release(self) -> None:
        held, self._held = self._held, None
        if held:
            with suppress(OSError):
                held[1].unlink()
            os.close(held[0])


def _lock(descriptor: int, path: Path) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    if not os.path.samestat(os.fstat(descriptor), path.stat()):
        raise FileNotFoundError(path)  # its last holder removed it meanwhile
