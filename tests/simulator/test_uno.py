from contextlib import closing

import numpy as np
import pytest

import rtecg
from rtecg.sources import make_source
from tests.helpers import need_program, of_kind, synth


def test_the_compiled_sketch_delivers_exactly_the_codes_on_its_adc(tmp_path):
    need_program("arduino-builder"), need_program("gcc")
    uno = pytest.importorskip("firmware_sim.uno")
    ecg = np.round(338 + 225 * synth("noise=0.01", 1)[:, 0]).astype(int)
    codes = np.r_[ecg, np.arange(1024)]  # then every code that there is
    off = (np.arange(len(codes)) >= 300) & (np.arange(len(codes)) < 350)
    uno.build(tmp_path)
    with uno.emulated(tmp_path, zip(codes.tolist(), off.tolist(), strict=True)) as port:
        recording = rtecg.read(f"serial:{port}", duration=len(codes) / 500)
        with closing(make_source(f"serial:{port},wait=30,vref=5")) as source:
            # The amplifier's rails, which do not change what a code is worth.
            np.testing.assert_allclose(source.open().rails, [np.array([20 - 338, 655 - 338]) * 5000 / 1024])

    assert (recording.fs, recording.channels, recording.units) == (500, ["ECG"], ["counts"])
    got = recording.samples[:, 0]
    shift = int(np.argmax(got)) - int(np.argmax(codes))
    np.testing.assert_array_equal(got, np.roll(codes, shift))
    flagged = np.zeros(len(got), bool)
    for change in of_kind("contact", recording.events):
        flagged[change.index :] = change.lead_off
    np.testing.assert_array_equal(flagged, np.roll(off, shift))
