"""What compiling needs of the machine: a numba that works, and a folder to keep the code in."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba

from rtecg.kernels.folders import try_writing_in

OLDEST_NUMBA, NEWEST_TESTED_NUMBA = (0, 62), (0, 68)

_config: Any = numba.core.config
_lock = threading.Lock()


class CannotCompile(Exception):
    """No kernel can be compiled here. The message is one line: the cause, then the remedy."""


@contextmanager
def working_numba() -> Iterator[None]:
    """Around a compilation. Kernels use parts of numba that are private, and a release may move them."""
    if _config.DISABLE_JIT:
        raise CannotCompile("NUMBA_DISABLE_JIT is set, but rtecg's kernels run only when compiled; unset it")
    (major, oldest), (_, newest) = OLDEST_NUMBA, NEWEST_TESTED_NUMBA
    remedy = f'pip install "numba>={major}.{oldest},<{major}.{newest + 1}"'
    if (version := numba.version_info.short) < OLDEST_NUMBA:
        raise CannotCompile(f"numba {numba.__version__} is too old; {remedy}")
    try:
        yield
    except Exception as error:
        # With a numba that is known to work, its own errors are about the kernel, and say more than we can.
        if isinstance(error, numba.core.errors.NumbaError) and version <= NEWEST_TESTED_NUMBA:
            raise
        detail = " ".join(f"{type(error).__name__}: {error}".split())
        cause = f"numba {numba.__version__} cannot compile rtecg's kernels ({detail:.100})"
        raise CannotCompile(f"{cause}; {remedy}") from error


@contextmanager
def writable_cache(source: Path) -> Iterator[None]:
    """Within it, numba's first choice of a cache for `source` can be written. OSError if none can.

    numba would try each folder itself, but on Windows its trial never ends if permission is refused.
    """
    with _lock:
        chosen = _config.CACHE_DIR
        if chosen and _usable(Path(chosen)):
            setting = chosen
        elif _usable(source.parent / "__pycache__"):
            setting = ""
        elif _usable(own := _users_cache()):
            setting = str(own)
        else:
            raise PermissionError("there is nowhere to keep compiled kernels")
        _config.CACHE_DIR = setting
        try:
            yield
        finally:
            _config.CACHE_DIR = chosen


def _usable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        try_writing_in(folder)
        return True
    return False


def _users_cache() -> Path:
    variable, usual = {"win32": ("LOCALAPPDATA", "AppData/Local"), "darwin": ("", "Library/Caches")}.get(
        sys.platform, ("XDG_CACHE_HOME", ".cache")
    )
    return Path(os.environ.get(variable) or Path.home() / usual, "rtecg")
