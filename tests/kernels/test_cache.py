"""Kernels compile and run whatever state their cache is in."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numba
import numpy as np
import pytest

import rtecg
from rtecg.core import first_start
from rtecg.kernels import jit
from rtecg.kernels.host import CannotCompile
from rtecg.kernels.jit import kernel
from tests.helpers import RTECG, cli, need_program, started, synth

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


NOT_HERE = """
from numba.core import event
from rtecg.cli import main

class Tell(event.Listener):
    def on_start(self, event):
        print("compiled here")
    def on_end(self, event):
        pass

event.register("numba:run_pass", Tell())
main()
"""


def test_a_first_start_is_one_line_and_helpers_compile_only_what_it_uses(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = ["run", "synth", "--duration", "5", "--stage", "highpass:0.5", "--to", tmp_path / "out.csv"]
    command = [sys.executable, "-c", NOT_HERE, *arguments, "--overwrite"]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in "12")
    assert (first.returncode, first.stderr, second.stderr) == (0, first_start.TEXT + "\n", "")
    assert "compiled here" not in first.stdout + second.stdout
    cached = {path.name.split(".")[1].rpartition("_")[0] for path in tmp_path.rglob("*.nbc")}
    assert cached == {"admit", "cascade", "remove_steps"}
    expected = rtecg.Pipeline("highpass:0.5", fs=500).process(synth(seconds=5)).samples
    np.testing.assert_allclose(rtecg.read(tmp_path / "out.csv").samples[:, :1], expected, atol=1e-4)


def test_on_a_terminal_it_is_one_bar(tmp_path):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "TERM": "xterm", "COLUMNS": "100"}
    arguments = "run", "synth", "--duration", 1, "--stage", "highpass:0.5"
    shown = b""
    with started(*RTECG, *arguments, stderr=terminal, env=environment) as process:
        os.close(terminal)
        with os.fdopen(screen, "rb", 0) as output, suppress(OSError):  # which is how a pty ends
            while part := output.read(4096):
                shown += part
        assert process.wait() == 0
    (line,) = [line for line in shown.decode().split("\n") if first_start.TEXT in line]
    shares = [int(share) for share in re.findall(r"(\d+)%", line)]
    assert (shares[0], shares[-1], shares) == (0, 100, sorted(shares))


def test_where_the_helpers_die_the_kernels_are_compiled_here(tmp_path):
    helper = need_program("false")
    program = f"import sys, rtecg; sys.executable = {helper!r}; p = rtecg.Pipeline('highpass:1', fs=50)"
    command = [sys.executable, "-c", f"{program}; print(abs(p.process([3.0] * 9).samples).max() < 1e-9)"]
    assert subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == b"True\n"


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
