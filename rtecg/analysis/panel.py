"""Running the analysers that stand at one place of a chain, so that each fails alone."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.front.end import FrontEnd
from rtecg.analysis.notes import Failed
from rtecg.core.errors import describe, warn
from rtecg.core.events import BY_DECISION, Alarm, Event, stamp
from rtecg.core.stage import Flow, Timebase
from rtecg.core.stream import Samples
from rtecg.kernels import SPAN

Look = Callable[[Samples, Flow], None]
_FLOAT64 = np.dtype(np.float64)


class Panel:
    """None is given more than SPAN rows at a time, so the front end's histories hold all that is new.

    If all its members work on the front end's ticks, it holds rows back until one of them completes a tick,
    an event comes, or a member is due. Until then nothing could be decided, so nothing is late.
    """

    def __init__(self, members: Sequence[Analyser], timebase: Timebase) -> None:
        self._members = tuple((each, _look_of(each), _listens(each)) for each in members)
        self._timebase, self._rows = timebase, 0  # rows so far, with those held back
        self._held = bytearray()  # as they lie in memory, which is the quickest way to keep them
        self._due = 0.0  # the earliest of its members'
        fronts = (each for each in members if isinstance(each, FrontEnd))
        self._front = next(fronts, None) if all(each._by_ticks for each in members) else None

    def run(self, x: Samples, flow: Flow) -> Samples:
        rows = self._rows = self._rows + len(x)
        if self._front and rows <= self._front.idle_until and flow.end <= self._due and not flow.events:
            self._held += x.tobytes()
            return x
        unseen = self._released(x.tobytes(), x.shape[1]) if self._held else x
        if len(unseen) > SPAN:
            self._show_in_parts(unseen, flow)
        else:
            self._show(unseen, flow)
        return x

    def _released(self, more: bytes, width: int) -> Samples:
        held, self._held = self._held + more, bytearray()
        return np.ndarray((len(held) // (_FLOAT64.itemsize * width), width), _FLOAT64, held)

    def _show(self, x: Samples, flow: Flow) -> None:
        listened = False
        for member, look, listens in self._members:
            try:
                if look:
                    look(x, flow)
                if listens and (flow.events or member.due < flow.end):
                    listened = True
                    member._listen(flow)
            except Exception as error:
                self._fail(member, error, flow)
        if listened:
            self._due = min([member.due for member, _, _ in self._members], default=math.inf)

    def flush(self, flow: Flow) -> None:
        if self._front and self._held:  # `run` has just held them, so there are no events to hear twice
            self._show(self._released(b"", self._front.info.width), flow)
        earlier, flow.events = flow.events, []
        for member, _, _ in self._members:
            try:
                member._listen(flow)
                member.flush(flow)
            except Exception as error:
                self._fail(member, error, flow)
        flow.events[:0] = earlier

    def _show_in_parts(self, x: Samples, flow: Flow) -> None:
        """As if the input had come in shorter blocks, each with the events that were decided in it."""
        waiting, end = sorted(flow.events, key=BY_DECISION)[::-1], flow.end
        done: list[Event] = []
        while len(x) > SPAN:
            shown = self._rows - len(x)
            flow.end = min(self._timebase.seen_at(shown + SPAN), end)
            rows = self._timebase.local(flow.end) - shown
            rows = rows if 0 < rows < SPAN else SPAN
            flow.events = []
            while waiting and waiting[-1].decided < flow.end:
                flow.events.append(waiting.pop())
            self._show(x[:rows], flow)
            done += flow.events
            x = x[rows:]
        flow.end, flow.events = end, waiting[::-1]
        self._show(x, flow)
        flow.events[:0] = done

    def _fail(self, failed: Analyser, error: Exception, flow: Flow) -> None:
        self._members = tuple(entry for entry in self._members if entry[0] is not failed)
        now = stamp(max(flow.end - 1, 0), self._timebase.input_fs)
        flow.note(Failed(*now, failed.gives))
        if not flow._failed:
            flow._failed = True
            flow.events.append(Alarm(*now, "analysis_failed", True, "medium"))
        warn(f"the analyser {failed.label} failed, and has stopped: {describe(error)}")


def _look_of(member: Analyser) -> Look | None:
    if type(member).look is Analyser.look:
        return None
    return member.look if type(member).__module__.startswith("rtecg.") else partial(_read_only, member)


def _read_only(member: Analyser, x: Samples, flow: Flow) -> None:
    view = x.view()
    view.flags.writeable = False
    member.look(view, flow)


def _listens(member: Analyser) -> bool:
    return type(member).hear is not Analyser.hear or type(member).wake is not Analyser.wake
