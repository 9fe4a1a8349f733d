import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

from tools.environment import network_namespace

HERE = Path(__file__).parent

# Set before any liblsl loads, and inherited by every child process.
os.environ["LSLAPICFG"] = str(HERE / "lsl_api.cfg")
if not os.access(os.environ["LSLAPICFG"], os.R_OK):
    raise RuntimeError("tests/lsl_api.cfg is missing, and liblsl would multicast without it")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(HERE.parent), os.environ.get("PYTHONPATH")]))

os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"  # no test may reach the real Bluetooth

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("recordings")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """BrainFlow has no setting that keeps it on loopback. If pytest has a network, such a test leaves it."""
    up = {name for name, interface in psutil.net_if_stats().items() if interface.isup}
    if not pyfuncitem.get_closest_marker("brainflow") or up <= {"lo"}:
        return None
    pytest.importorskip("brainflow")
    prefix = network_namespace() or pytest.skip("needs permission to make network namespaces")
    command = [*prefix, sys.executable, "-m", "pytest", "-q", "--no-skips", pyfuncitem.nodeid]
    result = subprocess.run(command, cwd=pyfuncitem.config.rootpath, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return True


def _forbid_skip(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _forbid_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _forbid_skip((yield), collector.config)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings; docs/development.md says where they are published."""
    folder = os.environ.get("RTECG_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public recordings: set RTECG_DATA")
    return Path(folder).resolve()
