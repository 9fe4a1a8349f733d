"""The virtual environment that tools/run and tools/test share. Needs only the standard library."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(os.environ.get("RTECG_VENV", ROOT / ".venv"))
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(name: str, *arguments: str) -> bool:
    """Run `pip install`, unless that was done under `name` for the present pyproject.toml."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("rtecg needs Python 3.11 or newer")
    if not PYTHON.exists():
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    wanted = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + repr((ROOT, arguments)).encode()
    ).hexdigest()
    receipt = VENV / f"installed-{name}"
    if receipt.exists() and receipt.read_text() == wanted:
        return True
    print(f"installing {name} into {VENV.name}", file=sys.stderr, flush=True)
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
        return False
    receipt.write_text(wanted)
    return True


def become(*command: str) -> None:
    """Replace this process, so that signals reach the command itself."""
    if os.name == "nt":
        sys.exit(subprocess.run(command).returncode)
    os.execvp(command[0], command)


def network_namespace() -> list[str]:
    """A prefix that gives a command a network of only loopback, where the system allows one."""
    if shutil.which("unshare") and shutil.which("ip"):
        for flags in ("-n", "-rn"):
            prefix = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
    return []


def build_wheel(folder: Path) -> Path:
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    (wheel,) = folder.glob("*.whl")
    return wheel


def confined() -> dict[str, str]:
    """The environment for an installed rtecg: without this clone, and with LSL kept to loopback."""
    kept = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return kept | {"LSLAPICFG": str((ROOT / "tests" / "lsl_api.cfg").resolve(strict=True))}
