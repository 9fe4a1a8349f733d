"""Weighing the evidence on some leads: the device's flag, the rails, and the noise."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtecg.analysis.front.end import FrontEnd
from rtecg.analysis.notes import View
from rtecg.analysis.quality.kernel import noise, rails
from rtecg.core.errors import warn
from rtecg.core.events import Contact, Quality, QualityState, Stamp
from rtecg.core.stage import Flow
from rtecg.core.stream import Array, Samples

_VIEWS: dict[int, View] = {
    noise.GOOD: "good",
    noise.NOISY: "noisy",
    noise.FLAT: "flat",
    noise.TINY: "flat",
    noise.MISSING: "blocked",
}
_CONTACT, _RAILS, _NOISE = range(3)
# In mV, or in counts: a smaller range cannot be clipping, and a smaller peak is a flat line.
_LEAST_SPAN, _RESOLUTION = (0.3, 8.0), (0.02, 2.0)
_RAIL_NOISE = 0.02, 4.0  # a few steps of a 10-bit converter behind an AD8232

Change = tuple[Stamp, int, int, int]  # when, which evidence, which lead, its new value


class Judge:
    """Judges the leads of `front`, and tells `heeded` about those that `leads` gives a number there."""

    def __init__(self, front: FrontEnd, heeded: FrontEnd, leads: Sequence[int | None], speaks: bool) -> None:
        info, columns = front.info, front.all_columns
        self._front, self._timebase = front, front.timebase
        self._heeded, self._leads, self._speaks = heeded, leads, speaks
        self._labels = [info.channels[c] for c in columns]
        millivolts, counts = info.millivolts[columns], np.array([info.units[c] == "counts" for c in columns])

        def in_units(size: tuple[float, float]) -> Array:
            return np.nan_to_num(size[0] / millivolts) + size[1] * counts

        known = np.array(info.rails or [(-np.inf, np.inf)] * info.width)[columns]
        self._rails = rails.rails_state(
            info.fs, columns, known, in_units(_LEAST_SPAN), in_units(_RAIL_NOISE), counts
        )
        self._noise = noise.noise_state(front.ticks, millivolts, in_units(_RESOLUTION))
        self._watch_rails, self._judge = (
            rails.watch_rails.bind(self._rails),
            noise.judge_noise.bind(self._noise, 0),
        )
        self._evidence = [[0, rails.FREE, noise.UNKNOWN] for _ in columns]
        self._said: list[tuple[QualityState | None, View | None]] = [(None, None)] * len(columns)
        self._changes: list[Change] = []

    def watch(self, x: Samples, flow: Flow) -> None:
        """Take samples from before any filter, and the device's flags."""
        if count := self._watch_rails(x):
            self._changes += self._read(self._rails.outbox[:count], _RAILS, flow)
        for event in flow.events:
            if isinstance(event, Contact):
                when = event.index, event.t, event.decided
                leads = [lead for lead, label in enumerate(self._labels) if event.channel in (None, label)]
                self._changes += [(when, _CONTACT, lead, event.lead_off) for lead in leads]
        if self._changes:
            self._front.idle_until = 0.0

    def weigh(self, ticks: int, flow: Flow) -> None:
        """Take the front end's new ticks, and say what has changed."""
        if ticks and (count := self._judge(ticks)):
            self._changes += self._read(self._noise.outbox[:count], _NOISE, flow)
        if changes := self._changes:
            changes.sort(key=lambda change: (change[0][2], *change[1:3]))
            while changes and changes[0][0][2] < max(flow.end, 1):
                when, kind, lead, value = changes.pop(0)
                self._evidence[lead][kind] = value
                self._conclude(lead, when, flow)

    def _read(self, outbox: Array, kind: int, flow: Flow) -> Iterator[Change]:
        for at, lead, value in outbox.tolist():
            yield self._timebase.stamp(at, at, flow), kind, lead, value

    def _conclude(self, lead: int, when: Stamp, flow: Flow) -> None:
        off, rail, verdict = self._evidence[lead]
        view = "off" if off else "blocked" if rail == rails.STUCK else _VIEWS.get(verdict)
        state: QualityState | None
        if view == "off":
            state = "lead_off"
        elif rail != rails.FREE and verdict != noise.MISSING:
            state = "clipped"
        else:
            state = "flat" if view == "blocked" else view
        said_state, said_view = self._said[lead]
        if state is None and said_state is not None:  # back on before the first verdict
            state = "noisy"
        if state is not None and state != said_state and self._speaks:
            flow.events.append(Quality(*when, self._labels[lead], state))
        if view != said_view and (heeded := self._leads[lead]) is not None:
            self._heeded.set_view(when, heeded, view or "noisy")
        if verdict == noise.TINY and self._speaks:
            warn(
                f"{self._labels[lead]} has peaks like beats, but a thousand times too small for mV; "
                "if it is in volts, give unit=V"
            )
        self._said[lead] = state, view
