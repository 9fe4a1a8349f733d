"""A file that is whole after every write."""

import errno
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EROFS)  # pipes, devices and some network drives


class DiskFile:
    """Nothing is buffered, so what was written outlives the process; after `sync`, a power cut too."""

    def __init__(self, path: Path, start: bytes, overwrite: bool) -> None:
        self.path, self.size = path, 0
        special = path.exists() and not path.is_file()  # a pipe or a device
        mode = "wb" if special else "w+b" if overwrite or (path.is_symlink() and not path.exists()) else "x+b"
        self._file = path.open(mode, buffering=0)
        self._dirty, self._listed = False, special
        try:
            self.append(start)
        except OSError:
            self._file.close()
            raise

    def append(self, data: bytes, over: int = 0) -> None:
        """Add `data`, in place of the last `over` bytes. If the disk fills, the file is put back."""
        start = self.size - over
        replaced = self.read(start, over) if over else b""
        try:
            self._write(start, data)
        except OSError:
            with suppress(OSError):
                self._file.truncate(self.size)
                self._write(start, replaced)
            raise
        self.size = max(self.size, start + len(data))

    def rewrite(self, parts: Iterable[bytes]) -> None:
        """Replace the content in one step, so that a crash leaves the old or the new. `parts` may `read`."""
        path = self.path.resolve()
        draft = path.with_name(f".{path.name}.new")
        try:
            with draft.open("wb") as file:
                file.writelines(parts)
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(path, draft)
            self._file.close()  # Windows does not replace an open file
            try:
                draft.replace(path)
            finally:
                self._file = path.open("r+b", buffering=0)
        finally:
            draft.unlink(missing_ok=True)
        self.size, self._listed = path.stat().st_size, False

    def patch(self, offset: int, data: bytes) -> None:
        self._write(offset, data)

    def read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count)

    def _write(self, offset: int, data: bytes) -> None:
        if data and self._file.seekable():
            self._file.seek(offset)
        rest = memoryview(data)
        while rest:
            self._dirty = True
            rest = rest[self._file.write(rest) :]

    def sync(self) -> None:
        if self._dirty:
            self._dirty = False
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                if error.errno not in _CANNOT_SYNC:
                    raise
        if not self._listed:  # a new file is lost with the power until its folder is synced too
            self._listed = True
            with suppress(OSError):  # Windows cannot open a folder, and need not
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def close(self) -> None:
        with self._file:
            self.sync()
