"""Private folders that go at exit, or, after a kill, when the next one is made."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = "rtecg-history-"
_ON_DISK = Path("/var/tmp")  # /tmp is often in memory, which days of signal would fill


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    parent = parent or _temporary()
    _sweep(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))  # which only its owner may enter
    try:
        with FileLock(folder / "lock", thread_local=False):
            (folder / "locked").touch()
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _temporary() -> Path:
    chosen = any(name in os.environ for name in ("TMPDIR", "TEMP", "TMP"))
    return _ON_DISK if not chosen and os.access(_ON_DISK, os.W_OK) else Path(tempfile.gettempdir())


def _sweep(parent: Path) -> None:
    """A folder whose lock was taken once and is free now has lost its process."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # which is also what a lock that is held raises
            mine = not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()
            if mine and not folder.is_symlink() and (folder / "locked").exists():
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)
