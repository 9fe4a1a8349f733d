"""Every command and example of the docs runs as written, page by page, and every link leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import need_program

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
INSTALLING = ("./tools/", "pip install")  # CI and tools/check_install.py run these

# What would run until Ctrl-C is given an end, and no browser is opened.
COMMANDS = """
set -e
rtecg() {
    case " $* " in
        " monitor "*|*" --to monitor "*|*" --to lsl:"*) "$PYTHON" -m rtecg "$@" --duration 1 ;;
        *) "$PYTHON" -m rtecg "$@" ;;
    esac
}
python() { "$PYTHON" "$@"; }
rtecg-sim() { exec "$PYTHON" -m firmware_sim "$@"; }
"""


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path):
    environment = os.environ | {"PYTHON": sys.executable, "BROWSER": "true"}
    for language, code in EXAMPLE.findall(page.read_text()):
        if language == "sh":
            lines = [line for line in code.splitlines() if not line.startswith(INSTALLING)]
            command = [need_program("bash"), "-c", COMMANDS + "\n".join(lines)]
        else:
            command = [sys.executable, "-c", code]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == 0, f"{code}\n{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_modules_exist(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\((?!http|#)([^)#]+)", text)]
    modules = [
        ROOT / name.replace(".", "/") for name in re.findall(r"(?:-m |`)((?:tools|benchmarks)\.\w+)", text)
    ]
    assert [path for path in links + modules if not (path.exists() or path.with_suffix(".py").exists())] == []
