import sys
import time

import numpy as np
import pytest
from scipy.signal import correlate

import rtecg
from firmware_sim import Simulator
from tests.helpers import RTECG, started, wait_for
from tests.rigs import IDEAL, Bench

SIM = [sys.executable, "-m", "firmware_sim"]
LAB = {"highpass": 0.26, "lowpass": 226, "noise": 0}


def millivolts(source, seconds, **settings):
    bench = Bench("native", source, **settings)
    codes = np.concatenate([chunk.samples for chunk in bench.chunks(seconds, burst_s=0.1)])
    return codes * [channel.millivolts for channel in bench.decoder.layout()]


@pytest.mark.parametrize("hz", [0.25, 10, 226, 400])
def test_the_amplifier_has_the_analogue_gain_and_phase(hz):
    x = millivolts(f"synth:sine,hz={hz}", 12.2, reference=True, declared_gain=1, gain=321, **LAB)[8000:12000]
    output, stimulus = np.exp(-2j * np.pi * hz * np.arange(4000) / 1000) @ x
    assert abs(stimulus) / 2000 == pytest.approx(1, abs=1e-3)
    assert output / stimulus == pytest.approx(321 / (1 + 0.26 / (1j * hz)) / (1 + 1j * hz / 226), rel=0.003)


def test_offset_noise_common_mode_rails_and_bits():
    x = millivolts("synth:flat", 5, offset=0.4, noise=0.01)
    assert (x.mean(), x.std()) == pytest.approx((0.4, 0.01), rel=0.04)
    x = millivolts("synth:flat", 2, common_mode=1000, common_mode_hz=50, cmrr=66)
    assert x.max() == pytest.approx(0.501, abs=0.002)
    x = millivolts("synth:sine,amplitude=3", 1, rails=1, gain=1000, bits=6, vref=4)
    assert (x.min(), x.max(), np.diff(np.unique(x)).min()) == (-1, 1, 1 / 16)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fault": "loose@3"}, "did you mean 'lose'"),
        ({"fault": "lose@x"}, "KIND@SECONDS"),
        ({"protocol": "bitalino", "bits": 12}, "at most 10 bits"),
        ({"source": "synth:unit=counts"}, "add gain=N"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(rtecg.InputError, match=message):
        Simulator(**settings).open()


def assert_is_a_sine(x, period, tolerance):
    phase = 2 * np.pi * np.arange(len(x)) / period
    shift = np.angle(np.exp(-1j * phase) @ x)
    np.testing.assert_allclose(x, np.cos(phase + shift), atol=tolerance)


@pytest.mark.brainflow
@pytest.mark.parametrize(("protocol", "board_id"), [("cyton", 0), ("daisy", 2)])
def test_brainflow_reads_it_as_a_cyton(protocol, board_id):
    shim = pytest.importorskip("brainflow.board_shim")
    shim.BoardShim.disable_board_logger()
    rows = shim.BoardShim.get_sampling_rate(board_id) // 5 * 2
    with Simulator("synth:sine,hz=5,channels=16", protocol=protocol, **IDEAL) as board:
        parameters = shim.BrainFlowInputParams()
        parameters.serial_port = board.port
        client = shim.BoardShim(board_id, parameters)
        client.prepare_session()
        try:
            client.start_stream()
            wait_for(lambda: client.get_board_data_count() > rows + 1)
            data = client.get_board_data()
        finally:
            client.release_session()
    for microvolts in data[shim.BoardShim.get_exg_channels(board_id), 1 : rows + 1]:
        assert_is_a_sine(microvolts / 1000, rows / 2, 3e-5)


@pytest.mark.parametrize("inputs", [[1], [0, 2, 3], [0, 1, 2, 3, 4, 5]])
def test_the_bitalino_package_reads_it_as_a_bitalino(inputs):
    bitalino = pytest.importorskip("bitalino")
    with Simulator("synth:sine,hz=10,channels=6", protocol="bitalino", **IDEAL) as board:
        client = bitalino.BITalino(board.port, timeout=30)
        try:
            client.start(1000, inputs)
            data = client.read(200)
            client.stop()
        finally:
            client.close()
    assert (np.diff(data[:, 0]) % 16 == 1).all()
    for codes, bits in zip(data[:, 5:].T, [10, 10, 10, 10, 6, 6], strict=False):
        assert_is_a_sine((codes / 2**bits - 0.5) * 3.0, 100, 3.2 / 2**bits)


def test_a_record_goes_from_the_simulator_through_lsl_into_labrecorder(data, tmp_path):
    labrecorder, pyxdf, pylsl, wfdb = map(pytest.importorskip, ["labrecorder", "pyxdf", "pylsl", "wfdb"])
    record, name = data / "mitdb" / "100.hea", f"ECG-{tmp_path.name}-{time.time_ns()}"
    with started(*SIM, record) as board:
        port = board.stdout.readline().strip()
        with started(*RTECG, "run", f"serial:{port}", "--to", f"lsl:{name}") as engine:
            streams = [
                pylsl.resolve_byprop("name", each, timeout=120)[0] for each in (name, f"{name}-events")
            ]
            with labrecorder.Recording(str(tmp_path / "out.xdf"), streams):
                time.sleep(8)
            engine.terminate()
            assert engine.wait(60) == 0
        board.terminate()
        assert board.wait(60) == 0

    loaded = {
        s["info"]["name"][0]: s for s in pyxdf.load_xdf(tmp_path / "out.xdf", dejitter_timestamps=False)[0]
    }
    x, stamps = loaded[name]["time_series"][:, 0], loaded[name]["time_stamps"]
    assert len(x) > 6000
    assert np.isfinite(x).all()
    np.testing.assert_allclose(np.diff(stamps), 0.001, rtol=0.1)

    # Where in the record does it start?
    truth = rtecg.read(record, duration=200).samples[:, 0]
    truth = np.interp(np.arange(199_000) / 1000, np.arange(len(truth)) / 360, truth)
    first = int(np.argmax(correlate(np.diff(truth), np.diff(x), "valid")))
    marks = wfdb.rdann(str(record.with_suffix("")), "atr", sampto=72_000)
    beats = marks.sample[np.isin(marks.symbol, ["N", "A"])] / 0.36 - first
    events = loaded[f"{name}-events"]
    found = [
        t for (text,), t in zip(events["time_series"], events["time_stamps"], strict=True) if '"beat"' in text
    ]
    found = np.interp(found, stamps, np.arange(len(x)))
    expected = beats[(beats > 2500) & (beats < len(x) - 1000)]
    assert len(expected) > 3
    np.testing.assert_allclose(
        found[(found > expected[0] - 300) & (found < expected[-1] + 300)], expected, atol=15
    )
