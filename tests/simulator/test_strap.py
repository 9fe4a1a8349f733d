"""Two independent clients read the simulated strap."""

import asyncio

import bleak
import numpy as np
import pytest

from tests.rigs import IDEAL, on_the_air

SINE = "synth:sine,hz=5,amplitude=19"


async def found():
    return await bleak.BleakScanner.find_device_by_filter(lambda device, _: "Polar H10" in device.name, 60)


def assert_is_the_sine(frames):
    """Each frame is (stamp in ns, microvolts)."""
    x = np.concatenate([values for _, values in frames])
    phase = 2 * np.pi * 5 * np.arange(len(x)) / 130
    basis = np.c_[np.sin(phase), np.cos(phase)]
    weights = np.linalg.lstsq(basis, x)[0]
    assert np.hypot(*weights) == pytest.approx(19_000, abs=1)
    np.testing.assert_allclose(x, basis @ weights, atol=1)
    assert (frames[1][0] - frames[0][0]) / 1e9 == pytest.approx(len(frames[1][1]) / 130, abs=1e-4)


def test_bleakheart():
    bleakheart = pytest.importorskip("bleakheart")

    async def read():
        frames, rates = asyncio.Queue(), asyncio.Queue()
        async with bleak.BleakClient(await found()) as client:
            ecg = bleakheart.PolarMeasurementData(client, ecg_queue=frames)
            await bleakheart.HeartRate(client, queue=rates, unpack=False).start_notify()
            assert await ecg.available_measurements() == ["ECG"]
            assert (await ecg.start_streaming("ECG"))[0] == 0
            assert_is_the_sine([(await frames.get())[1:] for _ in range(2)])
            assert await bleakheart.BatteryLevel(client).read() == 70
            assert (await rates.get())[0] == "HR"

    with on_the_air(SINE, protocol="polar", battery=70, **IDEAL):
        asyncio.run(asyncio.wait_for(read(), 120))


def test_polar_python():
    polar_python = pytest.importorskip("polar_python")

    async def read():
        frames = asyncio.Queue()
        async with polar_python.PolarDevice(await found()) as strap:
            await strap.start_ecg_stream(frames.put_nowait, sample_rate=130, resolution=14)
            return [await frames.get() for _ in range(2)]

    with on_the_air(SINE, protocol="polar", **IDEAL):
        frames = asyncio.run(asyncio.wait_for(read(), 120))
    assert_is_the_sine([(frame.timestamp, frame.data) for frame in frames])
