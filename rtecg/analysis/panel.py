"""Running the analysers that stand at one place of a chain, so that each fails alone."""

from collections.abc import Callable, Sequence
from functools import partial

from rtecg.analysis.analyser import Analyser
from rtecg.analysis.notes import Failed
from rtecg.core.errors import describe, warn
from rtecg.core.events import BY_DECISION, Alarm, Event, stamp
from rtecg.core.stage import Flow, Timebase
from rtecg.core.stream import Samples
from rtecg.kernels import SPAN

Look = Callable[[Samples, Flow], None]


class Panel:
    """None is given more than SPAN rows at a time, so the front end's histories hold all that is new."""

    def __init__(self, members: Sequence[Analyser], timebase: Timebase) -> None:
        self._members = tuple((each, _look_of(each), _listens(each)) for each in members)
        self._timebase, self._rows = timebase, 0

    def run(self, x: Samples, flow: Flow) -> Samples:
        if len(x) > SPAN:
            return self._run_in_parts(x, flow)
        self._rows += len(x)
        for member, look, listens in self._members:
            try:
                if look:
                    look(x, flow)
                if listens and (flow.events or member.due < flow.end):
                    member._listen(flow)
            except Exception as error:
                self._fail(member, error, flow)
        return x

    def flush(self, flow: Flow) -> None:
        earlier, flow.events = flow.events, []
        for member, _, _ in self._members:
            try:
                member._listen(flow)
                member.flush(flow)
            except Exception as error:
                self._fail(member, error, flow)
        flow.events[:0] = earlier

    def _run_in_parts(self, x: Samples, flow: Flow) -> Samples:
        """As if the input had come in shorter blocks, each with the events that were decided in it."""
        waiting, end, rest = sorted(flow.events, key=BY_DECISION)[::-1], flow.end, x
        done: list[Event] = []
        while len(rest) > SPAN:
            flow.end = min(self._timebase.seen_at(self._rows + SPAN), end)
            rows = self._timebase.local(flow.end) - self._rows
            rows = rows if 0 < rows < SPAN else SPAN
            flow.events = []
            while waiting and waiting[-1].decided < flow.end:
                flow.events.append(waiting.pop())
            self.run(rest[:rows], flow)
            done += flow.events
            rest = rest[rows:]
        flow.end, flow.events = end, waiting[::-1]
        self.run(rest, flow)
        flow.events[:0] = done
        return x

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
