import json
import subprocess
import sys

import pytest

from tests.helpers import need_program
from tools.browser import find_chromium


def test_a_cut_link_is_no_data_on_that_bed_alone_until_it_is_mended(tmp_path):
    for program in ("ip", "unshare", "nsenter", find_chromium() or "chromium"):
        need_program(program)
    for module in ("pylsl", "playwright"):
        pytest.importorskip(module)
    # With a namespace of processes too, nothing that the ward starts can outlive it.
    prefixes = [["unshare", flags, "--kill-child", "--mount-proc"] for flags in ("-np", "-rnp")]
    allowed = [p for p in prefixes if subprocess.run([*p, "true"], capture_output=True).returncode == 0]
    if not allowed:
        pytest.skip("needs permission to make network namespaces")

    command = [*allowed[0], sys.executable, "-m", "tests.monitor.network_ward", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=280)
    assert result.returncode == 0, result.stderr
    whole, cut = json.loads(result.stdout).values()
    assert "No data" not in whole["history"]
    assert whole["lost"] == "0"
    assert "sender" in whole["band"]
    assert "!! No data" in cut["history"]
    assert "No data over" in cut["history"]
    assert "Asystole" not in cut["history"]
