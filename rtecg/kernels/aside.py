"""Compiling the largest kernels on other cores, on a first start. numba compiles on one thread only."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar

_LONGEST_S = 600.0


class Aside:
    """`programs` gives, for the name of a kernel, Python code that binds it, and so puts it in the cache."""

    def __init__(self, programs: Mapping[str, str]) -> None:
        self._unstarted = {} if getattr(sys, "frozen", False) else dict(programs)
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def before_compiling(self, kernel: str) -> None:
        """Some kernel is not in the cache, so ours probably are not either."""
        programs, self._unstarted = self._unstarted, {}
        environment, nowhere = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
        for name in programs.keys() - {kernel}:
            command = [sys.executable, "-Pc", programs[name]]
            with suppress(OSError):  # if it fails in any way, the kernel is just compiled here
                self._processes[name] = subprocess.Popen(
                    command, stdin=nowhere, stdout=nowhere, stderr=nowhere, env=environment
                )

    def wait_for(self, kernel: str) -> None:
        self._unstarted.pop(kernel, None)
        if process := self._processes.get(kernel):
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LONGEST_S)

    @contextmanager
    def offered(self) -> Iterator[None]:
        token = current.set(self)
        try:
            yield
        finally:
            current.reset(token)
            for process in self._processes.values():
                process.kill()
                process.wait()


current: ContextVar[Aside | None] = ContextVar("aside", default=None)
