"""The strap's frames and stamps, in simulated time."""

import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtecg
from benchmarks.strap import errors_against_record
from firmware_sim.device import Device
from firmware_sim.settings import Settings
from rtecg.devices.polar import StrapTimeline
from rtecg.devices.protocols import polar
from rtecg.engine.clock import SampleClock
from rtecg.engine.watchdog import Watchdog
from tests.helpers import of_kind, through


def encoded(seconds, values):
    return struct.pack("<BQB", 0, round(seconds * 1e9), 0) + b"".join(
        int(value).to_bytes(3, "little", signed=True) for value in values
    )


def received(frames):
    """From (bytes, arrival), with None for a new connection: the chunks, and the StrapTimeline."""
    frames, strap = iter(frames), StrapTimeline()
    rate = next(filter(None, (strap.measure(*frame) for frame in frames)))
    strap.begin(round(rate, 2), rate)
    chunks = []
    for frame in frames:
        chunks += strap.take(*frame) if frame else strap.reconnect() or []
    return chunks, strap


def joined(chunks):
    x = np.full(chunks[-1].end, np.nan)
    for chunk in chunks:
        x[chunk.start : chunk.end] = chunk.samples[:, 0]
    return x


def on_air(device, seconds):
    """Frames, up to 0.15 s late, with the tick of each one's last sample noted in `device.heard`."""
    random, fs, arrived = np.random.default_rng(0), device.hardware.fs, 0.0
    device.heard, made, make = [], {}, device.board.frame

    def noting(*arguments):
        made[frame := make(*arguments)] = device.board.tick
        return frame

    device.board.frame = noting
    for tick in range(1, round(seconds * fs)):
        if device.plugged and not device.board.streaming:
            device.board.command(polar.START)
            yield from [None] * (tick > 1)
        for frame in device.packets(tick):
            arrived = max(arrived, 1000 + tick / fs + random.uniform(0, 0.15))
            device.heard.append(made[frame])
            yield frame, arrived


def alarms_of(chunks, fs):
    clock, changes = SampleClock(fs), []
    watchdog = Watchdog(fs, clock, chunks[0].arrived)
    for chunk in chunks:
        changes += watchdog.check(chunk.arrived, False)
        clock.observe(chunk.end - 1, chunk.sampled)
        changes += watchdog.check(chunk.arrived, True)
    return [name for name, active in changes if active]


def test_the_frame_in_polars_specification():
    data = bytes.fromhex("00 EA1CACCC99435208 00 680000 580000 460000")
    assert polar.frame(data) == (599616028236586218, [104, 88, 70])
    assert [
        polar.frame(other) for other in (data[:-1], b"\2" + data[1:], data[:9] + b"\x80" + data[10:])
    ] == [None] * 3


def test_the_other_messages():
    replies = ["f0020006", "f00200000000", "f0020200", "0f0500", ""]
    assert [polar.reply(bytes.fromhex(text)) for text in replies] == [(2, 6), (2, 0), None, None, None]
    assert [polar.ends_ecg(data) for data in (b"\1\0", b"\1\2", b"\x0f\0")] == [True, False, False]
    assert [polar.lead_off(bytes([flags, 60])) for flags in (0x10, 0x14, 0x16, 0x02)] == [0, 1, 0, 0]


@given(stamp=st.integers(0, 2**64 - 1), values=st.lists(st.integers(-(2**23), 2**23 - 1), min_size=1))
def test_any_frame_comes_back_exactly(stamp, values):
    data = b"\0" + stamp.to_bytes(8, "little") + encoded(0, values)[9:]
    assert polar.frame(data) == (stamp, values)


any_stamp = st.builds(encoded, st.floats(0, 1.8e10) | st.floats(90, 110), st.lists(st.integers(-9, 9)))


