"""The time to the first sample, warm and with nothing compiled: `python -m benchmarks.start`."""

import compileall
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "cba8df9"  # 0.1.0
FIRST_SAMPLE = """
import os, rtecg
with rtecg.stream("synth", "monitor") as blocks:
    next(blocks)
    os._exit(0)
"""
PEER_START = "import numba, scipy.signal, os; os._exit(0)"


def python(program: str, root: Path = ROOT, **environment: str) -> None:
    environment = os.environ | environment | {"PYTHONPATH": str(root)}
    subprocess.run([sys.executable, "-c", program], check=True, cwd=root, env=environment)


def warm() -> list[float]:
    """Seconds for rtecg, and for importing numba and scipy.signal."""
    return best_seconds(partial(python, FIRST_SAMPLE), partial(python, PEER_START))


def with_empty_cache(root: Path) -> None:
    with tempfile.TemporaryDirectory() as empty:
        python(FIRST_SAMPLE, root, NUMBA_CACHE_DIR=empty)


def unpack_first_release(folder: Path) -> bool:
    """False where there is no git, or no history."""
    command = ["git", "archive", "--format=zip", FIRST_RELEASE, "rtecg"]
    try:
        packed = subprocess.run(command, check=True, cwd=ROOT, capture_output=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
    return compileall.compile_dir(folder, quiet=1)


def first() -> tuple[float, float | None]:
    """Seconds for this code, and for the first release if its code is at hand."""
    with tempfile.TemporaryDirectory() as folder:
        roots = [ROOT, Path(folder)] if unpack_first_release(Path(folder)) else [ROOT]
        mine, *theirs = best_seconds(*(partial(with_empty_cache, root) for root in roots), rounds=2)
    return mine, theirs[0] if theirs else None


if __name__ == "__main__":
    mine, theirs = first()
    beside = f"{mine / theirs:.2f} times {FIRST_RELEASE}'s" if theirs else "with no git history to compare"
    print(f"first start: {mine:.1f} s, {beside}")
    mine, peer = warm()
    print(f"warm start: {mine:.2f} s, {mine / peer:.2f} times importing numba and scipy.signal")
