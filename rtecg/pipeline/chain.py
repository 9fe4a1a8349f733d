"""From a list of stages to the steps that a block goes through."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.front.end import FrontEnd
from rtecg.analysis.panel import Panel
from rtecg.core.errors import RunError
from rtecg.core.hearts import Profile
from rtecg.core.leads import ecg_columns, followed, is_electrical
from rtecg.core.stage import Flow, Stage, Timebase
from rtecg.core.stream import Samples, StreamInfo, as_block, as_floats
from rtecg.filters.mains.stage import MainsCanceller
from rtecg.filters.stage import Filter
from rtecg.pipeline.order import Placed, in_order, without_repeats
from rtecg.pipeline.presets import preset_specs
from rtecg.pipeline.stages import built_in_stage


class Step(NamedTuple):
    stages: tuple[Stage, ...]
    run: Callable[[Samples, Flow], Samples]
    flush: Callable[[Flow], Samples | None]


class Place(NamedTuple):
    """The stream between two filters."""

    info: StreamInfo
    timebase: Timebase
    leads: dict[int, int | None]  # each lead's column, and its column in the input
    filtered: bool  # by more than `mains`


class Chain:
    """Sets up the filters in their order, then the analysers between them."""

    def __init__(self, items: Iterable[Stage | str], info: StreamInfo) -> None:
        self.listed: list[Stage] = []  # with presets expanded, each for the rate at its place
        self._places = [Place(info, Timebase(info.fs), {c: c for c in ecg_columns(info)}, False)]
        self._filters: list[Step] = []
        analysers: Placed = []
        for item in sorted(items, key=lambda item: not _is_raw_filter(item)):
            for each in [item] if isinstance(item, Stage) else _expanded(item, self._places[-1].info.fs):
                if isinstance(each, Analyser):
                    analysers.append((len(self._filters), each))
                else:
                    self._add(each)
                self.listed.append(each)
        raw_place = sum(map(_is_raw_filter, self.listed))
        self.steps = self._joined(in_order(without_repeats(analysers), raw_place))
        output, timebase, *_ = self._places[-1]
        self.output = replace(output, rails=None) if self.listed else output  # filtered values know no rails
        self.delay = timebase.delay

    def _add(self, stage: Stage) -> None:
        info, timebase, leads, filtered = self._places[-1]
        stage._leave()
        stage.timebase, stage.upstream = timebase, tuple(self.listed)
        output = stage.setup(info)
        if not isinstance(output, StreamInfo):
            raise RunError(f"the setup of the stage {stage.label} returned {output!r}, not a StreamInfo")
        output = output.checked()
        if isinstance(stage, Filter):
            spared = [c for c, unit in enumerate(info.units) if not is_electrical(unit) and c not in leads]
            run = partial(_sparing, stage, spared) if stage._of_preset and spared else stage.apply
            self._filters.append(Step((stage,), run, stage.flush))
        else:
            run, flush = partial(_checked, stage, output.width), partial(_checked_flush, stage, output.width)
            self._filters.append(Step((stage,), run, flush))
        filtered = filtered or not (stage.wants_raw or isinstance(stage, MainsCanceller))
        timebase = timebase.after(stage.delay, info.fs, output.fs)
        self._places.append(Place(output, timebase, followed(leads, info, output), filtered))

    def _joined(self, analysers: Placed) -> list[Step]:
        """The front end stands just before the detector, and so sees what the filters before it have done."""
        built_in = [(place, each) for place, each in analysers if isinstance(each, BuiltInAnalyser)]
        readers = [(place, each) for place, each in built_in if each._reads_front]
        front = None
        if built_in:
            tap = (readers or built_in)[0][0]
            info, timebase, leads, filtered = self._places[tap]
            front = FrontEnd(
                info, timebase, _profile([each for _, each in readers + built_in]), leads, filtered
            )
        steps: list[Step] = []
        for number, place in enumerate(self._places):
            here = [each for at, each in analysers if at == number]
            upstream = tuple(stage for step in steps for stage in step.stages)
            for position, each in enumerate(here):
                each._leave()
                each.timebase, each.upstream = place.timebase, (*upstream, *here[:position])
                if front and isinstance(each, BuiltInAnalyser):
                    each.join(front, place.info)
                else:
                    each.setup(place.info)
            members = list(here)
            if front and number == tap and (readers or front.judge):
                members.insert(sum(each.wants_raw for each in here), front)
            if members:
                panel = Panel(members, place.timebase)
                steps.append(Step(tuple(here), panel.run, panel.flush))
            steps += self._filters[number : number + 1]
        return steps


def _is_raw_filter(item: Stage | str) -> bool:
    return isinstance(item, Stage) and item.wants_raw and not isinstance(item, Analyser)


def _expanded(preset: str, fs: float) -> list[Stage]:
    stages = [built_in_stage(spec) for spec in preset_specs(preset, fs)]
    for each in stages:
        each._of_preset = True
    return stages


def _profile(analysers: list[BuiltInAnalyser]) -> Profile:
    return next((each.profile for each in analysers if "profile" in each._given), "adult")


def _sparing(stage: Filter, columns: list[int], x: Samples, flow: Flow) -> Samples:
    """A preset leaves alone what is no voltage: a blood pressure keeps its mean."""
    kept = x[:, columns]
    x[:, columns] = 0.0
    y = stage.apply(x, flow)
    y[:, columns] = kept
    return y


def _checked(stage: Stage, width: int, x: Samples, flow: Flow) -> Samples:
    """Kernels trust the layout of their block, so what a stage from another package returns is checked."""
    return as_block(as_floats(stage.process(x, flow)), width, f"the stage {stage.label} returned")


def _checked_flush(stage: Stage, width: int, flow: Flow) -> Samples | None:
    held = stage.flush(flow)
    return None if held is None else as_block(as_floats(held), width, f"the stage {stage.label} returned")
