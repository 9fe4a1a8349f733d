"""Runs `rtecg analyze ARGUMENTS` on two Dask workers in a network of its own, and kills a busy one."""

import subprocess
import sys

from distributed import Client

from tests.helpers import RTECG, started, wait_for

ADDRESS = "tcp://127.0.0.1:8786"
DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def main(arguments):
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    worker = [*DASK, "worker", ADDRESS, *LOCAL, "--nthreads", 1, "--no-nanny"]
    with (
        started(*DASK, "scheduler", *LOCAL, **QUIET),
        started(*worker, "--name", "doomed", **QUIET) as doomed,
        started(*worker, **QUIET),
        Client(ADDRESS, timeout=120) as client,
    ):
        client.wait_for_workers(2, 120)
        (victim,) = (
            key for key, each in client.scheduler_info()["workers"].items() if each["name"] == "doomed"
        )
        with started(
            *RTECG, "analyze", *arguments, "--scheduler", ADDRESS, stdout=None, stderr=None
        ) as batch:
            wait_for(lambda: client.processing()[victim], 120)
            doomed.kill()
            return batch.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
