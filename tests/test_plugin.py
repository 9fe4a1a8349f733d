"""The plug-in of docs/extending.md, built and found through its entry points."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import cli

PLUGIN = Path(__file__).parents[1] / "docs" / "plugin"


def test_the_example_plug_in(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=PLUGIN, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    environment = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"}

    result = cli("run", "ramp:5", "--stage", "difference:2", "--to", "peak", env=environment)
    assert result.stdout.startswith("peak: 2.000 mV/s\nsamples  500 ")
    assert "The first difference" in cli("list", "difference", env=environment).stdout

    (tmp_path / "rtecg_example.py").write_text("import a_module_that_is_missing")
    result = cli("list", env=environment)
    assert "highpass" in result.stdout
    assert "the plug-in stage 'difference' does not load" in result.stderr
