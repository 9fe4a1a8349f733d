import numpy as np
import pytest

import rtecg
from rtecg.engine.clock import SampleClock
from rtecg.engine.watchdog import Watchdog


def deliveries(true_fs, seconds, burst_s, seed=0):
    """(newest index, arrival time) for a link that sends on a timer, late by a random amount."""
    random = np.random.default_rng(seed)
    sent = np.arange(burst_s, seconds, burst_s)
    stalls = 0.08 * (random.random(len(sent)) < 0.01)
    arrived = np.maximum.accumulate(sent + random.exponential(0.001, len(sent)) + stalls)
    return zip((sent * true_fs).astype(int).tolist(), (1000 + arrived).tolist(), strict=True)


def stamps(fs, true_fs, seconds, burst_s):
    clock, parts, start = SampleClock(fs), [], 0
    for index, moment in deliveries(true_fs, seconds, burst_s):
        clock.observe(index, moment)
        parts.append(clock.times(np.arange(start, index + 1)))
        start = index + 1
    return clock, np.concatenate(parts)


@pytest.mark.parametrize("fs", [250, 1000])
@pytest.mark.parametrize("ppm", [-1000, 1000])
def test_stamps_follow_a_drifting_clock_through_bursts(fs, ppm):
    true_fs = fs * (1 + 1e-6 * ppm)
    clock, t = stamps(fs, true_fs, 120, 0.016)
    error = t - (1000 + np.arange(len(t)) / true_fs)
    assert np.diff(t).min() > 0
    assert np.ptp(error[30 * fs :]) < 0.002
    assert clock.measured_fs == pytest.approx(true_fs, rel=20e-6)


def test_half_second_bursts_give_even_stamps():
    _, t = stamps(500, 500.2, 60, 0.5)
    assert np.abs(np.diff(t)[5000:] * 500.2 - 1).max() < 0.002


def test_eight_hours_at_1200_ppm():
    true_fs, clock, worst = 250 * 1.0012, SampleClock(250), 0
    for index, moment in deliveries(true_fs, 8 * 3600, 0.31):
        clock.observe(index, moment)
        if index > 30 * 250:
            worst = max(worst, abs(clock.time(index) - 1000 - index / true_fs))
    assert worst < 0.005


def test_a_stamp_never_changes_once_given():
    clock, t = stamps(500, 490, 30, 0.02)
    np.testing.assert_allclose(clock.times(np.arange(len(t))), t, rtol=0, atol=1e-9)


def test_after_a_stall_that_no_counter_shows_stamps_catch_up():
    clock = SampleClock(500)
    for index in range(0, 10_000, 10):
        clock.observe(index, index / 500 + 5 * (index >= 5000))
    assert clock.time(5400) == pytest.approx(5400 / 500 + 5, abs=0.002)
    assert clock.measured_fs == pytest.approx(500)


def watched(fs, true_fs, burst_s):
    clock = SampleClock(fs)
    watchdog = Watchdog(fs, clock, 1000)
    for index, moment in deliveries(true_fs, 30, burst_s):
        clock.observe(index, moment)
        yield from ((moment - 1000, *change) for change in watchdog.check(moment, True))


@pytest.mark.parametrize(("fs", "true_fs"), [(1000, 192), (500, 490), (250, 500)])
def test_a_wrong_rate_is_noticed_within_seconds(fs, true_fs):
    with pytest.warns(rtecg.SignalWarning, match=f"--fs {true_fs}"):
        ((seconds, *change),) = watched(fs, true_fs, 0.016)
    assert change == ["wrong_clock", True]
    assert seconds < 6
    assert np.diff(stamps(fs, true_fs, 30, 0.016)[1]).min() > 0


@pytest.mark.parametrize("burst_s", [0.016, 0.5])
def test_bursts_raise_no_alarm(burst_s):
    assert not list(watched(500, 501, burst_s))


def test_a_stale_backlog_and_a_loss_after_a_stall_are_no_change_of_rate():
    clock = SampleClock(1000)
    watchdog = Watchdog(1000, clock, 0)
    prompt = [(index, index / 1000) for index in range(0, 40_000, 10)]
    for index, moment in [*prompt[:1000], (10_500, 18.0), *prompt[1801:]]:
        clock.observe(index, moment)
        assert not list(watchdog.check(moment, True))
        assert clock.measured_fs in (None, pytest.approx(1000))
