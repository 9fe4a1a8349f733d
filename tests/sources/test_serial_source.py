"""The serial source on real pseudo-terminals and sockets."""

import errno
import os
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import rtecg
from firmware_sim import Simulator
from rtecg.sources import make_source
from tests.helpers import Collector, of_kind, wait_for
from tests.rigs import IDEAL, running

pytest.importorskip("termios", reason="needs pseudo-terminals")

SINE = "synth:sine,hz=5"


@contextmanager
def sending(data):
    """A port on which `data` comes again and again."""
    from firmware_sim.wires import Pty

    wire, stop = Pty(None, None), threading.Event()

    def repeat():
        while not stop.wait(0.005):
            wire.exchange(data)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield wire.name
    finally:
        stop.set()
        thread.join()
        wire.unplug()


def alarms(sink):
    return [(event.name, event.active) for event in of_kind("alarm", sink.events)]


@pytest.mark.parametrize(
    ("board", "options", "fs", "width"),
    [
        ({"tcp": 0}, "", 1000, 1),
        ({"protocol": "ascii", "fs": 500, "baud": 57600}, ",bits=10,vref=5,gain=500", 500, 1),
        ({"protocol": "olimex", "fs": 250}, ",vref=5,gain=500", 250, 6),
        ({"protocol": "spikerbox"}, ",vref=5,gain=500,fs=10050.25", 10050.25, 1),
        ({"protocol": "humanspikerbox"}, ",vref=5,gain=500,fs=5000", 5000, 2),
        ({"protocol": "cyton", "fault": "reset@0:2"}, ",protocol=cyton,gain=12", 250, 8),
        ({"protocol": "daisy"}, ",protocol=cyton", 125, 16),
        ({"protocol": "bitalino", "fault": "reset@0:1"}, ",protocol=bitalino,fs=100,channels=6", 100, 6),
    ],
)
def test_each_board_gives_millivolts_at_its_rate_with_no_gap(board, options, fs, width):
    with Simulator(SINE, **IDEAL, **board) as simulator:
        recording = rtecg.read(f"serial:{simulator.port},wait=30{options}", duration=0.4)
    assert (recording.fs, recording.units, recording.events) == (fs, ["mV"] * width, [])
    phase = 2 * np.pi * 5 * np.arange(len(recording.samples)) / fs
    basis = np.c_[np.sin(phase), np.cos(phase)]
    weights = np.linalg.lstsq(basis, recording.samples[:, 0])[0]
    assert np.hypot(*weights) == pytest.approx(1, abs=0.005)
    np.testing.assert_allclose(recording.samples[:, 0], basis @ weights, atol=0.01)


def test_counters_rails_and_lead_off():
    sink = Collector()
    with Simulator("synth:channels=2") as board:
        source = make_source(f"serial:{board.port},wait=30")
        with running(source, "raw", sink):
            wait_for(lambda: len(sink.samples))
            second = board.device.index // 1000 + 1  # the description is sent on the quarters
            for fault in (f"lose@{second}.6:7", f"corrupt@{second}.7", f"lead_off@{second}.8:0.1"):
                board.inject(fault)
            wait_for(lambda: len(of_kind("contact", sink.events)) == 2)
    gaps = [(gap.length, gap.reason) for gap in of_kind("gap", sink.events)]
    assert gaps[0] == (7, "lost")
    assert gaps[1:] in ([(1, "corrupt")], [(2, "corrupt")])  # two, if the delimiter was hit
    assert (source.lost_frames, source.corrupt_frames) == (sum(length for length, _ in gaps), 1)
    off, on = of_kind("contact", sink.events)
    assert (off.lead_off, on.lead_off, on.index - off.index, off.channel) == (True, False, 100, None)
    np.testing.assert_allclose(sink.context.raw.rails, [(-5, 5)] * 2, atol=0.001)


def test_bang_lines_then_silence_then_recovery():
    sink = Collector()
    with (
        Simulator(protocol="ascii", unclocked=True) as board,
        pytest.warns(rtecg.SignalWarning, match="even grid"),
        running(f"serial:{board.port},wait=30", "monitor", sink) as session,
    ):
        wait_for(lambda: len(sink.samples) > 100)
        board.inject("lead_off:1")
        wait_for(lambda: of_kind("gap", sink.events))
        board.inject("silence:2.5")
        wait_for(lambda: ("no_data", False) in alarms(sink))
        wait_for(lambda: len(of_kind("gap", sink.events)) > 1)
    assert session.feed.info.fs == pytest.approx(192, abs=4)
    assert [event.lead_off for event in of_kind("contact", sink.events)] == [True, False]
    gaps = [(gap.reason, gap.length / 192) for gap in of_kind("gap", sink.events)]
    assert gaps[:2] == [("lead_off", pytest.approx(1, abs=0.3)), ("lost", pytest.approx(2.5, abs=0.5))]
    assert not {"asystole", "wrong_clock"} & {name for name, _ in alarms(sink)}


