"""Every command and example of the manual runs, page by page, and every link leads somewhere."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path

import pandas as pd
import pytest

from rtecg.cli import rtecg as command_line
from tests.helpers import need_program

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
TO_BE_SAVED = re.compile(r"# (\w+\.(?:py|toml))\n")  # an example that begins with the name of its file
INSTALLING = ("./tools/", "pip install")  # CI and tools/check_install.py run these

# These run in a terminal of their own, and print a line when they are ready.
LEFT_RUNNING = ("rtecg-sim ", "rtecg review ", "python stimulus.py")
# These would run until Ctrl-C, and are given an end.
ENDLESS = re.compile(r"rtecg monitor\b|.* --to (monitor|lsl:)")
# These need no shell and nothing live. They run in this process, since a new one takes seconds to start.
PLAIN = re.compile(r"rtecg (run|list|design|inspect|bench|report) (?!.*(>|serial:|lsl:|--to monitor))")
# What else a reader waits minutes for.
SHORTENED = {
    "monitor.md": {"--duration 60": "--duration 1"},
    "tutorial-bench.md": {
        "--limits monitor --report": "--limits monitor --duration 2 --report",
        "--report a.html": "--report a.html --only noise --unattended --settle 0 --duration 2",
        "--only response,noise": "--only noise --settle 0 --duration 2",
    },
    "tutorial-experiment.md": {
        '("rest", 70), ("task", 70)': '("rest", 1), ("task", 60)',
        "--duration 150": "--duration 10",
        "plot(60, 90)": "plot(1, 4)",
    },
}
PYTHON = shlex.quote(sys.executable)
PROGRAMS = {"rtecg": f"{PYTHON} -m rtecg", "rtecg-sim": f"{PYTHON} -m firmware_sim", "python": PYTHON}


def commands(code):
    for line in code.splitlines():
        line = re.sub(r"(^|\s+)#.*", "", line)
        if line and not line.startswith(INSTALLING):
            yield f"{line} --duration 1" if ENDLESS.match(line) and "--duration" not in line else line


def in_a_shell(line):
    """The command takes the place of the shell, so that a signal reaches it."""
    line = re.sub(r"(?<!\S)(rtecg-sim|rtecg|python)(?!\S)", lambda name: PROGRAMS[name[0]], line, count=1)
    return [need_program("bash"), "-c", f"exec env {line}"]


@contextmanager
def left_running(line, **where):
    with subprocess.Popen(in_a_shell(line), stdout=subprocess.PIPE, text=True, **where) as process:
        try:
            assert process.stdout.readline(), line
            yield
        finally:
            process.terminate()


def follow(page, folder, statuses=(0,)):
    """Does what the page tells a reader to do."""
    text = page.read_text()
    for long, short in SHORTENED.get(page.name, {}).items():
        assert long in text
        text = text.replace(long, short)
    where = {"cwd": folder, "env": os.environ | {"BROWSER": "true", "XDG_CACHE_HOME": str(folder)}}

    def run(command):
        result = subprocess.run(command, capture_output=True, text=True, **where)
        assert result.returncode in statuses, f"{command[-1]}\n{result.stdout}\n{result.stderr}"

    with ExitStack() as simulator, ExitStack() as others:
        for language, code in EXAMPLE.findall(text):
            if name := TO_BE_SAVED.match(code):
                (folder / name[1]).write_text(code)
            elif language == "python":
                run([sys.executable, "-c", code])
            for line in commands(code) if language == "sh" else ():
                if line.startswith("rtecg-sim "):
                    simulator.close()  # the one before it
                    simulator.enter_context(left_running(line, **where))
                elif line.startswith(LEFT_RUNNING):
                    others.enter_context(left_running(line, **where))
                elif PLAIN.match(line):
                    with chdir(folder):
                        assert (
                            command_line.main(shlex.split(line)[1:], standalone_mode=False) or 0
                        ) in statuses
                else:
                    run(in_a_shell(line))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(page.read_text()) and not page.name.startswith("tutorial")],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    follow(page, tmp_path)


def test_the_bedside_tutorial_ends_in_a_report(tmp_path):
    follow(ROOT / "docs" / "tutorial-bedside.md", tmp_path)
    assert (tmp_path / "ann.pdf").read_bytes().startswith(b"%PDF")


def test_the_bench_tutorial_ends_in_a_comparison(tmp_path):
    # Cut short, the captures are flagged, which is status 1. The reports show that each command did its work.
    follow(ROOT / "docs" / "tutorial-bench.md", tmp_path, statuses=(0, 1))
    assert "Peak-to-peak noise" in (tmp_path / "noise.html").read_text(encoding="utf-8")
    assert "<mark>RMS noise</mark>" in (tmp_path / "both.html").read_text(encoding="utf-8")


def test_the_experiment_tutorial_ends_in_a_table_by_condition(tmp_path):
    follow(ROOT / "docs" / "tutorial-experiment.md", tmp_path)
    assert pd.read_csv(tmp_path / "tables" / "summary.csv").label.tolist() == ["rest", "task"]


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall(r"^#+ (.*)", EXAMPLE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_modules_exist(page):
    assert [path for path, _ in links(page) if not path.exists()] == []
    assert [
        (path.name, anchor) for path, anchor in links(page) if anchor and anchor not in anchors(path)
    ] == []
    names = re.findall(r"(?:-m |`)((?:tools|benchmarks)\.\w+)", page.read_text())
    modules = [ROOT / name.replace(".", "/") for name in names]
    assert [path for path in modules if not (path.exists() or path.with_suffix(".py").exists())] == []


def test_the_index_has_every_page_and_every_picture_is_shown():
    listed = {path for path, _ in links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []
    shown = {path for page in PAGES for path, _ in links(page)}
    assert [path.name for path in (ROOT / "docs" / "images").iterdir() if path.resolve() not in shown] == []
