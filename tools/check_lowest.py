"""Installs the lowest version of each dependency that pyproject.toml allows, and runs files and LSL there."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tools.environment import ROOT, build_wheel, confined, network_namespace

UV = [sys.executable, "-m", "uv", "--quiet"]

if __name__ == "__main__":
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    with tempfile.TemporaryDirectory() as scratch:
        python = Path(scratch, "venv", "bin", "python")
        subprocess.run([*UV, "venv", "--python", sys.executable, python.parents[1]], check=True)
        # Pinned, so that a bound which cannot be installed fails here instead of giving way to a higher one.
        pins = [dependency.replace(">=", "==") for dependency in dependencies]
        subprocess.run(
            [*UV, "pip", "install", "--python", python, build_wheel(Path(scratch)), *pins], check=True
        )
        print("with", *pins, flush=True)
        command = [*network_namespace(), python, "-P", ROOT / "tools" / "smoke.py", "files", "lsl"]
        sys.exit(subprocess.run(command, cwd=scratch, env=confined()).returncode)
