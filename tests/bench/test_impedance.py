import numpy as np
import pytest
from pytest import approx
from scipy import fft

from rtecg import InputError
from rtecg.bench.amplifier import impedance, response
from rtecg.bench.amplifier.stimulus import Stimulus, parse
from tests.bench.captures import held, white

STIMULUS = Stimulus.of(parse("multisine,low=1,period=2"), 1000)


def through_divider(ohms, farads, series=620e3, seed=1):
    """By the circuit's impedances, on a whole number of periods."""
    x = STIMULUS.at(np.arange(8000) / 1000)
    siemens = 1 / ohms + 2j * np.pi * fft.rfftfreq(len(x), 1e-3) * farads
    y = fft.irfft(fft.rfft(x) / (1 + series * siemens))
    return response.measure(held(y + white(0.002, 8, seed=seed)), STIMULUS)


@pytest.fixture(scope="module")
def direct():
    return impedance.Magnitudes.of(through_divider(1, 0, series=0, seed=0))


def test_resistance_and_capacitance_are_told_apart(direct):
    result = impedance.measure(through_divider(10e6, 2e-9), direct, 620e3).to_dict()
    assert (result["resistance_mohm"], result["capacitance_pf"]) == approx((10, 2000), rel=0.02)
    assert result["impedance_mohm"] == approx(6.227, rel=0.02)


def test_an_input_too_high_to_measure_gets_bounds(direct):
    result = impedance.measure(through_divider(1e12, 1e-12), direct, 620e3).to_dict()
    assert (result["impedance_mohm"], result["capacitance_pf"]) == (None, None)
    assert result["bounds"]["impedance_mohm"]["above"] > 200


def test_swapped_captures_are_refused():
    loaded = impedance.Magnitudes.of(through_divider(10e6, 0))
    with pytest.raises(InputError, match="swap the captures"):
        impedance.measure(through_divider(1, 0, series=0), loaded, 620e3)
