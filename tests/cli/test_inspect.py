import json

import numpy as np
import pytest
from click.testing import CliRunner

from rtecg import InputError, RunError
from rtecg.bench import capture, inspection
from rtecg.cli.inspect import command
from tests.helpers import synth


def inspect(*arguments):
    return json.loads(
        CliRunner().invoke(command, [*map(str, arguments), "--json"], catch_exceptions=False).stdout
    )


def test_only_the_start_of_a_huge_file_is_read(tmp_path):
    huge = np.lib.format.open_memmap(tmp_path / "huge.npy", "w+", np.int16, (2**26,))
    huge[: inspection.MOST_ROWS] = np.resize(1000 * synth("bpm=60,variability=0,noise=0.01"), 2**20)
    huge.flush()
    result = inspect(tmp_path / "huge.npy", "--fs", 500, "--profile", "adult")
    assert (result["samples"], result["bpm_by_intervals"]) == (2**20, pytest.approx(60, abs=0.1))
    assert "only the first" in result["notes"][0]


def test_a_duration_that_memory_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(capture, "_memory", lambda: 1e8)
    with pytest.raises(InputError, match=r"memory; give a --duration under 4\d\d$"):
        inspect("synth", "--duration", 1e9)


def test_running_out_of_memory_is_named_with_its_remedy(monkeypatch):
    monkeypatch.setattr(inspection.peaks, "find_hum", lambda *_: np.empty(2**58))
    with pytest.raises(RunError, match=r"out of memory .* --duration"):
        inspect("synth")
