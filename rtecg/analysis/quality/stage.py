"""Signal quality."""

from collections.abc import Iterator

import numpy as np

from rtecg.analysis.front.end import tick_rate
from rtecg.analysis.front.kernel import make_ticks, ticks_state
from rtecg.analysis.notes import Condition, View
from rtecg.analysis.quality.kernel import noise, rails
from rtecg.core.events import Contact, Quality, QualityState, Stamp
from rtecg.core.hearts import Profile
from rtecg.core.leads import ecg_columns
from rtecg.core.options import option
from rtecg.core.stage import Flow, Stage
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.kernels import SPAN

_VIEWS: dict[int, View] = {
    noise.GOOD: "good",
    noise.NOISY: "noisy",
    noise.FLAT: "flat",
    noise.MISSING: "blocked",
}
_CONTACT, _RAILS, _NOISE = range(3)
# In mV, or in counts: a smaller range cannot be clipping, and a smaller peak is a flat line.
_LEAST_SPAN, _RESOLUTION = (0.3, 8.0), (0.02, 2.0)

Change = tuple[Stamp, int, int, int]  # when, which evidence, which lead, its new value


class SignalQuality(Stage):
    """Judges each ECG lead on its raw samples and the device's lead-off flag. Samples pass through."""

    name = "quality"
    examples = ("quality",)
    profile: Profile = option("the kind of heart", "adult", main=True)

    wants_raw = True

    def setup(self, info: StreamInfo) -> StreamInfo:
        columns = self._columns = ecg_columns(info, most=info.width)
        self._labels = [info.channels[c] for c in columns]
        millivolts, counts = info.millivolts[columns], np.array([info.units[c] == "counts" for c in columns])

        def in_units(size: tuple[float, float]) -> Array:
            return np.nan_to_num(size[0] / millivolts) + size[1] * counts

        known = np.array(info.rails or [(-np.inf, np.inf)] * info.width)[columns]
        ticks = ticks_state(info.fs, tick_rate(self.profile, info.fs), columns)
        self._rails = rails.rails_state(info.fs, columns, known, in_units(_LEAST_SPAN))
        self._noise = noise.noise_state(ticks, millivolts, in_units(_RESOLUTION))
        self._watch_rails, self._make_ticks = rails.watch_rails.bind(self._rails), make_ticks.bind(ticks)
        self._judge = noise.judge_noise.bind(self._noise, 0)
        self._evidence = [[0, rails.FREE, noise.UNKNOWN] for _ in columns]
        self._said: list[tuple[QualityState | None, View | None]] = [(None, None)] * len(columns)
        self._changes: list[Change] = []
        return info

    def process(self, x: Samples, flow: Flow) -> Samples:
        changes = self._changes
        for part in (x,) if len(x) <= SPAN else np.split(x, range(SPAN, len(x), SPAN)):
            if count := self._watch_rails(part):
                changes += self._read(self._rails.outbox[:count], _RAILS, flow)
            if (ticks := self._make_ticks(part)) and (count := self._judge(ticks)):
                changes += self._read(self._noise.outbox[:count], _NOISE, flow)
        for event in flow.events:
            if isinstance(event, Contact):
                leads = [lead for lead, label in enumerate(self._labels) if event.channel in (None, label)]
                changes += [
                    ((event.index, event.t, event.decided), _CONTACT, n, event.lead_off) for n in leads
                ]
        if changes:
            for when, kind, lead, value in sorted(changes, key=lambda change: (change[0][2], *change[1:3])):
                self._evidence[lead][kind] = value
                self._conclude(lead, when, flow)
            changes.clear()
        return x

    def _read(self, outbox: Array, kind: int, flow: Flow) -> Iterator[Change]:
        for at, lead, value in outbox.tolist():
            yield self.timebase.stamp(at, at, flow), kind, lead, value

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
        if state is not None and state != said_state:
            flow.events.append(Quality(*when, self._labels[lead], state))
        if view != said_view:
            flow.note(Condition(*when, self._columns[lead], view or "noisy"))
        self._said[lead] = state, view
