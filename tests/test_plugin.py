"""The plug-in of docs/extending.md, built and found through its entry points."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import rtecg
from rtecg.pipeline.stages import STAGES
from tests.helpers import RTECG, cli, of_kind, read_jsonl, started

PLUGIN = Path(__file__).parents[1] / "docs" / "plugin"


@pytest.fixture
def environment(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=PLUGIN, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    return os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{os.environ['PYTHONPATH']}"}


SKIPPING = "synth:bpm=60,variability=0,pause=4-6"


def test_an_analysers_own_event_survives_xdf(environment, tmp_path):
    cli("run", SKIPPING, "--duration", 10, "--stage", "skips", "--to", tmp_path / "a.xdf", env=environment)
    (skip,) = of_kind("skip", rtecg.read(tmp_path / "a.xdf").events)  # here the plug-in is not installed
    assert skip.ratio == pytest.approx(3, abs=0.01)
    cli("run", tmp_path / "a.xdf", "--stage", "skips", "--to", tmp_path / "again.jsonl", env=environment)
    again = [line for line in read_jsonl(tmp_path / "again.jsonl") if line["kind"] == "skip"]
    assert [(line["index"], line["ratio"]) for line in again] == [(skip.index, skip.ratio)]


def test_an_analysers_own_event_survives_lsl(environment):
    name = f"skips{os.getpid()}"
    with (
        started(*RTECG, "run", SKIPPING, "--stage", "skips", "--to", f"lsl:{name},wait=100", env=environment),
        rtecg.stream(f"lsl:{name},events=true,wait=100", "raw", duration=30) as blocks,
    ):
        skip = next(event for block in blocks for event in block.events if event.kind == "skip")
    assert skip.ratio == pytest.approx(3, abs=0.01)


def test_a_plug_in_keeps_a_name_that_was_added_later(monkeypatch):
    monkeypatch.setitem(vars(STAGES), "_plug_ins", dict.fromkeys(["rhythm", "beats"], "rtecg:Stage"))
    assert (type(rtecg.stage("rhythm")), type(rtecg.stage("beats")).name) == (rtecg.Stage, "beats")
    assert rtecg.Pipeline("monitor", fs=500)["rhythm"].gives


def test_the_example_plug_in(environment, tmp_path):
    result = cli("run", "ramp:5", "--stage", "difference:2", "--to", "peak", env=environment)
    assert result.stdout.startswith("peak: 2.000 mV/s\nsamples  500 ")
    assert "The first difference" in cli("list", "difference", env=environment).stdout

    (tmp_path / "rtecg_example.py").write_text("import a_module_that_is_missing")
    result = cli("list", env=environment)
    assert "highpass" in result.stdout
    assert "the plug-in stage 'difference' does not load" in result.stderr
