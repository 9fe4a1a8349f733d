"""What holds for the code as a whole."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from tests.test_docs import EXAMPLE

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    files = [*(ROOT / "rtecg").rglob("*.py"), *(ROOT / "firmware_sim").rglob("*.py")]
    names = Counter(name for file in files for name in re.findall(r"^class (\w+)", file.read_text(), re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_manuals_first_example_passes_a_type_checker(tmp_path):
    pytest.importorskip("mypy")
    code = EXAMPLE.search((ROOT / "docs" / "python.md").read_text())[2]
    assert "event.bpm" in code
    (tmp_path / "example.py").write_text(code)
    result = subprocess.run(
        [sys.executable, "-m", "mypy", tmp_path / "example.py"], cwd=ROOT, capture_output=True
    )
    assert result.returncode == 0, result.stdout
