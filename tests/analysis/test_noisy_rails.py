"""An AD8232 at 3.3 V on a 5 V Uno: its output ends near code 675, and the converter's noise rides on that."""

import numpy as np
import pytest

import rtecg
from tests.helpers import Collector, Scripted, of_kind, synth, through


def codes(x, noise=1.0):
    return np.round(np.clip(338 + x, 0, 675) + noise * np.random.default_rng(0).standard_normal(len(x)))


def states(events):
    return [event.state for event in of_kind("quality", events)]


@pytest.mark.parametrize("fs", [192, 500])
@pytest.mark.parametrize(("unit", "step"), [("counts", 1), ("mV", 5000 / 1024 / 1100)])
@pytest.mark.parametrize(("height", "state"), [(320, "good"), (600, "clipped")])
def test_cut_r_waves_are_clipped_and_still_beats(fs, unit, step, height, state):
    x = synth("", 10, fs)[:, 0]
    events = through("monitor", step * codes(height * x / x.max()), fs, unit=unit)[1]
    assert (states(events)[-1], "clipped" in states(events)) == (state, state == "clipped")
    assert len(of_kind("beat", events)) == 12


def test_a_declared_rail_finds_even_a_short_cut():
    x = synth("", 10)[:, 0]
    source, sink = Scripted([rtecg.Chunk(0, codes(390 * x / x.max())[:, None])]), Collector()
    source._info = rtecg.StreamInfo.of(500, 1, "counts", [(20, 655)])
    rtecg.run(source, "monitor", sink)
    assert states(sink.events)[-1] == "clipped"


def test_resting_on_a_noisy_rail_is_a_bad_signal_and_no_asystole():
    x = 225 * synth("", 25)[:, 0]
    x[5000:] = 999
    events = through("monitor", codes(x), unit="counts")[1]
    assert (states(events)[-1], [alarm.name for alarm in of_kind("alarm", events)]) == (
        "clipped",
        ["bad_signal"],
    )
