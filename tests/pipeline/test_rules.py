"""The rules of the stream, for every registered stage and preset."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtecg
from rtecg.core.events import to_dict
from rtecg.pipeline.presets import PRESETS
from rtecg.pipeline.stages import STAGES
from tests.helpers import of_kind, synth, through

FS, SECONDS = 500, 14
ROWS = FS * SECONDS
LEADS = ["II", "I", "III"]  # an example that needs a reference channel takes III
SPECS = [spec for name in STAGES.names() for spec in STAGES[name].examples] + list(PRESETS)
SIGNAL = synth("channels=3,hum=0.3,noise=0.01,wander=0.2,ectopic=0.1,pause=8-13", SECONDS, FS)

gaps = st.lists(
    st.tuples(
        st.integers(0, ROWS - 1),
        st.sampled_from([1, 3, 50, 1100]),
        st.sampled_from([0, 1, 2, slice(None)]),
        st.sampled_from([np.nan, np.inf, -np.inf, 1e300]),
    ),
    max_size=4,
)


def chain(spec):
    """The stage behind `beats`, so that one which listens has something to hear."""
    return [spec] if spec in PRESETS or spec.startswith("beats") else ["beats", spec]


def damaged(holes):
    x = SIGNAL.copy()
    for start, length, channel, value in holes:
        x[start : start + length, channel] = value
    return x


def assert_same_events(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        close = {k: pytest.approx(v, rel=1e-9) if type(v) is float else v for k, v in to_dict(other).items()}
        assert to_dict(one) == close


@pytest.mark.parametrize("name", STAGES.names())
def test_every_stage_has_an_example(name):
    assert {rtecg.stage(spec).name for spec in STAGES[name].examples} == {name}


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=12)
@given(holes=gaps, cuts=st.lists(st.integers(0, ROWS), max_size=30), step=st.booleans())
def test_cuts_change_nothing_and_nan_never_outlasts_its_gap(spec, holes, cuts, step):
    x = damaged(holes)
    x[2500:] += 300 * step
    whole, events = through(chain(spec), x, FS, channels=LEADS)
    cut, cut_events = through(chain(spec), x, FS, sorted(cuts + cuts[:3]), channels=LEADS)

    np.testing.assert_allclose(cut, whole, rtol=0, atol=1e-12 * (300 if step else 2))
    assert_same_events(cut_events, events)
    assert all(0 <= event.index <= event.decided < ROWS for event in events)

    pipeline = rtecg.Pipeline(chain(spec), fs=FS, channels=LEADS)
    stride = FS / pipeline.output.fs
    aligned = whole[round(pipeline.delay * pipeline.output.fs) :][: int(ROWS / stride)]
    absent = ~(np.abs(x) < 1e15)
    assert not np.isinf(whole).any()
    if "ref=" in spec:  # where its reference is missing, a channel may be missing too
        assert not (np.isnan(aligned) & ~(absent | absent[:, 2:])).any()
        assert np.isnan(aligned[absent]).all()
    elif stride == 1:
        np.testing.assert_array_equal(np.isnan(aligned), absent)
    else:
        reach = int(np.ceil(stride))
        for row, column in zip(*np.nonzero(np.isnan(aligned)), strict=True):
            assert absent[max(int(row * stride) - reach, 0) : int(row * stride) + reach + 1, column].any()


def unpickled(pipeline):
    return pickle.loads(pickle.dumps(pipeline))


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
@settings(max_examples=40)
@given(
    specs=st.lists(st.sampled_from(SPECS), min_size=1, max_size=5),
    holes=gaps,
    cuts=st.lists(
        st.tuples(st.integers(0, ROWS), st.sampled_from([None, copy.deepcopy, unpickled])), max_size=5
    ),
    false_start=st.integers(0, ROWS),
)
def test_any_mix_can_be_cut_reset_copied_and_pickled_in_mid_stream(specs, holes, cuts, false_start):
    x = damaged(holes)
    whole, events = through(specs, x, FS, channels=LEADS)
    pipeline, blocks, done = rtecg.Pipeline(specs, fs=FS, channels=LEADS), [], 0
    pipeline.process(-x[:false_start])
    pipeline.reset()
    for row, clone in [*sorted(cuts, key=lambda cut: cut[0]), (ROWS, None)]:
        blocks.append(pipeline.process(x[done:row]))
        if clone:
            pipeline, original = clone(pipeline), pipeline
            original.process(x[::-7])  # the two share nothing
        done = row
    blocks.append(pipeline.flush())
    np.testing.assert_allclose(np.concatenate([block.samples for block in blocks]), whole, rtol=0, atol=1e-9)
    assert_same_events([event for block in blocks for event in block.events], events)


@pytest.mark.parametrize("clone", [copy.deepcopy, unpickled])
@pytest.mark.parametrize("spec", SPECS)
def test_a_copy_goes_on_alike(spec, clone):
    pipeline = rtecg.Pipeline([spec], fs=FS, channels=LEADS)
    pipeline.process(SIGNAL[:100])
    theirs, ours = clone(pipeline).process(SIGNAL[100:]), pipeline.process(SIGNAL[100:])
    np.testing.assert_array_equal(theirs.samples, ours.samples)
    assert theirs.events == ours.events


@pytest.mark.parametrize("spec", SPECS)
def test_one_sample_at_a_time(spec):
    x = damaged([(0, 2, 0, np.nan), (1000, 40, slice(None), np.nan)])
    whole, events = through(chain(spec), x, FS, channels=LEADS)
    pipeline = rtecg.Pipeline(chain(spec), fs=FS, channels=LEADS)
    blocks = [pipeline.process(x[n : n + 1]) for n in range(ROWS)]
    assert all(event.decided == n for n, block in enumerate(blocks) for event in block.events)
    blocks.append(pipeline.flush())
    np.testing.assert_allclose(np.concatenate([block.samples for block in blocks]), whole, rtol=0, atol=2e-12)
    assert_same_events([event for block in blocks for event in block.events], events)


@pytest.mark.parametrize("spec", SPECS)
def test_reset_forgets_everything(spec):
    pipeline = rtecg.Pipeline(chain(spec), fs=FS, channels=LEADS)
    first = pipeline.process(SIGNAL)
    pipeline.flush()
    pipeline.reset()
    again = pipeline.process(SIGNAL)
    np.testing.assert_array_equal(again.samples, first.samples)
    assert again.events == first.events


@pytest.mark.parametrize("spec", [spec for spec in SPECS if "ref=" not in spec])
def test_a_gap_leaves_the_other_channels_alone(spec):
    intact, _ = through(chain(spec), SIGNAL, FS, channels=LEADS)
    holed, _ = through(chain(spec), damaged([(2000, 300, 1, np.nan)]), FS, channels=LEADS)
    shares_frequency = spec in PRESETS or spec.startswith("mains")  # so a lost channel is less evidence
    np.testing.assert_allclose(holed[:, ::2], intact[:, ::2], rtol=0, atol=0.005 * shares_frequency)


FILTERING_PRESETS = [name for name, preset in PRESETS.items() if preset.band]


@pytest.mark.filterwarnings("ignore::rtecg.SignalWarning")
@pytest.mark.parametrize("preset", FILTERING_PRESETS)
@pytest.mark.parametrize("fs", [100, 125, 130, 256, 488.28, 8000, 48000])
def test_presets_work_at_any_rate(preset, fs):
    y, events = through(preset, synth("bpm=75,variability=0", 10, fs), fs)
    assert 0.6 < y[round(5 * fs) :].max() < 1.2
    assert of_kind("rate", events)[-1].bpm == pytest.approx(75, abs=1)


def test_a_preset_lowers_a_corner_where_a_stage_refuses():
    with pytest.warns(rtecg.SignalWarning) as caught:
        rtecg.Pipeline("monitor", fs=70)
    assert any("lowered to 31.5 Hz" in str(warning.message) for warning in caught)
    with pytest.raises(rtecg.InputError, match="half the sample rate"):
        rtecg.Pipeline(["lowpass:40"], fs=70)


@pytest.mark.parametrize("spec", [*FILTERING_PRESETS, "highpass:0.5", "highpass:0.05,order=1"])
@pytest.mark.parametrize("at", [0, 1.3, 6.0, 6.23, 6.4])
@pytest.mark.parametrize("edge_s", [0.0001, 0.003])
def test_a_300_mv_offset_is_gone_within_3_s(spec, at, edge_s):
    x = synth("hum=0.2,noise=0.005", 14)[:, 0]
    t = np.arange(len(x)) / FS
    step = 300 * (1 - np.exp(-np.maximum(t - at, 0) / edge_s)) if at else 300
    error = through(spec, x + step)[0] - through(spec, x)[0]
    assert np.abs(error[round((at + 3) * FS) :]).max() < 0.1


@pytest.mark.parametrize("spec", SPECS)
def test_silence_after_a_pulse_leaves_no_subnormal_numbers(spec):
    pipeline = rtecg.Pipeline(chain(spec), fs=FS, channels=LEADS)
    pipeline.process(np.vstack([np.zeros((10, 3)), np.ones((50, 3))]))
    for _ in range(10):
        y = pipeline.process(np.zeros((60 * FS, 3))).samples
    for values in [y, *(array for stage in pipeline.stages for array in float_arrays(stage))]:
        assert not ((values != 0) & (np.abs(values) < np.finfo(float).tiny)).any()


def float_arrays(thing, depth=0):
    """Every float array that a stage holds, in its bound kernels too."""
    if isinstance(thing, np.ndarray):
        if thing.dtype.names:
            for name in thing.dtype.names:
                yield from float_arrays(thing[name])
        elif thing.dtype.kind in "fc":
            yield from (thing.real, thing.imag)
    elif depth < 5:
        parts = thing if isinstance(thing, list | tuple) else [*getattr(thing, "args", ())]
        for part in [*parts, *getattr(thing, "__dict__", {}).values()]:
            yield from float_arrays(part, depth + 1)
