"""`polar` and `ble`, through unmodified bleak and the stand-in for BlueZ."""

import json
import logging
import threading
from contextlib import closing

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

import rtecg
from rtecg.cli import devices
from rtecg.devices import polar as reader
from rtecg.devices.bluetooth import peripheral
from rtecg.devices.protocols.polar import START, STOP
from rtecg.sources import make_source
from tests.helpers import RTECG, Collector, of_kind, started, wait_for
from tests.rigs import IDEAL, on_the_air, running

H10 = {"protocol": "polar", "ble": "Polar H10 C621D624"}
POLAR = "polar:c621d624,scan=60"


@pytest.fixture(autouse=True)
def short_wait_for_rivals(monkeypatch):
    monkeypatch.setattr(peripheral, "_RIVALS_S", 0.1)  # the stand-in shows every device at once


def test_a_slow_strap_with_a_low_battery_through_lost_frames_lead_off_and_a_dropped_link(caplog):
    caplog.set_level(logging.INFO, "rtecg")
    sink, source = Collector(), make_source("polar:scan=60")
    settings = {"fs": 131.5, "mtu": 70, "first_frame": 0.3, "battery": 10, "contact": True, "pairing": True}
    with (
        on_the_air("synth:sine,hz=5", **H10, **IDEAL, **settings) as board,
        pytest.warns(rtecg.SignalWarning) as warned,
    ):
        with running(source, "raw", sink):
            wait_for(lambda: len(sink.samples))
            for count, fault in enumerate(["lose:2", "unplug:0.3"], 1):
                board.inject(fault)
                wait_for(lambda count=count: len(of_kind("gap", sink.events)) == count)
            before = len(sink.samples)
            wait_for(lambda: len(sink.samples) > before)
            board.inject("lead_off:99")
            wait_for(lambda: of_kind("contact", sink.events))
        wait_for(lambda: board.device.board.commands[-1] == STOP)
    assert (sink.context.raw.fs, sink.context.raw.units) == (131.5, ("mV",))
    gaps = of_kind("gap", sink.events)
    assert [gap.reason for gap in gaps] == ["lost", "restart"]
    assert (source.lost_samples, source.corrupt_frames) == (sum(gap.length for gap in gaps), 0)
    # One sine fits all of it only if the rate and both gaps are exact.
    x = sink.samples[:before, 0]
    phase, there = 2 * np.pi * 5 * np.arange(len(x)) / 131.5, ~np.isnan(x)
    basis = np.c_[np.sin(phase), np.cos(phase)][there]
    weights = np.linalg.lstsq(basis, x[there])[0]
    assert np.hypot(*weights) == pytest.approx(1, abs=0.001)
    np.testing.assert_allclose(x[there], basis @ weights, atol=0.001)
    said = caplog.text + " ".join(str(warning.message) for warning in warned)
    assert all(text in said for text in ("is at 10 %", "has gone", "is back"))


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_a_hundred_reconnections_leak_nothing(caplog):
    caplog.set_level(logging.INFO, "rtecg")

    def held():
        return psutil.Process().num_fds(), threading.active_count()

    with on_the_air(**H10, mtu=70) as board, running(POLAR, "raw") as session:
        wait_for(lambda: session.statistics.samples)
        before = held()
        for count in range(1, 101):
            board.inject("unplug:0")
            wait_for(lambda count=count: caplog.text.count("is back") >= count)
        seen = session.statistics.samples
        wait_for(lambda: session.statistics.samples > seen)
        wait_for(lambda: all(np.less_equal(held(), before)))
        assert board.device.board.commands.count(START) > 100


def test_a_second_rtecg_is_refused_and_one_that_was_killed_is_taken_over():
    command = [*RTECG, "run", POLAR, "--preset", "raw"]
    with on_the_air(**H10, mtu=70) as board:
        commands = board.device.board.commands
        with started(*command):
            wait_for(lambda: commands, 200)
            with pytest.raises(rtecg.InputError, match="busy: another rtecg"):
                rtecg.read(POLAR, duration=1)
        with started(*command) as process:
            wait_for(lambda: len(commands) == 4, 200)
            process.terminate()
            assert process.wait(60) == 0
        assert commands == [START, START, STOP, START, STOP]


