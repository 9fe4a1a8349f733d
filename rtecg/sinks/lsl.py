"""Publishing the signal and its events on the Lab Streaming Layer."""

import time
from typing import Any

import numpy as np

from rtecg.core.events import Alarm, Beat, Quality, Rate, to_json
from rtecg.core.options import option
from rtecg.core.version import __version__
from rtecg.devices.lsl import library as liblsl
from rtecg.devices.lsl.identity import Identity
from rtecg.engine.clock import now
from rtecg.engine.sink import Frame, Sink, SinkContext

_UNITS = {"mV": "millivolts"}  # mne-lsl takes any other spelling for volts
_LINGER_S = 0.25  # liblsl discards what it has not sent when an outlet closes


class LslSink(Sink):
    """The streams NAME (the signal) and NAME-events (JSON markers), stamped at the moment of sampling."""

    name = "lsl"
    stream: str = option("the name of the stream", "rtecg", main=True, min_length=1)
    wait: float = option("seconds to wait for a listener to both streams before starting", 0.0, ge=0)

    live = True
    blocking = False

    def check(self, context: SinkContext) -> None:
        liblsl.load()

    def open(self, context: SinkContext) -> None:
        pylsl = liblsl.load()
        self._clock, self._offset = context.clock, liblsl.clock_offset()
        self._fs, self._stride = context.raw.fs, context.raw.fs / context.clean.fs
        self._alarms: dict[str, str] = {}
        self._quality: dict[str, str] = {}
        self._identity = Identity(self.stream, context.source)
        identity = self._identity.text
        self._signal = pylsl.StreamOutlet(self._describe(context, identity))
        name, identity = self.stream + liblsl.EVENTS_SUFFIX, identity + liblsl.EVENTS_SUFFIX
        self._events = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0.0, "string", identity))
        deadline = now() + self.wait
        while now() < deadline and not (self._signal.have_consumers() and self._events.have_consumers()):
            time.sleep(0.02)

    def _describe(self, context: SinkContext, identity: str) -> Any:
        clean = context.clean
        info = liblsl.load().StreamInfo(self.stream, "ECG", clean.width, clean.fs, "double64", identity)
        channels = info.desc().append_child("channels")
        for label, unit in zip(clean.channels, clean.units, strict=True):
            channel = channels.append_child("channel")
            for key, value in (("label", label), ("type", "ECG"), ("unit", _UNITS.get(unit, unit))):
                channel.append_child_value(key, value)
        origin = info.desc().append_child("rtecg")
        origin.append_child_value("version", __version__)
        for spec in context.stages:
            origin.append_child_value("stage", spec)
        return info

    def write(self, frame: Frame) -> None:
        if (rows := len(frame.samples)) == 1:  # the usual case on a prompt link, and several times quicker
            moment = self._clock.time(frame.start * self._stride) + self._offset
            self._signal.push_sample(frame.samples[0].tolist(), moment)
        elif rows:
            stamps = (
                self._clock.times(np.arange(frame.start, frame.start + rows) * self._stride) + self._offset
            )
            self._signal.push_chunk(np.array(frame.samples, order="C"), stamps.tolist())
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
            self._events.push_sample([text], self._clock.time(at) + self._offset)

    def close(self) -> None:
        if self._signal.have_consumers() or self._events.have_consumers():
            time.sleep(_LINGER_S)
        del self._signal, self._events
        self._identity.release()
