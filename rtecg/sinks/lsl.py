"""Publishing the signal and its events on the Lab Streaming Layer."""

import time
from typing import Any

import numpy as np

from rtecg.core.events import Alarm, Beat, Quality, Rate, to_json
from rtecg.core.options import option
from rtecg.core.stream import Samples, StreamInfo
from rtecg.core.version import __version__
from rtecg.devices.lsl import library as liblsl
from rtecg.devices.lsl.identity import Identity
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, Sink, SinkContext

_UNITS = {"mV": "millivolts"}  # mne-lsl takes any other spelling for volts
_FEW_ROWS = 4  # so few are pushed quicker one by one
_LINGER_S = 0.25  # liblsl discards what it has not sent when an outlet closes


class LslSink(Sink):
    """The streams NAME (the signal) and NAME-events (JSON markers), stamped at the moment of sampling."""

    name = "lsl"
    stream: str = option("the name of the stream", "rtecg", main=True, min_length=1)
    wait: float = option("seconds to wait for a listener to each stream before starting", 0.0, ge=0)
    raw: bool = option("also publish the input, before any filter, as NAME-raw", False)

    live = True
    blocking = False

    def check(self, context: SinkContext) -> None:
        liblsl.load()

    def open(self, context: SinkContext) -> None:
        pylsl = liblsl.load()
        self._clock, self._offset = context.clock, liblsl.ClockOffset()
        self._fs, self._stride = context.raw.fs, context.raw.fs / context.clean.fs
        self._alarms: dict[str, str] = {}
        self._quality: dict[str, str] = {}
        self._identity = Identity(self.stream, context.source)
        identity = self._identity.text
        self._signal = pylsl.StreamOutlet(_describe(self.stream, identity, context.clean, context.stages))
        self._raw = None
        if self.raw:
            name = self.stream + liblsl.RAW_SUFFIX
            self._raw = pylsl.StreamOutlet(_describe(name, identity + liblsl.RAW_SUFFIX, context.raw, ()))
        name, identity = self.stream + liblsl.EVENTS_SUFFIX, identity + liblsl.EVENTS_SUFFIX
        self._events = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0.0, "string", identity))
        deadline = now() + self.wait
        while now() < deadline and not all(self._listened_to()):
            time.sleep(0.02)

    def _listened_to(self) -> list[bool]:
        return [outlet.have_consumers() for outlet in (self._signal, self._events, self._raw) if outlet]

    def _is_urgent(self) -> bool:
        return any(self._listened_to())

    def _push(self, outlet: Any, samples: Samples, start: int, stride: float) -> None:
        if (rows := len(samples)) == 1:  # the usual case on a prompt link
            outlet.push_sample(samples.tolist()[0], self._clock.time(start * stride) + self._offset())
        elif rows <= _FEW_ROWS:
            last = start + rows - 1
            for row, values in enumerate(samples.tolist(), start):
                outlet.push_sample(values, self._clock.time(row * stride) + self._offset(), row == last)
        else:
            stamps = self._clock.times(np.arange(start, start + rows) * stride) + self._offset()
            outlet.push_chunk(np.array(samples, np.float64, order="C"), stamps.tolist())

    def write(self, frame: Frame) -> None:
        self._push(self._signal, frame.samples, frame.start, self._stride)
        if self._raw:
            self._push(self._raw, frame.raw, frame.raw_start, 1)
        for event in frame.events:
            if isinstance(event, Alarm):
                self._alarms.pop(event.name, None)
                self._alarms |= {event.name: event.priority} if event.active else {}
            elif isinstance(event, Quality):
                self._quality[event.channel] = event.state
            # Each rate repeats what holds now, for a listener that joined late or lost its link.
            standing = {"alarms": self._alarms, "quality": self._quality} if isinstance(event, Rate) else {}
            text = to_json(event, **standing)
            at = event.peak * self._fs if isinstance(event, Beat) and event.peak is not None else event.index
            self._events.push_sample([text], self._clock.time(at) + self._offset())

    def close(self) -> None:
        if any(self._listened_to()):
            time.sleep(_LINGER_S)
        del self._signal, self._events, self._raw
        self._identity.release()


def _describe(name: str, identity: str, signal: StreamInfo, stages: tuple[str, ...]) -> Any:
    info = liblsl.load().StreamInfo(name, "ECG", signal.width, signal.fs, "double64", identity)
    channels = info.desc().append_child("channels")
    for label, unit in zip(signal.channels, signal.units, strict=True):
        channel = channels.append_child("channel")
        for key, value in (("label", label), ("type", "ECG"), ("unit", _UNITS.get(unit, unit))):
            channel.append_child_value(key, value)
    origin = info.desc().append_child("rtecg")
    origin.append_child_value("version", __version__)
    for spec in stages:
        origin.append_child_value("stage", spec)
    return info
