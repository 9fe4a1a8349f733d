"""Compiling on all cores, on a first start. numba uses one thread, so helper processes fill its cache.

Whatever goes wrong with a helper, its kernel is then compiled in this process, which also reports any error.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from rtecg.core import first_start
from rtecg.kernels.aside import Job, pending

_MOST_HELPERS = 4  # each takes 300 MB, and the largest kernel is a quarter of all the work
_LEAST_WEIGHT = 4000  # less is compiled here in the second that a helper needs to start
_LONGEST_S = 600.0  # without a sign of life


@contextmanager
def compiling_together() -> Iterator[None]:
    """The kernels that are bound within it, and are not in the cache, are compiled at its end."""
    jobs: list[Job] = []
    token = pending.set(jobs)
    try:
        yield
    finally:
        pending.reset(token)
    distinct = sorted({job.name: job for job in jobs}.values(), key=lambda job: -job.weight)
    if sum(job.weight for job in distinct) >= _LEAST_WEIGHT:
        with _one_at_a_time(distinct[0].folder):
            if missing := [job for job in distinct if not job.load()]:
                with first_start.progress() as show:
                    _share_out(missing, show)
                    for job in missing:
                        job.compile()
    for job in jobs:
        job.finish()


@contextmanager
def _one_at_a_time(folder: Path) -> Iterator[None]:
    """The beds of a ward, or the workers of a batch, all start at once. One compiles, and the rest wait."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(folder / "compiling.lock", _LONGEST_S))
        yield


def _share_out(jobs: list[Job], show: Callable[[float], None]) -> None:
    """Each helper takes the largest job that is left."""
    if not sys.executable or getattr(sys, "frozen", False):
        return
    waiting, news = deque(jobs), SimpleQueue[Job | None]()
    with ExitStack() as stack, suppress(OSError, Empty):
        working = min(usable_cores(), _MOST_HELPERS, len(jobs))
        for _ in range(working):
            helper = stack.enter_context(_helper())
            threading.Thread(target=_employ, args=(helper, waiting, news), daemon=True).start()
        while working:
            if (job := news.get(timeout=_LONGEST_S)) is None:
                working -= 1
            elif job.done == job.weight:
                job.load()
            show(sum(job.done for job in jobs) / sum(job.weight for job in jobs))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _helper() -> Iterator[subprocess.Popen[bytes]]:
    # numba words an error for each overload that does not fit, and colours it unless it is told not to.
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1"}
    command, pipe = [sys.executable, "-Pm", "rtecg.kernels.helper"], subprocess.PIPE
    with subprocess.Popen(
        command, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | settings
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _employ(helper: subprocess.Popen[bytes], waiting: deque[Job], news: SimpleQueue[Job | None]) -> None:
    """Until no job is left, or the helper has gone. kernels/helper.py says what it answers."""
    assert helper.stdin and helper.stdout
    with suppress(Exception):
        while True:
            job = waiting.popleft()
            helper.stdin.write(pickle.dumps(job.compile))
            while (line := helper.stdout.readline()) != b"\n":
                job.done = min(job.done + int(line), job.weight - 1)
                news.put(job)
            job.done = job.weight
            news.put(job)
    news.put(None)
