"""Installs rtecg in both ways into new environments, and runs the monitor from an empty folder."""

import os
import signal
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from tools.browser import chromium
from tools.environment import ROOT, build_wheel


def shows_a_rate(requirement: str, folder: Path) -> None:
    (folder / "empty").mkdir(parents=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    programs = folder / "venv" / "bin"
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    subprocess.run([programs / "pip", "install", "--quiet", requirement], check=True, env=clean)
    subprocess.run([programs / "rtecg-sim", "--help"], check=True, env=clean, stdout=subprocess.DEVNULL)
    command = [programs / "rtecg", "monitor", "synth:bpm=83,variability=0", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command, cwd=folder / "empty", env=clean, stdout=subprocess.PIPE, text=True
    ) as monitor:
        try:
            with chromium() as browser:
                page = browser.new_page()
                page.goto(monitor.stdout.readline().strip())
                page.get_by_text("83", exact=True).first.wait_for(timeout=60_000)
        finally:
            monitor.send_signal(signal.SIGTERM)
    if monitor.returncode:
        sys.exit(f"the monitor ended with status {monitor.returncode}")
    print(f"{requirement}: the monitor shows the right rate")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        wheel = build_wheel(Path(scratch))
        if "rtecg/py.typed" not in zipfile.ZipFile(wheel).namelist():
            sys.exit("the wheel lacks py.typed")
        shows_a_rate(str(wheel), Path(scratch, "wheel"))
        shows_a_rate(f"git+{ROOT.as_uri()}", Path(scratch, "git"))
