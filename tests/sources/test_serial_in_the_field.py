"""What real boards, adapters and systems do, by their makers' firmware and documents."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import serial

import rtecg
from firmware_sim import Simulator, boards
from rtecg.devices import serial_port
from rtecg.devices.grid import nominal
from rtecg.devices.protocols import PROTOCOLS, cyton
from rtecg.devices.protocols.base import Setup
from rtecg.devices.reconnect import Unplugged
from rtecg.sources import make_source
from tests.helpers import wait_for
from tests.rigs import IDEAL, Bench, running

pytest.importorskip("termios", reason="needs pseudo-terminals")

NOISE = "synth:flat,noise=1,channels=16"


@pytest.mark.parametrize("patience", [cyton.Cyton.hello_s, 0.8])
def test_a_daisy_gives_sixteen_different_channels_however_late_it_answers(patience, monkeypatch):
    monkeypatch.setattr(cyton.Cyton, "hello_s", patience)
    with Simulator(NOISE, protocol="daisy", **IDEAL) as board:
        x = rtecg.read(f"serial:{board.port},protocol=cyton,wait=60", duration=0.3).samples
    assert x.shape[1] == 16
    assert np.abs(np.corrcoef(x.T) - np.eye(16)).max() < 0.9


def test_the_simulated_cyton_resets_as_slowly_as_the_board_and_then_obeys():
    device = Bench("daisy").device
    device.hear(b"svc")
    assert b"OpenBCI" not in device.advance(255)
    assert device.advance(265).endswith(b"Firmware: v3.1.2\n$$$daisy removed$$$")


def test_a_copy_that_obeys_but_never_greets_is_read(monkeypatch):
    monkeypatch.setattr(boards.CytonBoard, "banner", b"")
    monkeypatch.setattr(boards.CytonBoard, "reset_s", 0.0)
    monkeypatch.setattr(cyton.Cyton, "hello_s", 0.1)
    with Simulator(protocol="cyton") as board:
        assert rtecg.read(f"serial:{board.port},protocol=cyton,wait=60", duration=0.1).samples.shape == (
            25,
            8,
        )


def test_a_cyton_starts_behind_a_usb_buffer_and_the_bursts_get_a_hint():
    with (
        Simulator(protocol="cyton", usb_buffer=3968) as board,
        pytest.warns(rtecg.SignalWarning, match="latency timer") as warned,
        running(f"serial:{board.port},protocol=cyton,wait=60", "raw") as session,
    ):
        wait_for(lambda: any("bursts" in str(warning.message) for warning in warned))
    assert session.statistics.lost == 0


def test_a_cyton_that_is_off_is_named_by_its_dongle(monkeypatch):
    monkeypatch.setattr(cyton.Cyton, "hello_s", 0.3)
    with (
        Simulator(protocol="cyton", fault="reset@0:99") as board,
        pytest.raises(rtecg.InputError, match=r"switch.*battery.*radio channel"),
    ):
        rtecg.read(f"serial:{board.port},protocol=cyton,wait=0.7", duration=1)


def test_a_spikerbox_has_the_rate_of_its_timer():
    rates = PROTOCOLS["spikerbox"].timer_rates
    assert Bench("spikerbox").device.hardware.fs == pytest.approx(10050.25, abs=0.01)
    assert [round(nominal(measured, rates), 2) for measured in (10031, 10070, 10004)] == [
        10050.25,
        10050.25,
        1e4,
    ]


def test_the_14_bit_spikerbox_worked_by_hand():
    (run,) = PROTOCOLS["humanspikerbox"](Setup()).feed(bytes.fromhex("7f c000 3f7f ff7f 0001 c0"))
    assert run.rows.tolist() == [[8192, 8191], [16383, 1]]


class Windows:
    """Stands in for pyserial's port on Windows, with a device that takes no bytes."""

    write_timeout, in_waiting, error = None, 0, None

    def open(self):
        if self.error:
            raise serial.SerialException(f"could not open port 'COM3': {self.error}")
        self.opened_with = SimpleNamespace(**vars(self))

    def set_buffer_size(self, rx_size, tx_size):
        self.buffer = rx_size

    def write(self, data):
        assert self.write_timeout, "this would block for ever"
        raise serial.SerialTimeoutException("Write timeout")

    def read(self, size):
        time.sleep(0.01)
        return b""

    def close(self):
        pass


@pytest.fixture
def com3(monkeypatch):
    port = Windows()
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    return port


def test_a_write_that_blocks_is_an_error_and_then_a_reconnection(com3):
    with pytest.raises(rtecg.InputError, match="takes no commands"):
        rtecg.read("serial:COM3,protocol=bitalino", duration=1)
    port = serial_port.Port("COM3", 115200)
    port.open()
    with pytest.raises(Unplugged):
        port.send([b"b"], 0.0)
    assert port.reopen()


def test_the_control_lines_are_set_before_the_port_opens_and_the_buffer_is_large(com3):
    source = make_source("serial:COM3,dtr=false,rts=false,wait=0.01")
    with closing(source), pytest.raises(rtecg.InputError, match="nothing came"):
        source.open()
    assert (com3.opened_with.dtr, com3.opened_with.rts, com3.buffer >= 2**16) == (False, False, True)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "the port is busy"),
        ("PermissionError(13, 'アクセスが拒否されました。', None, 5)", "the port is busy"),
        ("FileNotFoundError(2, 'Le fichier spécifié est introuvable.', None, 2)", "no such port"),
        ("OSError(22, 'Das Zeitlimit für die Semaphore wurde erreicht.', None, 121)", "does not answer"),
    ],
)
def test_windows_errors_are_known_by_their_codes(com3, error, message):
    com3.error = error
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.read("serial:COM3", duration=1)
