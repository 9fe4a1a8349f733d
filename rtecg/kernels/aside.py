"""Compiling the largest kernel on a second core, on a first start. numba compiles on one thread only."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar


class Aside:
    """`function`, named as "module:name", binds the kernel called `kernel`, and so puts it in the cache."""

    def __init__(self, kernel: str, function: str) -> None:
        self._kernel, self._function = kernel, function
        self._process: subprocess.Popen[bytes] | None = None

    def before_compiling(self, kernel: str) -> None:
        """Some kernel is not in the cache, so ours probably is not either."""
        if self._process is None and kernel != self._kernel and not getattr(sys, "frozen", False):
            command = [sys.executable, "-Pc", f"import pkgutil; pkgutil.resolve_name({self._function!r})()"]
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
            nowhere = subprocess.DEVNULL
            with suppress(OSError):  # if it fails in any way, the kernel is just compiled here
                self._process = subprocess.Popen(
                    command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
                )

    def wait_for(self, kernel: str) -> None:
        if self._process is not None and kernel == self._kernel:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(200)

    @contextmanager
    def offered(self) -> Iterator[None]:
        token = current.set(self)
        try:
            yield
        finally:
            current.reset(token)
            if self._process is not None:
                self._process.kill()
                self._process.wait()


current: ContextVar[Aside | None] = ContextVar("aside", default=None)
