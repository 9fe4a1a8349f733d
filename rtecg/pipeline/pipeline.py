"""A chain of stages that blocks of samples are pushed through."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.core.errors import InputError, RunError, unknown
from rtecg.core.events import BUILT_IN, BY_DECISION, Event, Gap
from rtecg.core.hearts import HEARTS
from rtecg.core.spec import Spec
from rtecg.core.stage import Flow, Note, Stage
from rtecg.core.stream import LARGEST, Block, Samples, StreamInfo, as_floats
from rtecg.filters.iir.stage import Biquads
from rtecg.filters.stage import Filter
from rtecg.kernels.host import CannotCompile
from rtecg.pipeline.chain import Chain, Step
from rtecg.pipeline.compiling import compiling_together
from rtecg.pipeline.gaps import GapTracker
from rtecg.pipeline.kernel import admit
from rtecg.pipeline.presets import PRESETS
from rtecg.pipeline.stages import STAGES, stage

Stages = str | Stage | Iterable[str | Stage]

_FLOAT64 = np.dtype(np.float64)
_FLUSHED = "this pipeline was flushed; call reset() to start another recording"
_BUSY = "this pipeline is already at work on a block; give each thread its own"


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
        self.input, self._width = info, info.width
        items = parse_stages(stages)
        try:
            with compiling_together():
                self._admit = admit.bind(LARGEST, np.empty((2, 2)), np.empty((2, 2)))
                self._admit_column = admit.bind(LARGEST, np.empty(4)[::2], np.empty((2, 2)))
                self._start(items)
        except CannotCompile as error:
            raise RunError(str(error)) from error

    def _start(self, items: Iterable[Stage | str]) -> None:
        chain = Chain(items, self.input)
        self.output = chain.output
        self.delay = chain.delay  # seconds by which the output lags
        self._flow, self._gaps = Flow(), GapTracker(self.input)
        self._use(chain.listed, chain.steps)

    def _use(self, listed: list[Stage], steps: list[Step]) -> None:
        self._listed, self._chain = listed, steps
        self.stages = tuple(each for step in steps for each in step.stages)
        for each in self.stages:
            if isinstance(each, Filter | BuiltInAnalyser):
                each._serving = self._flow
        analysers = [each for each in self.stages if isinstance(each, Analyser)]
        self._found_here = {kind for each in analysers for kind in each.gives if kind not in BUILT_IN}
        self._last_kernels: list[Callable[[Samples], int]] = []  # called directly, which saves a Python call
        while steps and isinstance(last := steps[-1].stages[-1], Biquads) and steps[-1].run == last.apply:
            steps, self._last_kernels = steps[:-1], last._kernels + self._last_kernels
        self._steps = tuple(step.run for step in steps)

    def reset(self) -> None:
        """Forget everything, to start another recording."""
        if self._flow._refusal is _BUSY:
            raise InputError(_BUSY)
        self._start(self._listed)

    def process(self, x: ArrayLike, events: Iterable[Event] = ()) -> Block:
        """Push samples, shape (n,) or (n, channels), with any `events` that the source itself reports."""
        if type(x) is not np.ndarray or x.dtype is not _FLOAT64:
            x = as_floats(x, copy=None)
        if x.ndim == 1 and self._width == 1:
            y: Samples = np.empty((len(x), 1))
            missing = self._admit_column(x, y)
        else:
            if x.ndim != 2 or x.shape[1] != self._width:
                x = self._reshaped(x)
            y = np.empty(x.shape)
            missing = self._admit(np.ascontiguousarray(x), y)
        if events:
            events = self._heeded(events)
        flow = self._flow
        if flow._refusal:
            raise InputError(flow._refusal)
        flow._refusal = _BUSY  # kernels run without the interpreter's lock
        try:
            flow.events = [*events]
            start = flow.end
            flow.end = start + len(y)
            if missing or self._gaps.open:
                flow.events += self._gaps.track(y, start)
            for step in self._steps:
                y = step(y, flow)
            for run in self._last_kernels:
                run(y)
        finally:
            if flow._refusal is _BUSY:
                flow._refusal = None
        return Block(y, self._results() if flow.events else flow.events)

    def _results(self) -> list[Event]:
        flow = self._flow
        if flow.noted:
            flow.events, flow.noted = [event for event in flow.events if not isinstance(event, Note)], False
        flow.events.sort(key=BY_DECISION)
        return flow.events

    def flush(self) -> Block:
        """End the recording: the samples that `delay` held back, and the events still pending."""
        flow, tail = self._flow, np.empty((0, self.output.width))
        if flow._refusal not in (None, _FLUSHED):
            raise InputError(flow._refusal)
        ended, flow._refusal, flow.events = flow._refusal, _FLUSHED, []
        if flow.end and not ended:
            flow.events += self._gaps.finish(flow.end)
            tail = np.empty((0, self._width))
            for step in self._chain:
                tail = step.run(tail, flow)
                if (held := step.flush(flow)) is not None:
                    tail = np.concatenate([tail, held])
        return Block(tail, self._results())

    def __getitem__(self, name: str) -> Any:
        """The first stage with this name: `pipeline["lms"].weights`."""
        for each in self.stages:
            if each.label == name:
                return each
        raise unknown("stage in this pipeline:", name, [each.label for each in self.stages])

    def __repr__(self) -> str:
        return f"Pipeline({[each.spec for each in self.stages]}, fs={self.input.fs:g})"

    def _heeded(self, events: Iterable[Event]) -> list[Event]:
        """The source's events that go on to the stages: not a plug-in's that will be found again."""
        heeded = []
        for event in events:
            if not isinstance(event, Event):
                raise InputError(f"{event!r} is no event; give an rtecg.Event")
            if isinstance(event, Gap):
                self._gaps.explain(event)
            elif event.kind not in self._found_here:
                heeded.append(event)
        return heeded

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

    def _with_band(self, stages: Stages, baseline: Samples) -> tuple[list[Stage], list[Step]]:
        """What `_use` takes to go on with other display filters. The analysis is kept, with its state.

        They may only be recursive filters, which have no delay and count no samples. They are settled on
        `baseline`, one row, since the next sample might be the top of an R wave.
        """
        new, kept = Pipeline._for_stream(stages, self.input), 0
        for mine, theirs in zip(self._chain, new._chain, strict=False):
            if _is_band(mine) or [each.spec for each in mine.stages] != [each.spec for each in theirs.stages]:
                break
            kept += 1
        dropped, added = self._chain[kept:], new._chain[kept:]
        if not all(map(_is_band, dropped + added)):
            raise InputError("only the Butterworth filters at the end can change; start a new run instead")
        for step in added:
            baseline = step.run(baseline, Flow())
        listed = [each for each in self._listed if all(each not in step.stages for step in dropped)]
        return [*listed, *(step.stages[0] for step in added)], [*self._chain[:kept], *added]


def _is_band(step: Step) -> bool:
    return all(isinstance(each, Biquads) for each in step.stages)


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
