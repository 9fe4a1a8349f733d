import numpy as np
import pytest
from pytest import approx
from scipy import signal

from rtecg import InputError
from rtecg.bench.amplifier import pulse
from tests.bench.captures import held, tone, white
from tests.helpers import synth


def figures(y):
    result = pulse.measure(held(y, 500)).to_dict()
    return result["pulse_offset_uv"], result["pulse_slope_uv_per_s"]


def of_one_pulse(filter):
    after = 1000 * filter(synth("box", 10)[:, 0])[560:760]
    return np.abs(after).max(), 500 * np.abs(np.diff(after)).max()


@pytest.mark.parametrize(("order", "corner"), [(1, 0.05), (1, 0.67), (2, 0.05), (2, 0.5), (4, 0.5)])
def test_offset_and_slope_are_those_of_a_lone_pulse_without_noise(order, corner):
    def filter(x):
        return signal.sosfilt(signal.butter(order, corner, "high", fs=500, output="sos"), x)

    y = filter(synth("box", 30)[:, 0]) + white(0.003, 30, 500) + tone(50.02, 0.01, 30, 500)
    assert figures(7 - 200 * y) == approx(of_one_pulse(filter), rel=0.05)


def test_a_tail_that_no_high_pass_explains_is_still_measured():
    def soaking(x):  # as a capacitor's dielectric does
        return x + 0.1 * signal.lfilter([0.01], [1, -0.99], x)

    y = soaking(synth("box", 30)[:, 0]) + white(0.001, 30, 500)
    assert figures(y) == approx(of_one_pulse(soaking), rel=0.1)


@pytest.mark.parametrize("y", [white(1, 20, 500), synth(seconds=20), synth("multisine", 20)])
def test_a_capture_without_pulses_is_refused(y):
    with pytest.raises(InputError, match="no whole 100 ms pulse"):
        figures(y)
