import json
import shlex

import pytest

from rtecg.cli import rtecg as commands


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder; gives the exit status and what was printed."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = commands.main(shlex.split(line), standalone_mode=False)
        printed = capsys.readouterr().out
        return status, json.loads(printed) if "--json" in line else printed

    return call
