"""A chain of stages that blocks of samples are pushed through."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtecg.analysis.notes import Note
from rtecg.core.errors import InputError, RunError, unknown
from rtecg.core.events import Event, Gap
from rtecg.core.hearts import HEARTS
from rtecg.core.spec import Spec
from rtecg.core.stage import BY_DECISION, Flow, Stage, Timebase
from rtecg.core.stream import Block, Samples, StreamInfo
from rtecg.filters.iir.stage import Biquads
from rtecg.kernels.aside import Aside
from rtecg.pipeline.gaps import GapTracker
from rtecg.pipeline.kernel import LARGEST, admit
from rtecg.pipeline.presets import PRESETS, preset_specs
from rtecg.pipeline.stages import STAGES, stage

Stages = str | Stage | Iterable[str | Stage]

_FLOAT64 = np.dtype(np.float64)


class Pipeline:
    """Stages in order, with their state.

    `stages` is a preset, a spec, or a list of presets, specs and stage objects. `channels` is a count
    or a list of labels, and `unit` is one unit or one per channel.
    """

    def __init__(
        self,
        stages: Stages = "monitor",
        fs: float | None = None,
        channels: int | Sequence[str] = 1,
        unit: str | Sequence[str] = "mV",
    ) -> None:
        if fs is None:
            raise InputError("a pipeline needs the sample rate; give fs in Hz")
        self._assemble(stages, StreamInfo.of(fs, channels, unit))

    @classmethod
    def _for_stream(cls, stages: Stages, info: StreamInfo) -> "Pipeline":
        pipeline = cls.__new__(cls)
        pipeline._assemble(stages, info)
        return pipeline

    def _assemble(self, stages: Stages, info: StreamInfo) -> None:
        self.input = info
        self._width = info.width
        items = parse_stages(stages)
        finds_beats = any(item != "raw" if isinstance(item, str) else item.name == "beats" for item in items)
        with (
            Aside("detect", "rtecg.analysis.beats.stage:compile_detector").offered()
            if finds_beats
            else nullcontext()
        ):
            self._admit = admit.bind(LARGEST, np.empty((2, 2)), np.empty((2, 2)))
            self._admit_column = admit.bind(LARGEST, np.empty(4)[::2], np.empty((2, 2)))
            self._start(items)

    def _start(self, items: Iterable[Stage | str]) -> None:
        """Set up each stage for what reaches it. A preset is expanded for the rate at its place."""
        info, timebase = self.input, Timebase(self.input.fs)
        stages: list[Stage] = []
        for item in sorted(items, key=lambda item: not (isinstance(item, Stage) and item.wants_raw)):
            for each in [item] if isinstance(item, Stage) else map(stage, preset_specs(item, info.fs)):
                each.timebase, each.upstream = timebase, tuple(stages)
                info, fs_in = each.setup(info), info.fs
                each._width_out = info.width
                timebase = timebase.after(each.delay, fs_in, info.fs)
                stages.append(each)
        self.output = replace(info, rails=None) if stages else info  # filtered values know no such limits
        self.delay = timebase.delay  # seconds by which the output lags
        self._use(stages)
        self._flow = Flow()
        self._gaps = GapTracker(self.input)
        self._ended = False

    def _use(self, stages: list[Stage]) -> None:
        self.stages = tuple(stages)
        self._last_kernels: list[Callable[[Samples], int]] = []  # called directly, which saves a Python call
        while stages and isinstance(last := stages[-1], Biquads):
            stages, self._last_kernels = stages[:-1], last._kernels + self._last_kernels
        self._steps = tuple(map(_step_of, stages))

    def reset(self) -> None:
        """Forget everything, to start another recording."""
        self._start(self.stages)

    def process(self, x: ArrayLike, events: Iterable[Event] = ()) -> Block:
        """Push samples, shape (n,) or (n, channels), with any `events` that the source itself reports."""
        if type(x) is not np.ndarray or x.dtype is not _FLOAT64:
            x = _as_floats(x, copy=None)
        if x.ndim == 1 and self._width == 1:
            y: Samples = np.empty((len(x), 1))
            missing = self._admit_column(x, y)
        else:
            if x.ndim != 2 or x.shape[1] != self._width:
                x = self._reshaped(x)
            y = np.empty(x.shape)
            missing = self._admit(np.ascontiguousarray(x), y)
        if self._ended:
            raise InputError("this pipeline was flushed; call reset() to start another recording")
        flow = self._flow
        found = flow.events = []
        start = flow.end
        flow.end = start + len(y)
        if events:
            self._take(events)
        if missing or self._gaps.open:
            found += self._gaps.track(y, start)
        for step in self._steps:
            y = step(y, flow)
        for run in self._last_kernels:
            run(y)
        return Block(y, self._results() if found else found)

    def _results(self) -> list[Event]:
        flow = self._flow
        if flow.noted:
            flow.events, flow.noted = [event for event in flow.events if not isinstance(event, Note)], False
        flow.events.sort(key=BY_DECISION)
        return flow.events

    def flush(self) -> Block:
        """End the recording: the samples that `delay` held back, and the events still pending."""
        flow, tail = self._flow, None
        flow.events = []
        if flow.end and not self._ended:
            flow.events += self._gaps.finish(flow.end)
            tail = np.empty((0, self._width))
            for each in self.stages:
                tail = _step_of(each)(tail, flow)
                if (held := each.flush(flow)) is not None:
                    tail = np.concatenate([tail, held])
        self._ended = True
        samples = np.empty((0, self.output.width)) if tail is None else tail
        return Block(samples, self._results())

    def __getitem__(self, name: str) -> Any:
        """The first stage with this name: `pipeline["lms"].weights`."""
        for each in self.stages:
            if each.label == name:
                return each
        raise unknown("stage in this pipeline:", name, [each.label for each in self.stages])

    def __repr__(self) -> str:
        return f"Pipeline({[each.spec for each in self.stages]}, fs={self.input.fs:g})"

    def _take(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Gap):
                self._gaps.explain(event)
            else:
                self._flow.events.append(event)

    def _reshaped(self, y: Samples) -> Samples:
        width = self._width
        if y.shape == (0,) or (y.ndim == 0 and width == 1):
            return y.reshape(-1, width)
        if y.ndim == 2 and len(y) == width:
            remedy = "it looks like (channels, time), so pass its transpose"
        elif y.ndim == 1 and len(y) == width:
            remedy = f"for one sample of each channel, reshape it to (1, {width})"
        else:
            remedy = "give Pipeline the right channels, or select columns"
        raise InputError(f"expected samples of shape (time, {width}) but got {y.shape}; {remedy}")

    def _restyled(self, stages: Stages, baseline: Samples) -> list[Stage]:
        """New stages to go on with. The analysis that old and new start with is kept, with its state.

        The others may only be recursive filters, which have no delay and count no samples. They are settled
        on `baseline`, one row, since the next sample might be the top of an R wave.
        """
        new, kept = Pipeline._for_stream(stages, self.input).stages, 0
        for mine, theirs in zip(self.stages, new, strict=False):
            if mine.spec != theirs.spec or isinstance(mine, Biquads):
                break
            kept += 1
        if not all(isinstance(each, Biquads) for each in (*self.stages[kept:], *new[kept:])):
            raise InputError("only the Butterworth filters at the end can change; start a new run instead")
        for each in new[kept:]:
            baseline = each.process(baseline, Flow())
        return [*self.stages[:kept], *new[kept:]]


def _step_of(stage: Stage) -> Callable[[Samples, Flow], Samples]:
    """Kernels trust the layout of their block, so what a stage from another package returns is checked."""
    if type(stage).process.__module__.startswith("rtecg."):
        return stage.process

    def checked(x: Samples, flow: Flow) -> Samples:
        y = _as_floats(stage.process(x, flow))
        if y.ndim != 2 or y.shape[1] != stage._width_out:
            raise RunError(
                f"the stage {stage.label} returned the shape {y.shape}, not (time, {stage._width_out})"
            )
        return y

    return checked


def parse_stages(stages: Stages) -> list[Stage | str]:
    """Stage objects, and the names of presets, which cannot be expanded until the rate is known."""
    items = stages if isinstance(stages, Iterable) and not isinstance(stages, str) else [stages]
    parsed = [_parse(item) for item in items]
    objects = [id(item) for item in parsed if isinstance(item, Stage)]
    if len(set(objects)) < len(objects):
        raise InputError("one stage object appears twice, and would share its state; make one for each place")
    return parsed


def _parse(item: object) -> Stage | str:
    if isinstance(item, Stage):
        return item
    if not isinstance(item, str):
        raise InputError(f"{item!r} is no stage; give a preset, a spec such as 'lowpass:40', or a Stage")
    spec = Spec.parse(item)
    if (name := spec.name) in PRESETS:
        if spec.options or spec.value not in (None, *HEARTS):
            hearts = ", ".join(HEARTS)
            raise InputError(
                f"the preset {name!r} takes no options, only a heart ({hearts}); or list its stages"
            )
        return f"{name}:{spec.value}" if spec.value else name
    if name not in STAGES:
        raise unknown("stage or preset", name, [*STAGES.names(), *PRESETS])
    return stage(item)


def _as_floats(x: Any, copy: bool | None = True) -> Samples:
    """Any real array or list as C-contiguous float64; masked values and None become NaN."""
    try:
        array = np.asanyarray(x)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"they are {array.dtype}")
        if type(array) is not np.ndarray and np.ma.isMaskedArray(array):
            array = np.ma.filled(array.astype(np.float64), np.nan)
        return np.array(array, np.float64, copy=copy, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"samples must be real numbers, in rows of equal length ({error})") from None
