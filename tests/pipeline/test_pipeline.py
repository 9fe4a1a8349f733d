import dataclasses

import numpy as np
import pytest

import rtecg
from rtecg.core.events import Gap
from tests.helpers import of_kind, synth, through

COUNTS = np.round(200 * synth("channels=2", 4))


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.int16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.repeat(x, 2, axis=0)[::2],
        np.asfortranarray,
        read_only,
        np.ndarray.tolist,
        np.copy,
    ],
)
def test_any_real_array_gives_the_same_result_and_is_not_changed(convert):
    x = convert(COUNTS)
    block = rtecg.Pipeline("monitor", fs=500, channels=2, unit="counts").process(x)
    expected = rtecg.Pipeline("monitor", fs=500, channels=2, unit="counts").process(COUNTS)
    np.testing.assert_array_equal(block.samples, expected.samples)
    np.testing.assert_array_equal(x, COUNTS)


@pytest.mark.parametrize(
    "x", [COUNTS[:, 1], COUNTS[::-1, 0], read_only(COUNTS[:, 0]), np.broadcast_to(2.0, 9)]
)
def test_a_vector_of_any_stride(x):
    np.testing.assert_array_equal(rtecg.Pipeline("raw", fs=500).process(x).samples[:, 0], x)


def test_samples_are_the_callers_to_keep():
    pipeline, x = rtecg.Pipeline("raw", fs=500), np.ones(4)
    first = pipeline.process(x).samples
    pipeline.process(2 * x)
    assert first.tolist() == [[1]] * 4
    assert not np.shares_memory(first, x)


@pytest.mark.parametrize("empty", [[], np.empty(0), np.empty((0, 2))])
def test_empty_blocks(empty):
    block = rtecg.Pipeline("monitor", fs=500, channels=2).process(empty)
    assert (block.samples.shape, block.events) == ((0, 2), [])


def test_masked_values_are_missing():
    y = rtecg.Pipeline("raw", fs=500).process(np.ma.masked_equal([1, -9, 3], -9)).samples
    np.testing.assert_array_equal(y[:, 0], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (COUNTS.T, r"\(channels, time\)"),
        (np.zeros(100), r"shape \(time, 2\)"),
        (np.zeros((5, 2, 2)), r"shape \(time, 2\)"),
        (COUNTS.astype(complex), "real numbers"),
        ([["a", "b"]], "real numbers"),
        ([[1, 2], [3]], "equal length"),
    ],
)
def test_wrong_samples_are_explained(x, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline("monitor", fs=500, channels=2).process(x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stages": "monitr", "fs": 500}, "did you mean 'monitor'"),
        ({"stages": ["hipass:1"], "fs": 500}, "did you mean 'highpass'"),
        ({"stages": ["highpass:1,oder=2"], "fs": 500}, "did you mean 'order'"),
        ({"stages": ["highpass"], "fs": 500}, "write highpass:HZ"),
        ({"stages": ["highpass:nan"], "fs": 500}, "finite"),
        ({"stages": ["bandpass:low=9,high=5"], "fs": 500}, "empty"),
        ({"stages": ["monitor:3"], "fs": 500}, "no options"),
        ({"stages": [3], "fs": 500}, "no stage"),
        ({}, "give fs"),
        ({"fs": 0}, "impossible"),
        ({"fs": float("nan")}, "impossible"),
        ({"fs": "500"}, "impossible"),
        ({"fs": 500, "channels": 0}, "count or a list"),
        ({"fs": 500, "channels": 2, "unit": ["mV"]}, "one each"),
    ],
)
def test_wrong_arguments_are_explained(arguments, message):
    with pytest.raises(rtecg.InputError, match=message):
        rtecg.Pipeline(**arguments)


def test_stage_objects_and_presets_mix_with_specs():
    mine = rtecg.stage("lowpass:10,order=3")
    pipeline = rtecg.Pipeline(["monitor", mine, "notch:60"], fs=500)
    assert pipeline.stages[-2] is mine
    assert pipeline["notch"].spec == "notch:60"


def test_a_flushed_pipeline_needs_a_reset():
    pipeline = rtecg.Pipeline("monitor", fs=500)
    pipeline.flush()
    with pytest.raises(rtecg.InputError, match="reset"):
        pipeline.process([0.0])


def test_gap_events_say_where_how_long_and_why():
    x = np.zeros((100, 2))
    x[:2], x[10:15, 1], x[40:50], x[97:] = np.nan, np.inf, np.nan, 1e300
    pipeline = rtecg.Pipeline("raw", fs=100, channels=["I", "II"])
    events = pipeline.process(x, [Gap(40, 0.4, 50, 10, "unplugged")]).events + pipeline.flush().events
    assert [(e.index, e.length, e.decided, e.channel, e.reason) for e in events] == [
        (0, 2, 2, None, "invalid"),
        (10, 5, 15, "II", "invalid"),
        (40, 10, 50, None, "unplugged"),
        (97, 3, 99, None, "invalid"),
    ]


def test_events_are_frozen_and_count_input_samples():
    beat = of_kind("beat", through("monitor", synth())[1])[3]
    assert beat.t == beat.index / 500
    assert list(dataclasses.asdict(beat))[:6] == ["kind", "index", "t", "decided", "rr", "amplitude"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        beat.index = 0


@pytest.mark.parametrize(
    "convert", [np.asfortranarray, lambda x: x.astype(np.int16), np.ndarray.tolist, np.ravel]
)
def test_what_a_foreign_stage_returns_is_checked_before_a_kernel_sees_it(convert):
    class Foreign(rtecg.Stage):
        def process(self, x, flow):
            return convert(x)

    pipeline = rtecg.Pipeline([Foreign(), "lowpass:40"], fs=500, channels=2)
    if convert is np.ravel:
        with pytest.raises(rtecg.RunError, match=r"not \(time, 2\)"):
            pipeline.process(COUNTS)
    else:
        np.testing.assert_array_equal(pipeline.process(COUNTS).samples, through(["lowpass:40"], COUNTS)[0])
