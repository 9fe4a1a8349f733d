"""The system's Chromium, headless, and a monitor to point it at. For the tests, benchmarks and pictures."""

import shutil
import subprocess
import sys
from contextlib import contextmanager

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")


def find_chromium():
    return next(filter(None, map(shutil.which, PROGRAMS)), None)


@contextmanager
def chromium(*flags):
    from playwright.sync_api import sync_playwright

    path = find_chromium() or sys.exit("Chromium is not on PATH; install it")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic", *flags]
        )
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def monitor(*arguments, port=0, **options):
    """Runs `rtecg monitor`. Gives the process, and the address that it printed."""
    command = [sys.executable, "-m", "rtecg", "monitor", "--no-browser", "--port", port, *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            url = process.stdout.readline().strip()
            if not url:
                raise RuntimeError(f"rtecg monitor ended with status {process.wait()}")
            yield process, url
        finally:
            process.kill()
