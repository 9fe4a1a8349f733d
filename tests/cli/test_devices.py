import json
import sys
import uuid
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from serial.tools import list_ports

import rtecg
from rtecg.cli.devices import command
from rtecg.sources import make_source
from tests.rigs import running


def test_each_device_is_a_spec_and_a_missing_library_hides_nothing_else(monkeypatch):
    pytest.importorskip("pylsl")
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    uno = SimpleNamespace(device="COM7", description="Arduino Uno", vid=0x2341)
    monkeypatch.setattr(list_ports, "comports", lambda: [uno])
    name = f"Bed {uuid.uuid4().hex[:8]}"
    with (
        running("synth:channels=2", "raw", f"lsl:{name}"),
        pytest.warns(rtecg.SignalWarning, match="PortAudio"),
    ):
        listed = json.loads(CliRunner().invoke(command, ["--json"]).stdout)
        text = CliRunner().invoke(command).stdout
        (bed,) = [entry for entry in listed["lsl"] if name in entry["spec"]]
        assert make_source(bed["spec"]).open().width == bed["channels"] == 2
    assert (listed["serial"], listed["audio"]) == (
        [{"spec": "serial:COM7", "description": "Arduino Uno"}],
        [],
    )
    assert f"'lsl:{name}'" in text
