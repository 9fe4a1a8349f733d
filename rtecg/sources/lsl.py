"""Reading a stream from the Lab Streaming Layer."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rtecg.core.errors import InputError
from rtecg.core.options import option
from rtecg.core.stream import StreamInfo
from rtecg.core.units import POWERS_OF_TEN
from rtecg.devices.lsl import library as liblsl
from rtecg.devices.lsl.link import BUFFER_S, PULL_ROWS, SEARCH_S, Link, is_signal, search, specs
from rtecg.devices.lsl.markers import Markers
from rtecg.devices.lsl.stamps import Numbering
from rtecg.engine.clock import now
from rtecg.engine.source import Chunk, Source

_PULL_S = 0.05
_AHEAD_S = 1.0  # a player stamps a little in the future


class LslSource(Source):
    """A Lab Streaming Layer stream, by name or by type. It is found again if it goes away."""

    name = "lsl"
    examples = ("lsl:ECG", "lsl:type=ECG")
    stream: str | None = option("the name of the stream, or else its type", None, main=True)
    type: str | None = option("its type; ECG if nothing else is given", None)
    id: str | None = option("its source_id, where several streams share a name", None)
    wait: float = option("seconds to look for it", 2.0, gt=0)
    events: bool = option("also pass on the events of the rtecg that publishes it", False)

    live = True
    analysed = False  # after `open`: the sender is an rtecg that raises alarms

    def open(self) -> StreamInfo:
        pylsl, self._found = liblsl.load(), self._find()
        name = self._found.name()
        try:
            inlet = pylsl.StreamInlet(self._found)
            root = ElementTree.fromstring(inlet.info(2.0).as_xml())
        except (pylsl.util.TimeoutError, pylsl.util.LostError, ElementTree.ParseError, UnicodeError):
            raise InputError(
                f"the LSL stream {name!r} is announced but does not describe itself; "
                "check that no firewall blocks TCP ports 16572-16604"
            ) from None
        # Measured now, so that the first samples are stamped as well as the rest. One machine has one clock.
        self._first_correction = 0.0 if self._found.hostname() == socket.gethostname() else None
        if self._first_correction is None:
            with suppress(pylsl.util.TimeoutError, pylsl.util.LostError):
                self._first_correction = inlet.time_correction(2.0)
        self._fs = self.fs or self._found.nominal_srate()
        if not self._fs:
            raise InputError(f"the LSL stream {name!r} declares no sample rate; give --fs")
        self._from_rtecg = root.find("desc/rtecg") is not None
        stages = [re.split("[:,]", stage.text or "")[0] for stage in root.findall("desc/rtecg/stage")]
        self.analysed = "alarms" in stages
        width = self._found.channel_count()
        described = [*root.findall("desc/channels/channel"), *[ElementTree.Element("")] * width][:width]
        plain = StreamInfo.of(self._fs, width).channels
        labels = [c.findtext("label") or c.findtext("name") or plain[i] for i, c in enumerate(described)]
        units = [(channel.findtext("unit") or "").strip() for channel in described]
        return StreamInfo.of(self._fs, labels, [POWERS_OF_TEN.get(unit, unit) for unit in units])

    def _find(self) -> Any:
        kind = self.type or (None if self.stream or self.id else "ECG")

        def wanted(streams: list[Any], seconds: float) -> list[Any]:
            streams = [
                info
                for info in filter(is_signal, streams)
                if self.id in (None, info.source_id(), info.uid()) and _of_type(info, kind)
            ]
            named = [info for info in streams if self.stream in (None, info.name())]
            return named or [info for info in streams if seconds > SEARCH_S and _of_type(info, self.stream)]

        found, streams = search(wanted, self.wait)
        if len(found) > 1:
            raise InputError(f"{len(found)} streams fit {self.spec}; choose from {'  '.join(specs(found))}")
        if not found:
            there = "  ".join(specs(list(filter(is_signal, streams))))
            remedy = f"there are {there}" if there else "there are none, so start the sender, or give wait=S"
            raise InputError(f"no LSL signal stream fits {self.spec}; {remedy}")
        return found[0]

    def chunks(self) -> Iterator[Chunk]:
        numbering, offset = Numbering(self._fs), liblsl.ClockOffset()
        link = Link(self._found, lambda info: self._succeeds(info, numbering.newest), self._first_correction)
        markers, side = Markers(self._fs, numbering), None
        if self.events and self._from_rtecg:
            side = Link(None, lambda info: _carries_events_of(info, link.info))
        nothing = np.empty((0, self._found.channel_count()))
        while True:
            values, stamps = link.pull(_PULL_S)
            arrived, chunks = now(), []
            if len(stamps):
                stamps = np.nan_to_num(stamps, posinf=0.0, neginf=0.0)
                correction = link.correction()
                for first, after, start in numbering.place(stamps, arrived):
                    sampled = None if correction is None else float(stamps[after - 1]) + correction - offset()
                    if sampled is not None and not -_AHEAD_S < arrived - sampled < BUFFER_S:
                        sampled = None  # these stamps are not on the sender's LSL clock
                    samples = values[first:after].astype(np.float64)
                    chunks.append(Chunk(start, samples, sampled=sampled, arrived=arrived))
            chunks = chunks or [Chunk(numbering.end, nothing, arrived=arrived)]
            if side:
                for text, sent in zip(*side.pull(0.0), strict=True):
                    markers.add(text[0], float(sent), arrived)
                chunks[-1].events = markers.due(arrived)
            yield from chunks
            if self._patience_s and chunks[-1].sampled and len(stamps) < PULL_ROWS:
                time.sleep(self._patience_s)  # the stamps tell when samples were taken, however late we look

    def _succeeds(self, info: Any, last_stamp: float) -> bool:
        """Is this our stream, or its restart? A namesake that ran beside it is someone else's heart."""
        old = self._found
        traits = [(i.name(), i.channel_count(), i.nominal_srate(), is_signal(i)) for i in (old, info)]
        if traits[0] != traits[1]:
            return False
        if info.uid() == old.uid() or (old.source_id() and info.source_id() == old.source_id()):
            return True
        began_since = info.created_at() > last_stamp - _AHEAD_S
        if self.id is None and info.hostname() == old.hostname() and began_since:
            self._found = info
            return True
        return False


def _of_type(info: Any, kind: str | None) -> bool:
    return kind is None or info.type().casefold() == kind.casefold()


def _carries_events_of(info: Any, signal: Any) -> bool:
    return not is_signal(info) and info.source_id() == signal.source_id() + liblsl.EVENTS_SUFFIX
