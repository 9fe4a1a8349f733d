"""What the cable can do to each protocol, in simulated time."""

import numpy as np
import pytest

import rtecg
from rtecg.devices.grid import Grid
from rtecg.engine.clock import SampleClock
from rtecg.engine.watchdog import Watchdog
from tests.rigs import Bench

COUNTED = ["native", "cyton", "daisy", "bitalino", "olimex"]
SPACING = 40  # frames between two faults


def holes(x):
    """(start, length) of each run of NaN."""
    edges = np.flatnonzero(np.diff(np.r_[0, np.isnan(x), 0])).reshape(-1, 2)
    return [(int(start), int(end - start)) for start, end in edges]


def rate_of(protocol):
    return Bench(protocol).device.hardware.fs


def thousand_faults(protocol, seed):
    """What was received and sent, and which rows a fault touched or was next to."""
    random, fs = np.random.default_rng(seed), rate_of(protocol)
    frames = 100 + SPACING * np.arange(1000) + random.integers(0, 10, 1000)
    kinds = random.choice(["lose", "delete", "insert", "corrupt"], 1000)
    amounts = np.where(kinds == "corrupt", random.integers(1, 4, 1000), random.integers(1, 15, 1000))
    faults = [f"{k}@{(n - 0.5) / fs:.6f}:{a}" for k, n, a in zip(kinds, frames, amounts, strict=True)]
    bench = Bench(protocol, fault=faults, seed=seed, ppm=random.uniform(-1000, 1000))
    got, sent = bench.received((frames[-1] + 100) / fs)
    near, spoilt = np.zeros(len(sent) * bench.ticks_per_row, bool), np.zeros(len(sent), bool)
    for frame, kind, amount in zip(frames, kinds, amounts, strict=True):
        near[frame - 1 : frame + (amount if kind == "lose" else 7) + 1] = True
        spoilt[(frame - bench.ticks_per_row + 1) // bench.ticks_per_row :][:6] = kind != "lose"
    return bench, got, sent, near.reshape(len(sent), -1).any(axis=1), spoilt


@pytest.mark.parametrize("protocol", COUNTED)
def test_a_thousand_faults_are_counted_and_move_no_sample(protocol):
    bench, got, sent, near, spoilt = thousand_faults(protocol, seed=1)
    assert len(got) == len(sent)
    assert bench.timeline.lost == np.isnan(got).sum() > 1000
    np.testing.assert_array_equal(got[~near], sent[~near])
    wrong = ~np.isnan(got) & (got != sent)
    assert not (wrong if protocol == "native" else wrong & ~spoilt).any()
    assert bench.decoder.corrupt > 400


@pytest.mark.parametrize("protocol", COUNTED)
@pytest.mark.parametrize("ppm", [-3000, 3000])
def test_whole_wraps_show_on_the_host_clock_within_3_s(protocol, ppm):
    fs, wrap = rate_of(protocol), 16 if protocol == "bitalino" else 256
    losses = {5: wrap, 12: 2 * wrap, 19: wrap + 6, 26: 4 * wrap - 2, 36: 768}
    bench = Bench(protocol, ppm=ppm, fault=[f"lose@{at}:{frames}" for at, frames in losses.items()])
    got, sent = bench.received(44)
    assert len(got) == len(sent)
    assert bench.timeline.lost * bench.ticks_per_row == pytest.approx(
        sum(losses.values()), abs=10 * (protocol == "daisy")
    )
    settled = np.ones(len(got), bool)
    for at, frames in losses.items():
        grace = 3 * fs if protocol == "bitalino" else 2  # a long loss is put in its very place
        settled[
            int(at * fs / bench.ticks_per_row) - 1 : int((at * fs + frames + grace) / bench.ticks_per_row)
        ] = False
    np.testing.assert_array_equal(got[settled], sent[settled])


@pytest.mark.parametrize("protocol", [*COUNTED, "ascii"])
@pytest.mark.parametrize(("burst_s", "jitter_s"), [(0.016, 0.001), (0.5, 0.02), (0.03, 0.03)])
def test_bursts_jitter_and_stalls_make_no_gap(protocol, burst_s, jitter_s):
    bench = Bench(protocol, ppm=1000, fault=["stall@6:0.3", "stall@9:1.024", "stall@14:5"])
    got, sent = bench.received(25, burst_s, jitter_s)
    np.testing.assert_array_equal(got, sent)


@pytest.mark.parametrize("protocol", ["native", "olimex", "ascii", "spikerbox"])
@pytest.mark.parametrize("fault", ["reset@4:2", "reset@4.4:2.3", "reset@4.8:0.7", "silence@4:3"])
def test_a_reset_or_a_silence_is_a_gap_of_its_own_length(protocol, fault):
    bench = Bench(protocol, fault=fault)
    got, sent = bench.received(9)
    fs, seconds = bench.device.hardware.fs, float(fault.split(":")[1])
    assert max(length for _, length in holes(got)) / fs == pytest.approx(seconds, abs=0.02)
    assert len(got) == pytest.approx(len(sent), abs=0.02 * fs)


def test_a_flipped_counter_costs_one_frame_and_no_wrap():
    bench = Bench("cyton")
    bench.device.advance(0)
    data = bytearray(bench.device.advance(100))
    data[50 * 33 + 1] ^= 0x40
    assert [(run.skipped, len(run.rows)) for run in bench.decoder.feed(bytes(data))] == [(0, 50), (1, 49)]


@pytest.mark.parametrize("protocol", COUNTED)
def test_every_other_frame_lost_is_still_counted(protocol):
    fs = rate_of(protocol)
    got, sent = Bench(protocol, fault=[f"lose@{(n - 0.5) / fs}" for n in range(100, 200, 2)]).received(2)
    np.testing.assert_array_equal(got[~np.isnan(got)], sent[~np.isnan(got)])
    assert np.isnan(got).sum() == 50


@pytest.mark.parametrize("protocol", ["native", "cyton"])
@pytest.mark.parametrize("ppm", [-1000, 1000])
def test_stamps_rise_and_stay_within_2_ms_through_16_ms_bursts(protocol, ppm):
    bench = Bench(protocol, ppm=ppm)
    fs = bench.device.hardware.fs
    clock, parts = SampleClock(fs), []
    for chunk in bench.chunks(60):
        clock.observe(chunk.end - 1, chunk.arrived)
        parts.append(clock.times(np.arange(chunk.start, chunk.end)))
    stamps = np.concatenate(parts)
    assert np.diff(stamps).min() > 0
    assert np.ptp((stamps - np.arange(len(stamps)) / (fs * (1 + 1e-6 * ppm)))[int(30 * fs) :]) < 0.002


@pytest.mark.parametrize("at", [3, 5, 20])
def test_a_pause_that_no_counter_shows_is_no_wrong_clock(at):
    clock = SampleClock(500)
    watchdog, changes = Watchdog(500, clock, 0), []
    for index in range(0, 50_000, 10):
        moment = index / 500 + 0.8 * (index > at * 500)
        clock.observe(index, moment)
        changes += watchdog.check(moment, True)
    assert not changes
    assert clock.time(index) == pytest.approx(moment, abs=0.002)


@pytest.mark.parametrize("bytes_per_step", [5, None])
def test_a_link_paced_sketch_is_put_on_an_even_grid(bytes_per_step):
    # At 0.2 Hz the values pass through two, three and four digits; then `!` comes at 320 lines a second.
    settings = {"unclocked": True, "fault": ["lead_off@12:5", "silence@20:3"]}
    bench = Bench("ascii", "synth:sine,hz=0.2,amplitude=4.9", **settings)
    grid, rows = Grid(192, bytes_per_step), []
    for data, arrived in bench.reads(30, 0.016):
        if runs := bench.decoder.feed(data):
            for run in grid.regrid(runs, arrived):
                rows += [[np.nan]] * run.skipped + run.rows
    got, t = np.array(rows)[:, 0], np.arange(len(rows)) / 192
    assert len(got) == pytest.approx(30 * 192, abs=12)
    np.testing.assert_allclose(
        np.array(holes(got)) / 192, [[12, 5], [20, 3]], atol=0.05 if bytes_per_step else 0.4
    )
    error_s = (got - 512 - 501.76 * np.sin(0.4 * np.pi * t)) / (501.76 * 0.4 * np.pi)
    assert np.nanpercentile(np.abs(error_s), 95) < (0.015 if bytes_per_step else 0.1)


def test_only_a_stream_without_a_timer_gets_a_grid():
    assert Grid.if_needed(499.2, 499.2 * 5, 115200) is None
    assert Grid.if_needed(192.1, 960.5, 9600).fs == 192
    assert Grid.if_needed(200.0, 960.0, 9600).fs == 200


@pytest.mark.parametrize("ppm", [-808_000, -200_000, -20_000, 1_000_000])
def test_a_wrong_rate_is_a_wrong_clock_and_no_loss(ppm):
    bench, clock = Bench("ascii", ppm=ppm), SampleClock(1000)
    watchdog, changes = Watchdog(1000, clock, 1000), []
    with pytest.warns(rtecg.SignalWarning, match="--fs"):
        for chunk in bench.chunks(15):
            clock.observe(chunk.end - 1, chunk.arrived)
            changes += [(*change, chunk.arrived < 1006) for change in watchdog.check(chunk.arrived, True)]
    assert (changes, bench.timeline.lost) == ([("wrong_clock", True, True)], 0)


def test_an_overrun_is_missing_after_the_backlog_not_before_it():
    got, sent = Bench("cyton", fault=["stall@4:3", "lose@5.4:400"]).received(9)
    assert holes(got) == [(1350, 400)]
    np.testing.assert_array_equal(got[~np.isnan(got)], sent[~np.isnan(got)])