@pytest.mark.parametrize(
    ("settings", "spec", "message"),
    [
        ({"adapter": "none"}, "polar", "no Bluetooth adapter; plug one in"),
        ({"adapter": "off"}, "ble:x", "Bluetooth is off; switch it on"),
        ({"adapter": "denied"}, "polar", "no permission.*group bluetooth"),
        ({}, "polar:0000,scan=0.1", "no Polar H10 0000 is in range.*put it on.*polar:C621D624"),
        ({"nearby": "Polar H10 B"}, "polar", "2 straps.*polar:B  polar:C621D624"),
        ({"nearby": "Polar H10 B"}, "polar:B", "does not connect.*busy with a phone"),
        ({"refuse": 6}, POLAR, "refuses to start.*busy; close any other app"),
        ({"mtu": 23}, POLAR, "refuses to start.*too small"),
        ({}, "polar:fs=50", "resample:50"),
        ({"protocol": "ascii", "fs": 50}, POLAR, "offers no ECG"),
        ({}, "ble:Polar H10 C621D624", "no Nordic UART service"),
        ({}, "ble:ESP,scan=0.1", "no Bluetooth device 'ESP'.*'ble:Polar H10 C621D624'"),
        ({"protocol": "cyton", "ble": "ESP"}, "ble:ESP,wait=0.1", "nothing came"),
    ],
)
def test_each_refusal_has_its_cause_and_remedy(settings, spec, message):
    with on_the_air(**H10 | settings) as board, pytest.raises(rtecg.InputError, match=message):
        rtecg.read(spec, duration=1)
    assert getattr(board.device.board, "commands", [])[-1:] in ([], [STOP])


def test_a_first_frame_is_waited_for_with_a_message_and_not_for_ever(caplog, monkeypatch):
    monkeypatch.setattr(reader, "_SLOW_S", 0.0)
    caplog.set_level(logging.INFO, "rtecg")
    with on_the_air(**H10, first_frame=999), pytest.raises(rtecg.InputError, match=r"no ECG in 0.5 s.*wait="):
        rtecg.read(f"{POLAR},wait=0.5", duration=1)
    assert "waiting for its first ECG" in caplog.text


def test_with_no_bus_there_is_no_adapter():
    with (
        pytest.raises(rtecg.InputError, match="no Bluetooth adapter"),
        closing(make_source("polar")) as source,
    ):
        source.open()


@pytest.mark.parametrize(
    ("protocol", "options"), [("ascii", "fs=250,bits=10,vref=5,gain=500"), ("cyton", "protocol=cyton")]
)
def test_a_uart_board_gives_millivolts_and_is_followed_through_a_dropped_link(protocol, options):
    sink = Collector()
    with (
        on_the_air("synth:sine,hz=5", protocol=protocol, ble="ESP32", fs=250, **IDEAL) as board,
        pytest.warns(rtecg.SignalWarning, match="has gone"),
        running(f"ble:esp32,wait=60,scan=60,{options}", "raw", sink),
    ):
        wait_for(lambda: len(sink.samples) > 50)
        board.inject("unplug:0.5")
        gap = wait_for(lambda: of_kind("gap", sink.events))[0]
        wait_for(lambda: len(sink.samples) > gap.index + gap.length + 50)
    assert gap.length >= 0.4 * 250
    for part in np.split(sink.samples[:, 0], [gap.index]):
        assert np.nanmax(np.abs(part)) == pytest.approx(1, abs=0.015)


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
def test_devices_lists_them_as_specs(monkeypatch):
    monkeypatch.setattr(devices, "_SCAN_S", 0.1)
    monkeypatch.setattr(devices, "_lsl", dict)
    with on_the_air(**H10, nearby=["ESP32", "a=b"]):
        listed = json.loads(CliRunner().invoke(devices.command, ["--json"]).stdout)["bluetooth"]
    assert [entry["spec"][:9] for entry in listed] == ["polar:C62", "ble:ESP32", "ble:A0:9E"]
