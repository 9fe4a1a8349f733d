"""Compiling the Arduino sketch, and running that binary on an emulated Uno. It needs Debian's packages."""

import os
import subprocess
import tty
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rtecg.core.errors import RunError

_HERE = Path(__file__).parent / "arduino"
SKETCH = _HERE / "rtecg_uno" / "rtecg_uno.ino"
_CORE, _BUILDER = Path("/usr/share/arduino/hardware/arduino"), Path("/usr/share/arduino-builder")


def build(folder: Path) -> None:
    """Compile the sketch and the emulator's host into an empty folder."""
    for name in ("hardware", "sketch"):
        (folder / name).mkdir()
    (folder / "hardware" / "arduino").symlink_to(_CORE)
    _call(
        *("arduino-builder", "-compile", "-fqbn", "arduino:avr:uno", "-warnings", "all"),
        *("-hardware", _BUILDER, "-hardware", folder / "hardware", "-tools", _BUILDER),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),  # Debian's core lacks it
        *("-build-path", folder / "sketch", SKETCH),
    )
    _call("gcc", "-O2", "-o", folder / "host", _HERE / "host.c", "-lsimavr", "-lelf")


def _call(*command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise RunError(f"{command[0]} failed: {result.stdout}{result.stderr}")


@contextmanager
def emulated(folder: Path, inputs: Iterable[tuple[int, bool]]) -> Iterator[str]:
    """The port of a running Uno. Its conversions meet `inputs`, (ADC code, lead off), round and round."""
    # simavr converts whole millivolts: code = floor(mV * 1023 / 5000).
    (folder / "inputs").write_text("".join(f"{-(-code * 5000 // 1023)} {off:d}\n" for code, off in inputs))
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    command = [folder / "host", folder / "sketch" / f"{SKETCH.name}.elf", folder / "inputs", str(master)]
    try:
        with subprocess.Popen(list(map(str, command)), pass_fds=[master], stdout=subprocess.DEVNULL) as host:
            try:
                yield os.ttyname(slave)
            finally:
                host.kill()
    finally:
        os.close(master)
        os.close(slave)
