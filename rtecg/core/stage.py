"""What a stage is, and its two common kinds: one that runs a kernel, and one that listens to events."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import attrgetter
from typing import ClassVar

from rtecg.analysis.notes import Note
from rtecg.core.events import Event, Stamp
from rtecg.core.options import Component
from rtecg.core.stream import Samples, StreamInfo
from rtecg.kernels import SPAN

LONG_GAP_S = 2.0  # after a longer gap, what a filter remembers is no guide
BY_DECISION = attrgetter("decided")


class Flow:
    """What the stages of a pipeline share during one call."""

    __slots__ = ("end", "events", "noted")

    def __init__(self) -> None:
        self.end = 0  # input samples seen, this block included
        self.events: list[Event] = []  # decided in this block so far; stages append theirs
        self.noted = False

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
        index = at
        for stride in reversed(self.strides):
            index, now = index * float(stride), now * stride.numerator // stride.denominator
        decided = min(now, flow.end - 1)  # a flush runs on past the last input
        index = min(max(round(index - self.delay * self.input_fs), 0), decided)
        return index, index / self.input_fs, decided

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
    _width_out: int

    def setup(self, info: StreamInfo) -> StreamInfo:
        """Check the options against the stream and start from fresh state. Returns what comes out."""
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        """The output for `x`, which is C-contiguous, finite or NaN, and may be overwritten and returned."""
        raise NotImplementedError

    def flush(self, flow: Flow) -> Samples | None:
        """End the recording: emit pending events, and return the samples that `delay` held back."""
        return None


class KernelStage(Stage):
    """A stage that is one in-place kernel. `setup` binds it to `self._kernel`."""

    _kernel: Callable[[Samples], int]

    def process(self, x: Samples, flow: Flow) -> Samples:
        if len(x) > SPAN:
            for first in range(0, len(x), SPAN):
                KernelStage.process(self, x[first : first + SPAN], flow)
        elif count := self._kernel(x):
            self.report(count, flow)
        return x

    def report(self, count: int, flow: Flow) -> None:
        """Turn the first `count` rows of the kernel's outbox into events."""
        raise NotImplementedError


class Listener(Stage):
    """A stage that works on events and the passing of time, and counts in input samples.

    It hears each event and wakes at each `due` sample in the order of the stream, however that is cut.
    """

    due: int

    def process(self, x: Samples, flow: Flow) -> Samples:
        if flow.events:
            for event in sorted(flow.events, key=BY_DECISION):
                while self.due < min(event.decided, flow.end):
                    self.wake(self.due, flow)
                self.hear(event, flow)
        while self.due < flow.end:
            self.wake(self.due, flow)
        return x

    def hear(self, event: Event, flow: Flow) -> None:
        raise NotImplementedError

    def wake(self, now: int, flow: Flow) -> None:
        """Act on the time. It must move `due` past `now`."""
        raise NotImplementedError
