"""Speed, memory and accuracy beside the peers. Run one as `python -m benchmarks.NAME`."""

import os

os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = "unix:path=/nonexistent"  # no benchmark may reach the real Bluetooth
