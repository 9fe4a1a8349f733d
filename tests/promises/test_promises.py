"""What was written against a release keeps working, and what a release stored keeps opening."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rtecg.devices.protocols.base import Setup
from rtecg.devices.protocols.native import Native
from tests.helpers import cli, read_jsonl, synth, through
from tests.promises.surface import surface

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/surface.txt"))
FIRST = HERE / "0.1.0"


@pytest.mark.parametrize("release", RELEASES)
def test_the_public_surface_only_grows(release):
    promised = (HERE / release / "surface.txt").read_text().splitlines()
    assert sorted(set(promised) - set(surface())) == []


@pytest.mark.parametrize("release", RELEASES)
def test_a_program_written_against_it(release, tmp_path):
    command = [sys.executable, HERE / release / "program.py"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout == "kept\n", result.stderr


def test_a_configuration_file(tmp_path):
    summary = json.loads(cli("run", "--config", FIRST / "run.toml", cwd=tmp_path).stdout)
    assert (summary["samples"], summary["beats"]) == (2500, 15)
    assert "alarms:low=60,high=100" in read_jsonl(tmp_path / "out.jsonl")[0]["stages"]


@pytest.mark.parametrize(("noise", "status"), [(0.003, 0), (0.02, 1)])
def test_a_limits_file(noise, status):
    result = cli("bench", "noise", f"synth:flat,noise={noise}", "--limits", FIRST / "limits.toml", "--json")
    assert (result.returncode, json.loads(result.stdout)["passed"]) == (status, not status)


@pytest.mark.parametrize(("kind", "spec"), [("iir", "lowpass:40,order=4"), ("fir", "fir:40,taps=31")])
def test_an_exported_design(kind, spec):
    x = synth("noise=0.05", 2)
    stored = through([f"{kind}:file={FIRST / kind}.json"], x)[0]
    np.testing.assert_allclose(stored, through([spec], x)[0], atol=1e-12)


def test_the_bytes_of_the_native_protocol():
    decoder = Native(Setup())
    rows = np.concatenate([run.rows for run in decoder.feed((FIRST / "native.bin").read_bytes())])
    assert (decoder.fs, [channel.label for channel in decoder.layout()]) == (250, ["II", "V5"])
    assert rows.tolist() == [[100 * n - 1000, -n] for n in range(20)]