@pytest.mark.parametrize(("protocol", "tcp"), [("native", 0), ("cyton", None)])
def test_unplugged_and_plugged_in_again(protocol, tcp, tmp_path):
    sink = Collector()
    with (
        Simulator(protocol=protocol, tcp=tcp, link=str(tmp_path / "port")) as board,
        pytest.warns(rtecg.SignalWarning, match="has gone"),
        running(f"serial:{board.port},protocol={protocol},wait=30", "raw", sink) as session,
    ):
        wait_for(lambda: len(sink.samples) > 100)
        behind = board.device.index - session.statistics.samples
        board.inject("unplug:1.7")
        wait_for(lambda: of_kind("gap", sink.events))
        fs = session.feed.info.fs
        wait_for(lambda: abs(board.device.index - session.statistics.samples - behind) < 0.2 * fs)
    assert alarms(sink) == [("no_data", True), ("no_data", False)]
    assert of_kind("gap", sink.events)[0].length >= 1.7 * fs


def test_a_second_program_is_told_why_not_and_disturbs_nothing():
    with Simulator() as board, running(f"serial:{board.port},wait=30", "raw") as session:
        with pytest.raises(rtecg.InputError, match="busy: another program"):
            rtecg.read(f"serial:{board.port}", duration=1)
        seen = session.statistics.samples
        wait_for(lambda: session.statistics.samples > seen + 100)
    assert session.statistics.lost == 0


@pytest.mark.parametrize(
    ("board", "options", "message"),
    [
        (
            {"protocol": "olimex", "baud": 57600},
            "baud=9600,wait=0.5",
            "9600 baud; the baud rate or the protocol",
        ),
        ({"protocol": "olimex"}, "protocol=cyton,wait=30", "write protocol=olimex"),
        ({"protocol": "cyton"}, "wait=0.3", "nothing came.*protocol=cyton"),
        (
            {"protocol": "bitalino", "fault": "reset@0:99"},
            "protocol=bitalino,wait=0.3",
            "no bitalino answers",
        ),
        ({"protocol": "cyton"}, "protocol=daisy,wait=30", "has no Daisy"),
        ({}, "protocol=cyton,gain=5", "choose from 1, 2, 4"),
        ({}, "protocol=bitalino,fs=500", "--fs 1000"),
        ({"protocol": "ascii"}, "vref=5,wait=30", "add bits=10"),
    ],
)
def test_a_wrong_setting_is_named(board, options, message):
    with Simulator(**board) as simulator, pytest.raises(rtecg.InputError, match=message):
        rtecg.read(f"serial:{simulator.port},{options}", duration=1)


@pytest.mark.parametrize(("data", "message"), [(b"7" * 4000, "no newline"), (b"BPM is 72\n", "'BPM is 72'")])
def test_text_that_is_no_signal_is_named(data, message):
    with sending(data) as port, pytest.raises(rtecg.InputError, match=message):
        rtecg.read(f"serial:{port},wait=0.7", duration=1)


def test_a_port_that_does_not_open_is_explained(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("1\n")
    for spec, message in [
        ("serial", "needs a port.*available"),
        (f"serial:{tmp_path}/none", "no such port.*available"),
        (f"serial:{tmp_path}/file", "no serial port; to read a file"),
        ("serial:nonsense://x", "does not open"),
    ]:
        with pytest.raises(rtecg.InputError, match=message):
            rtecg.read(spec, duration=1)

    def refuse(path, *_):  # file modes do not stop root
        raise PermissionError(errno.EACCES, "Permission denied", path)

    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(rtecg.InputError, match=r"no permission.*dialout"):
        rtecg.read(f"serial:{tmp_path}/file", duration=1)


def test_reading_a_board_that_falls_silent_ends():
    with Simulator() as board:
        source = make_source(f"serial:{board.port},wait=30")

        def fall_silent():
            wait_for(lambda: source._reader and source._reader.timeline)
            board.inject("silence:99")

        threading.Thread(target=fall_silent).start()
        assert len(rtecg.read(source, duration=2).samples) < 2000


def test_a_stall_longer_than_the_system_buffer_loses_nothing():
    with Simulator("synth:channels=12") as board, running(f"serial:{board.port},wait=30", "raw") as session:
        seen = wait_for(lambda: session.statistics.samples)
        board.inject("stall:1")
        wait_for(lambda: session.statistics.samples > seen + 1500)
    assert session.statistics.lost == 0
