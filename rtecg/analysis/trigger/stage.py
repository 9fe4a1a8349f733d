"""The stage `trigger`."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rtecg.analysis.beats.kernel.network import network_of
from rtecg.analysis.built_in import BuiltInAnalyser
from rtecg.analysis.front.end import FrontEnd
from rtecg.analysis.front.history.kernel import stride_for
from rtecg.analysis.trigger.kernel import REFRACTORY_S, Gate, Glance, Timing, Watched, gate_scratch, watch
from rtecg.analysis.trigger.teacher import Teacher
from rtecg.core.errors import InputError
from rtecg.core.events import Beat, Trigger
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.kernels import SPAN

MODEL = Path(__file__).with_name("network.npz")
_THRESHOLD = 1.5  # log-odds
_LOWEST_FS = 100.0  # for an adult; below it the rise of a QRS is over within two samples


@cache
def fitted() -> dict[str, Array]:
    with np.load(MODEL) as weights:
        return dict(weights)


def gate_state(front: FrontEnd, weights: Mapping[str, Array], trace: int = 0) -> Gate:
    fs = front.info.fs / front.heart.speed
    stride, leads = stride_for(fs), Watched.zeros(len(front.columns))
    outbox = np.zeros(int(2 * SPAN / (REFRACTORY_S * fs)) + 2, np.int64)
    return Gate(
        fs / stride,
        stride,
        _THRESHOLD,
        np.array(front.columns, np.int64),
        leads,
        Timing.zeros(1),
        network_of(weights),
        *gate_scratch(),
        outbox,
        Glance.zeros(trace),
    )


class QrsTrigger(BuiltInAnalyser):
    """Fires as a QRS begins, from the third beat on, for stimuli or imaging. Samples pass through."""

    name = "trigger"
    examples = ("trigger",)

    needs, gives = ("beat",), ("trigger",)
    _sole = _reads_front = True

    def start(self, info: StreamInfo) -> None:
        front = self.front
        if front.info.fs < (lowest := _LOWEST_FS * front.heart.speed):
            raise InputError(f"trigger cannot work at {front.info.fs:g} Hz; sample at {lowest:g} Hz or more")
        if not front.columns:
            raise InputError(
                f"trigger needs an ECG, and none of {', '.join(info.channels)} is one; use --channel"
            )
        self._gate = self._make_gate()
        self._watch, self._teacher, self._rows = watch.bind(self._gate), Teacher(self._gate), 0

    def _make_gate(self) -> Gate:
        return gate_state(self.front, fitted())

    def look(self, x: Samples, flow: Flow) -> None:
        """A beat teaches from the sample at which it was confirmed, wherever in the block that is."""
        done = 0
        for beat in [event for event in flow.events if isinstance(event, Beat)] if flow.events else ():
            if beat.peak is not None:
                until = min(max(self.timebase.local(beat.decided + 1) - self._rows, done), len(x))
                self._run(x[done:until], flow)
                self._teacher.teach((beat.peak + self.timebase.delay) * self.front.info.fs)
                done = until
        self._run(x[done:] if done else x, flow)
        self._rows += len(x)

    def _run(self, x: Samples, flow: Flow) -> None:
        if count := self._watch(x):
            for at in self._gate.outbox[:count].tolist():
                flow.events.append(Trigger(*self.timebase.stamp(at, at, flow)))
