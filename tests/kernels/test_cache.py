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
from rtecg.kernels import jit
from rtecg.kernels.host import CannotCompile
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


# As Windows does under a folder's permissions: `os.access` says yes, and making a file is refused.
LOCKED = """
import os, sys, tempfile
locked = sys.argv.pop(1)

def refuse(event, arguments):
    if event == "open" and str(arguments[0]).startswith(locked) and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError(13, "Permission denied", arguments[0])

def never_ends(*_, dir=None, **__):
    if str(dir).startswith(locked):
        os._exit(99)
    return open(os.devnull)

sys.addaudithook(refuse)
tempfile.TemporaryFile = never_ends
from rtecg.cli import main
main()
"""


def locked_out_of(folder, *arguments, **options):
    command = [sys.executable, "-Bc", LOCKED, str(folder), "run", "synth", "--preset", "raw", *arguments]
    return subprocess.run([*command, "--duration", "1"], capture_output=True, text=True, **options)


def test_an_install_that_cannot_be_written_gets_a_cache_of_the_users_own(tmp_path):
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "NUMBA_CACHE_DIR": ""}
    result = locked_out_of(Path(rtecg.__file__).parent, env=environment)
    assert result.returncode == 0, result.stderr
    assert list((tmp_path / "rtecg").rglob("*.nbi"))


def test_a_folder_that_cannot_be_written_is_one_line(tmp_path):
    result = locked_out_of(tmp_path, "--to", str(tmp_path / "run.csv"))
    assert (result.returncode, result.stderr.splitlines()[-1][:19]) == (2, "error: cannot write")


def test_a_disabled_compiler_is_one_line():
    result = cli("run", "synth", "--duration", 1, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    (line,) = result.stderr.splitlines()
    assert (result.returncode, line[:31]) == (1, "error: NUMBA_DISABLE_JIT is set")


def test_a_numba_that_is_too_old_or_has_moved_its_private_parts_is_named(monkeypatch):
    @kernel
    def double(gain, x):
        x[0, 0] *= gain

    with monkeypatch.context() as patch, pytest.raises(CannotCompile, match="too old; pip install"):
        patch.setattr(numba, "version_info", numba.version_info._replace(short=(0, 61)))
        double.bind(2.0)
    monkeypatch.setitem(jit._FLAGS, "_an_option_that_has_gone", False)
    with pytest.raises(CannotCompile, match=r"cannot compile rtecg's kernels.*pip install"):
        double.bind(2.0)