@given(noise=st.lists(st.binary(max_size=40) | any_stamp | st.none(), max_size=12))
def test_any_messages_keep_the_timeline_near_the_hosts_clock_and_the_signal_comes_back(noise):
    def clean(numbers):
        return [(encoded(100 + n * 73 / 130, [n] * 73), n * 73 / 130) for n in numbers]

    noisy = [None if data is None else (data, 3.0) for data in noise]
    chunks, _ = received([*clean(range(6)), *noisy, *clean(range(6, 12))])
    assert all(chunk.start >= before.end for before, chunk in pairwise(chunks))
    assert chunks[-1].end < 12 * 73 + 5 * 130 + sum(len(data or b"") for data in noise)
    np.testing.assert_allclose(chunks[-1].samples[-60:], 0.011)


@pytest.mark.parametrize("fs", [129, 131.5])
def test_a_record_keeps_its_intervals_and_every_loss_is_counted(data, fs):
    record = data / "mitdb" / "100.hea"
    faults = ["lose@20", "lose@41:3", "unplug@70:7.3", "stall@100:4", "lose@130:40"]
    device = Device(Settings(record, protocol="polar", fs=fs, fault=faults))
    chunks, strap = received(on_air(device, 200))
    x, ticks = joined(chunks), device.heard[-len(chunks) :]
    assert strap.timeline.info.fs == fs
    assert [chunk.end - chunks[0].end for chunk in chunks] == [tick - ticks[0] for tick in ticks]
    assert strap.timeline.lost == np.isnan(x).sum() > 44 * 72 + 7 * fs
    assert "wrong_clock" not in alarms_of(chunks, fs)
    beats = of_kind("beat", through("monitor", x, fs)[1])
    rate_error, rr_error, count = errors_against_record(beats, record, (ticks[0] - chunks[0].end) / fs)
    assert (abs(rate_error) < 0.005, rr_error < 0.002, count > 190) == (True, True, True)


@pytest.mark.parametrize("mtu", [70, 232])
def test_late_frames_and_single_losses_raise_no_alarm(mtu):
    device = Device(Settings(protocol="polar", fs=131.5, mtu=mtu, fault=["lose@4", "lose@30"]))
    chunks, strap = received(on_air(device, 60))
    assert alarms_of(chunks, 131.5) == []
    assert 2 * (len(chunks[0].samples) - 1) <= strap.timeline.lost <= 2 * (len(chunks[0].samples) + 1)


@pytest.mark.parametrize("fault", ["reset@5:8", "reset@5:1"])
def test_a_strap_whose_clock_starts_again_is_placed_by_the_hosts(fault):
    device = Device(Settings(protocol="polar", fault=[fault, "reset@16:30"]))
    chunks, _ = received(on_air(device, 50))
    assert chunks[-1].end - chunks[0].end == pytest.approx(
        device.heard[-1] - device.heard[-len(chunks)], abs=30
    )


def test_a_rate_that_drifts_by_two_percent_keeps_time():
    t = np.cumsum(1 / np.linspace(129, 131.6, 73 * 400))
    frames = [
        (encoded(part[-1], np.round(1000 * np.sin(10 * np.pi * part))), part[-1]) for part in np.split(t, 400)
    ]
    chunks, strap = received(frames[:300] + frames[302:])
    x, fs = joined(chunks), strap.timeline.info.fs
    assert alarms_of(chunks, fs) == ["no_data"]  # for the two frames that were lost
    upward = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
    crossings = (upward + x[upward] / (x[upward] - x[upward + 1])) / fs
    seconds = crossings[5:] - crossings[:-5]
    np.testing.assert_allclose(seconds[seconds < 1.1], 1, atol=0.0025)
    assert len(x) / fs == pytest.approx(t[-1] - t[73 * 3], rel=0.002)
    assert np.nanmax(np.abs(x)) < 1.02


def test_lead_off_is_a_contact_event():
    _, strap = received([(encoded(n * 0.56, [0] * 73), n * 0.56) for n in range(4)])
    (chunk,) = strap.take(encoded(4 * 0.56, [0] * 73), 4 * 0.56, lead_off=True)
    assert [(type(event), event.lead_off) for event in chunk.events] == [(rtecg.Contact, True)]
