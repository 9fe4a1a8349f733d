"""Kernels compile and run whatever state their cache is in."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import rtecg
from rtecg.kernels.jit import kernel
from tests.helpers import cli

PROGRAM = [
    sys.executable,
    "-c",
    "import rtecg; print(rtecg.Pipeline('raw', fs=1).process([1e300, 2]).samples.T)",
]


def start(environment, **options):
    return subprocess.Popen(
        PROGRAM, env=os.environ | environment, stdout=subprocess.PIPE, text=True, **options
    )


def works(process):
    return process.communicate(timeout=200)[0] == "[[nan  2.]]\n"


def test_two_first_starts_at_once_and_then_truncated_files(tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = start(environment), start(environment)
    assert works(first)
    assert works(second)
    for pattern in ("*.nbc", "*.nbi"):
        file = min(tmp_path.rglob(pattern))
        size = file.stat().st_size
        file.write_bytes(file.read_bytes()[: size // 2])
        assert works(start(environment))
        assert file.stat().st_size > 0.9 * size


def test_with_nowhere_to_keep_a_cache(tmp_path):
    shutil.copytree(
        Path(rtecg.__file__).parent, tmp_path / "rtecg", ignore=shutil.ignore_patterns("__pycache__")
    )
    blocked = tmp_path / "rtecg" / "pipeline" / "__pycache__"
    blocked.touch()  # a file where the folder must go stops even root
    names = ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA")
    assert works(
        start(dict.fromkeys(names, str(blocked / "none")) | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path)
    )
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_kernel_that_allocates_does_not_compile():
    @kernel
    def wasteful(gain, x):
        x[0, 0] = gain * np.empty(3)[0]

    with pytest.raises(numba.core.errors.NumbaError, match="empty"):
        wasteful.bind(2.0)


def test_a_first_start_shows_its_progress_and_leaves_the_detector_to_another_process(tmp_path):
    result = cli(
        "run", "synth", "--duration", 5, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, timeout=280
    )
    assert "beats    6" in result.stdout
    assert "compiling the kernel cascade" in result.stderr
    assert "compiling the kernel detect" not in result.stderr
    assert len(list(tmp_path.rglob("*detect*.nbc"))) == 1
    assert not list(tmp_path.rglob("*anf*"))
