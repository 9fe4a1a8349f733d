from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rtecg import Chunk, InputError, RunError
from rtecg.bench.amplifier import timing
from rtecg.bench.capture import Capture
from tests.helpers import Scripted
from tests.rigs import Bench


def measured(chunks, fs=1000, live=True, seconds=59):
    return timing.measure(Capture.take(Scripted(chunks, fs, live=live), seconds, 0)).to_dict()


def deliveries(seconds, rate=1000.0, rows=10):
    for start in range(0, round(seconds * 1000), rows):
        yield Chunk(start, np.ones((rows, 1)), arrived=5 + (start + rows) / rate)


@pytest.mark.parametrize("ppm", [-100, 45, 1234])
def test_a_minute_of_the_simulator_gives_its_clock_and_its_losses(ppm):
    board = Bench("native", fs=250, ppm=ppm, fault=["lose@7:3", "lose@31:300", "stall@40:1.5"])
    result = measured(board.chunks(60, burst_s=0.016, jitter_s=0.003), 250)
    assert result["ppm"] == approx(ppm, abs=result["ppm_uncertainty"])
    assert result["ppm"] == approx(ppm, abs=50)
    assert (result["lost_samples"], result["gaps"], result["burst_samples"]) == (303, 2, 4)
    assert (result["interval_ms"], result["flags"]) == (approx(16, abs=1), [])
    assert result["largest_burst_samples"] == approx(375, abs=8)


def test_jitter_is_the_spread_of_lateness():
    late = np.random.default_rng(0).uniform(0, 0.006, 6000)
    result = measured(replace(c, arrived=c.arrived + by) for c, by in zip(deliveries(60), late, strict=True))
    assert (result["jitter_ms"], result["jitter_max_ms"]) == approx((6 / 12**0.5, 6), rel=0.03)


def test_a_loss_that_no_counter_shows_is_not_passed_off_as_clock_error():
    result = measured(replace(c, arrived=c.arrived + 0.05 * (c.start > 25_000)) for c in deliveries(60))
    assert abs(result["ppm"]) <= result["ppm_uncertainty"]
    assert "lost unseen" in result["flags"][0]


def test_the_rate_is_not_fitted_across_a_restart():
    chunks = (
        replace(c, start=c.start + 77 * (c.start > 20_000), reason="restart") for c in deliveries(60, 1000.3)
    )
    result = measured(chunks)
    assert (result["ppm"], "restarted" in result["flags"][0]) == (approx(300, abs=1), True)


def test_a_file_has_gaps_but_no_clock():
    result = measured((c for c in deliveries(5) if c.start != 2000), live=False)
    assert (result["ppm"], result["jitter_ms"], result["lost_samples"]) == (None, None, 10)


def test_ctrl_c_keeps_what_has_come():
    def interrupted():
        yield from deliveries(20)
        raise KeyboardInterrupt

    assert measured(interrupted())["flags"] == ["the capture ended after 20 of 59 s"]


def test_too_little_is_refused():
    with pytest.raises(InputError, match="too short"):
        measured(deliveries(1))
    with pytest.raises(RunError, match="sent nothing"):
        measured([])
