import math

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from rtecg import InputError
from rtecg.bench.amplifier import overload
from tests.bench.captures import amplified, held, tone, white

FS = 500


def offsets(*levels, hold=20):
    return np.repeat(np.array(levels, float), hold * FS)


def measured(y):
    seconds = len(y) / FS
    return overload.measure(held(y + white(0.005, seconds, FS) + tone(50, 0.01, seconds, FS), FS)).to_dict()


def with_sine(offset, gain=1):
    return offset + gain * tone(10.03, 0.5, len(offset) / FS, FS)


def changes(result):
    return result["gain_change_positive"], result["gain_change_negative"]


@pytest.mark.parametrize("skip", [3, 25, 41, 79.5])
def test_the_capture_may_begin_anywhere_in_the_round(skip):
    capture = amplified("synth:sine,amplitude=0.5", 100, skip, highpass=0.05, offset_steps=300, fs=500)
    result = overload.measure(capture).to_dict()
    assert result["recovery_s"] == approx(math.log(300 / 5) / (2 * math.pi * 0.05), rel=0.02)
    assert (changes(result), result["flags"]) == (approx((0, 0), abs=0.1), [])


def test_a_wide_amplifier_needs_no_recovery_and_its_signs_are_kept_apart():
    offset = offsets(0, 300, 0, -300, 0, hold=6)
    result = measured(with_sine(offset, 1 + 1e-4 * offset - 2e-7 * offset**2))
    assert (changes(result), result["recovery_s"]) == (approx((1.2, -4.8), abs=0.1), 0)


def test_an_amplifier_that_stays_saturated_fails_and_is_not_refused():
    result = measured(np.clip(with_sine(offsets(0, 300, 0, -300, 0)), -400, 100))
    assert changes(result) == approx((-100, 0), abs=0.2)
    assert (result["recovery_s"], result["bounds"]["recovery_s"]["above"]) == (None, approx(20, abs=0.1))


@pytest.mark.parametrize("digital", [False, True])
def test_recovery_counts_a_swing_to_the_other_rail_and_a_rail_behind_a_filter(digital):
    slow, offset = signal.butter(2, 0.2, "high", fs=FS, output="sos"), offsets(0, 300, 0, -300, 0)
    y = np.clip(signal.sosfilt(slow, with_sine(offset)), -5, 5)
    truth = np.flatnonzero(np.abs(signal.sosfilt(slow, offset))[: 40 * FS] > 5)[-1] / FS - 20
    if digital:
        y = signal.sosfilt(signal.butter(1, 0.5, "high", fs=FS, output="sos"), y)
    assert measured(y)["recovery_s"] == approx(truth, rel=0.05)


def test_one_sign_alone_is_flagged():
    result = measured(with_sine(offsets(0, 300, 0)))
    assert changes(result) == (approx(0, abs=0.1), None)
    assert "no negative offset" in result["flags"][0]


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (with_sine(offsets(0)), "never steps"),
        (offsets(0, 300, 0), "no steady sine"),
        (with_sine(offsets(0, 100, 200, 300)), "do not go round"),
        (with_sine(offsets(0, 300, hold=1)), "too short"),
    ],
)
def test_a_capture_of_something_else_is_refused(y, cause):
    with pytest.raises(InputError, match=cause):
        measured(y)
