"""A device on a wire, in real time."""

import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue
from typing import Self

from firmware_sim import wires
from firmware_sim.faults import Fault
from firmware_sim.settings import Settings
from rtecg.core.errors import InputError

_SHORTEST_TICK_S, _LONGEST_TICK_S = 0.001, 0.005
_LINGER_S = 0.3  # closing a pty discards what the host has not read


class Simulator(Settings):
    """`with Simulator(source, **settings) as board:` plays on a thread of its own, at `board.port`."""

    def open(self) -> str:
        """Get everything ready, and return the name of the port; for Bluetooth, the address of its D-Bus."""
        from firmware_sim.device import Device

        self._injected: SimpleQueue[Fault] = SimpleQueue()
        self._stopping, self._plugged = False, True
        with ExitStack() as undo:
            self.device = Device(self)
            undo.callback(self.device.amplifier.close)
            self._wire = self._make_wire(undo)
            undo.callback(lambda: self._wire.unplug() if self._plugged else None)
            self._undo = undo.pop_all()
        self.port = self._wire.name
        return self.port

    def _make_wire(self, undo: ExitStack) -> wires.Wire:
        if self.wireless:
            if sys.platform != "linux":
                raise InputError("Bluetooth is simulated only on Linux; leave out --ble and --protocol polar")
            from firmware_sim.radio import radio_for

            return undo.enter_context(closing(radio_for(self.device.board)))
        if sys.platform == "win32" or self.tcp is not None:
            return wires.Tcp(self.tcp or 0)
        link = Path(self.link).absolute() if self.link else None
        if link is None and any(Fault.parse(text).kind == "unplug" for text in self.fault):
            # A pty comes back under another name.
            link = Path(undo.enter_context(tempfile.TemporaryDirectory(prefix="rtecg-sim-")), "port")
        return wires.Pty(link, self.baud)

    def inject(self, fault: str) -> None:
        """Add a fault while it plays. Without `@SECONDS`, as in `lose:3`, it happens now."""
        self._injected.put(Fault.parse(fault))

    def play(self) -> None:
        """Until the source or `duration` ends, or `stop` is called."""
        device, fs = self.device, self.device.hardware.fs
        rate, began, ticks = fs * (1 + 1e-6 * self.ppm), time.perf_counter(), 0
        last = round(self.duration * fs) if self.duration else sys.maxsize
        tick = self.burst or min(max(1 / rate, _SHORTEST_TICK_S), _LONGEST_TICK_S)
        usb = wires.UsbBuffer(self.usb_buffer) if self.usb_buffer else None
        while not (self._stopping or device.ended or device.index >= last):
            while not self._injected.empty():
                device.add([self._injected.get()])
            outages = device.outages
            packets = device.packets(min(int((time.perf_counter() - began) * rate) + 1, last))
            if self._plugged and device.outages > outages:
                self._plugged = False
                self._wire.unplug()
            if device.plugged and not self._plugged:
                self._plugged = True
                self._wire.plug()
            if self._plugged:
                device.hear(
                    self._wire.exchange(*(usb.through(packets, device.index / fs) if usb else packets))
                )
            ticks = max(ticks + 1, int((time.perf_counter() - began) / tick))
            time.sleep(max(began + ticks * tick - time.perf_counter(), 0))
        if not self._stopping:
            time.sleep(_LINGER_S)

    def stop(self) -> None:
        self._stopping = True

    def close(self) -> None:
        self._undo.close()

    def __enter__(self) -> Self:
        self.open()
        self._thread = threading.Thread(target=self.play, name="rtecg-sim", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()
        self.close()
