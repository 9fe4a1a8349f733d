"""A D-Bus of the simulator's own. The machine's bus is never touched."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from rtecg.core.errors import InputError

_CONFIGURATION = """<busconfig>
  <listen>{}</listen>
  <policy context="default">
    <allow own="*"/> <allow send_destination="*"/> <allow receive_sender="*"/>
  </policy>
</busconfig>"""
# The shell ends the daemon when its own input closes, and so also if the simulator is killed.
_KEEPER = 'dbus-daemon --nofork --print-address --config-file="$0" & exec >&-; read _; kill $!; wait'


@contextmanager
def private_bus(link: str | None) -> Iterator[str]:
    """Its address. The socket is at `link`, or in a temporary folder."""
    if not shutil.which("dbus-daemon"):
        raise InputError(
            "simulating Bluetooth needs the program dbus-daemon; install the package of that name"
        )
    with tempfile.TemporaryDirectory(prefix="rtecg-sim-") as folder:
        socket = Path(link or Path(folder, "bus")).absolute()
        if socket.exists():
            raise InputError(f"{socket} exists; give --link a new name")
        address, configuration = f"unix:path={quote(str(socket))}", Path(folder, "bus.conf")
        configuration.write_text(_CONFIGURATION.format(address))
        with subprocess.Popen(
            ["sh", "-c", _KEEPER, configuration],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as keeper:
            if not (keeper.stdout and keeper.stdout.readline()):
                raise InputError(f"no D-Bus can be started at {socket}; give --link a short path in a folder")
            yield address
