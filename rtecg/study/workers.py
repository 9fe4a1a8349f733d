"""Running a batch's jobs: in this process, on this machine's cores, or on a cluster.

Each way yields (the job's number, its result) as the jobs finish.
"""

import asyncio
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any

from rtecg.core.errors import InputError, RunError, describe, warn
from rtecg.core.extras import import_extra
from rtecg.study.job import JobResult, RecordJob, run_job

Results = Generator[tuple[int, JobResult], None, None]

_TRIES = 2  # a worker can die by chance; a record that ends two is itself the cause
_DIED = "the process that analysed it died, perhaps for lack of memory; try it alone, with --jobs 1"
_CONNECT_S = 10
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.%]+\]):\d{1,5}")


def in_this_process(jobs: Sequence[RecordJob]) -> Results:
    yield from enumerate(map(run_job, jobs))


def in_processes(jobs: Sequence[RecordJob], count: int) -> Results:
    """Each process has a pipe of its own, so one that dies takes nothing with it but its job."""
    context = multiprocessing.get_context("spawn")
    waiting, tries = deque(range(len(jobs))), [0] * len(jobs)
    processes: dict[Any, Any] = {}  # by their pipes
    busy: dict[Any, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                if (pipe := next((each for each in processes if each not in busy), None)) is None:
                    pipe, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(theirs,), daemon=True)
                    process.start()
                    processes[pipe] = process
                    theirs.close()
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # its death shows below
                    pipe.send(jobs[busy[pipe]])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                number = busy.pop(pipe)
                try:
                    yield number, pipe.recv()
                except (EOFError, OSError):
                    processes.pop(pipe).join()
                    tries[number] += 1
                    if tries[number] < _TRIES:
                        waiting.append(number)
                    else:
                        yield number, JobResult(error=_DIED)
    finally:
        for process in processes.values():
            process.kill()
            process.join()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the batch, which then ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_job(pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def on_cluster(jobs: Sequence[RecordJob], address: str) -> Results:
    """Dask gives the jobs of a worker that dies to another."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"{address!r} is no address of a scheduler; write tcp://HOST:PORT")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        asyncio.run(_greet(distributed, address))
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address, or start one with 'dask scheduler'"
        ) from error
    with client:
        if not client.nthreads():
            warn(f"the cluster has no workers yet; start them with 'dask worker {address}'")
        futures = {client.submit(run_job, job, pure=False): number for number, job in enumerate(jobs)}
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = JobResult(error=_DIED)
            except Exception as error:
                cause = "its scheduler went away" if future.status == "cancelled" else describe(error)
                raise RunError(
                    f"the cluster at {address} failed ({cause:.200}); "
                    "check that it runs, with rtecg on every machine, and run this again to go on"
                ) from error
            yield futures.pop(future), result
            future.release()


async def _greet(distributed: Any, address: str) -> None:
    """A client would wait for ever on a port that is open but no scheduler's, such as the dashboard's."""
    arguments = distributed.Security().get_connection_args("client")
    link = await asyncio.wait_for(distributed.comm.connect(address, _CONNECT_S, **arguments), _CONNECT_S)
    await link.close()
