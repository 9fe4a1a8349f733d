"""Scripts for developers. Run one as `python -m tools.NAME`."""

import os

os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"  # no script may reach the real Bluetooth
