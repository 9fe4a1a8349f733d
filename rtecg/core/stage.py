"""What a stage is, and what the stages of a pipeline share."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import ClassVar

from rtecg.core.events import Event, Stamp
from rtecg.core.options import Component
from rtecg.core.stream import Samples, StreamInfo


@dataclass(frozen=True, slots=True)
class Note(Event):
    """It travels like an event, but never leaves the pipeline."""


class Flow:
    """What the stages of a pipeline share during one call."""

    __slots__ = ("_failed", "_refusal", "end", "events", "noted")

    def __init__(self) -> None:
        self.end = 0  # input samples seen, this block included
        self.events: list[Event] = []  # decided in this block so far; stages append theirs
        self.noted = False
        self._failed = False  # an analyser has
        self._refusal: str | None = None  # why the pipeline can take no samples now

    def note(self, note: Note) -> None:
        """Tell the stages downstream something that is not for users."""
        self.events.append(note)
        self.noted = True


@dataclass(frozen=True)
class Timebase:
    """Maps the sample numbers at one point of a pipeline to those of its input."""

    input_fs: float
    delay: float = 0.0  # seconds, of the stages upstream
    strides: tuple[Fraction, ...] = ()  # samples in per sample out, of each resampler upstream

    def after(self, delay: float, fs_in: float, fs_out: float) -> "Timebase":
        strides = self.strides
        if fs_in != fs_out:
            strides += (Fraction(fs_in / fs_out).limit_denominator(1_000_000),)
        return replace(self, delay=self.delay + delay, strides=strides)

    def stamp(self, at: float, now: int, flow: Flow) -> Stamp:
        """Index, time and decision of something that happened at sample `at` and was noticed at `now`."""
        for stride in self.strides[::-1]:
            at, now = at * float(stride), now * stride.numerator // stride.denominator
        decided = now if now < flow.end else flow.end - 1  # a flush runs on past the last input
        index = round(at - self.delay * self.input_fs)
        if not 0 <= index <= decided:
            index = min(max(index, 0), decided)
        return index, index / self.input_fs, decided

    def seconds(self, at: float) -> float:
        """The time in the input of sample `at` here, which may have a fraction."""
        for stride in self.strides:
            at *= float(stride)
        return at / self.input_fs - self.delay

    def seen_at(self, row: int) -> int:
        """The input sample that completes a sample here."""
        for stride in reversed(self.strides):
            row = row * stride.numerator // stride.denominator
        return row

    def local(self, index: int) -> int:
        """The first sample here that is made once input sample `index` has been seen."""
        for stride in self.strides:
            index = -(-index * stride.denominator // stride.numerator)
        return index


class Stage(Component):
    """One step of a pipeline. Its result must not depend on how the input is cut into blocks."""

    delay = 0.0  # the pure delay in seconds, known after `setup`
    wants_raw: ClassVar[bool] = False  # it passes samples through, and runs first wherever it is listed
    timebase: Timebase  # these two are set before `setup`
    upstream: tuple["Stage", ...] = ()
    _of_preset = False
    _serving: Flow | None = None  # that of the pipeline whose state it holds

    def setup(self, info: StreamInfo) -> StreamInfo:
        """Check the options against the stream and start from fresh state. Returns what comes out."""
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        """The output for `x`, which is C-contiguous, finite or NaN, and may be overwritten and returned."""
        raise NotImplementedError

    def flush(self, flow: Flow) -> Samples | None:
        """End the recording: emit pending events, and return the samples that `delay` held back."""
        return None

    def _leave(self) -> None:
        """Its state is about to be replaced, so the pipeline that it served must not go on."""
        if self._serving is not None:
            self._serving._refusal = (
                f"the stage {self.label} has since been used elsewhere; make one stage for each pipeline"
            )
            self._serving, self.upstream = None, ()
