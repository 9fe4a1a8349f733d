"""The events of another rtecg, brought onto the local sample count."""

import json
from collections import deque
from dataclasses import replace
from typing import Any, get_args

from rtecg.core.events import (
    Alarm,
    Beat,
    Event,
    Gap,
    Priority,
    Quality,
    QualityState,
    Rate,
    from_dict,
    moved,
    stamp,
)
from rtecg.devices.lsl.stamps import Numbering

_PATIENCE_S = 0.3  # an event may overtake its samples, but an alarm must not wait long for them
_LOCAL_ALARMS = ("no_data",)  # silence at the sender is silence here, and the local watchdog owns it


class Markers:
    def __init__(self, fs: float, numbering: Numbering) -> None:
        self._fs, self._numbering = fs, numbering
        self._waiting: deque[tuple[bytes, float, float]] = deque(maxlen=10_000)
        self._alarms: dict[str, Priority] = {}
        self._quality: dict[str, QualityState] = {}

    def add(self, text: bytes, sent: float, arrived: float) -> None:
        self._waiting.append((text, sent, arrived))

    def due(self, moment: float) -> list[Event]:
        """The events whose samples have come."""
        events: list[Event] = []
        newest = max(self._numbering.end - 1, 0)
        while self._waiting:
            text, sent, arrived = self._waiting[0]
            index = self._numbering.index_at(sent)
            if index >= self._numbering.end and moment - arrived < _PATIENCE_S:
                break
            self._waiting.popleft()
            try:
                values = json.loads(text)
                event = from_dict(values)
            except (ValueError, AttributeError):  # damaged, or of a kind that a later version added
                continue
            if isinstance(event, Beat) and event.peak is not None:  # it is stamped at its peak
                index = self._numbering.index_at(sent - (event.peak - event.t))
            events += self._local(event, values.get("alarms"), min(index, newest), newest)
            events += self._missed_quality(event, values.get("quality"), newest)
        return events

    def _missed_quality(self, event: Event, states: Any, newest: int) -> list[Event]:
        if isinstance(event, Quality):
            self._quality[event.channel] = event.state
        if not isinstance(event, Rate) or not isinstance(states, dict):
            return []
        known, self._quality = self._quality, {c: s for c, s in states.items() if s in get_args(QualityState)}
        return [
            Quality(*stamp(newest, self._fs), c, s) for c, s in self._quality.items() if known.get(c) != s
        ]

    def _local(self, event: Event, alarms: Any, index: int, newest: int) -> list[Event]:
        here = stamp(max(index, 0), self._fs, newest)
        wanted = dict(self._alarms)
        if isinstance(event, Alarm):
            wanted.pop(event.name, None)
            wanted |= {event.name: event.priority} if event.active else {}
        elif isinstance(event, Rate) and isinstance(alarms, dict):
            wanted = {name: priority for name, priority in alarms.items() if priority in get_args(Priority)}
        wanted = {name: priority for name, priority in wanted.items() if name not in _LOCAL_ALARMS}
        events: list[Event] = [Alarm(*here, n, False, p) for n, p in self._alarms.items() if n not in wanted]
        events += [Alarm(*here, n, True, p) for n, p in wanted.items() if self._alarms.get(n) != p]
        self._alarms = wanted
        # A gap arrives as NaN, and is counted here from that. A beat may be from before we joined.
        if not isinstance(event, Alarm | Gap) and (index >= 0 or event.kind != "beat"):
            events.append(replace(moved(event, here[0] - event.index, self._fs), decided=newest))
        return events
