"""Listening to another program's marker stream, which may start late, restart, or say nothing for hours."""

import math
import threading
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from rtecg.core.errors import InputError, warn
from rtecg.devices.lsl import library as liblsl
from rtecg.devices.lsl.link import BUFFER_S, SEARCH_S, is_signal, search
from rtecg.engine.clock import now
from rtecg.engine.cues import Cue

_POLL_S = 0.02
_CONNECT_S = 2.0
_SYNC_S = 2.0  # liblsl's first measurement of a sender's clock takes 0.7 s
_FORGET_S = 2.0


class MarkerListener:
    """Every stream of one name is listened to, each on a thread of its own.

    liblsl drops what an inlet still holds when its sender goes, so only a reader that is already
    waiting gets the marker that a program sends just before it ends.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._cues: SimpleQueue[Cue] = SimpleQueue()
        self._closing = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="rtecg markers", daemon=True)

    def open(self) -> None:
        found, streams = search(lambda streams, _: [s for s in streams if s.name() == self.name], SEARCH_S)
        if found and not any(map(_has_markers, found)):
            raise InputError(f"the LSL stream {self.name!r} is a signal; give --markers a stream of markers")
        if not found:
            others = ", ".join(repr(each.name()) for each in streams if _has_markers(each))
            warn(
                f"there is no LSL stream {self.name!r} yet, so its markers are taken from when it starts"
                + (f"; there are {others:.200}" if others else "")
            )
        self._found = found
        self._watcher.start()

    def take(self) -> list[Cue]:
        return [self._cues.get() for _ in range(self._cues.qsize())]

    def close(self) -> None:
        self._closing.set()
        if self._watcher.is_alive():
            self._watcher.join()

    def _watch(self) -> None:
        resolver = liblsl.load().ContinuousResolver(forget_after=_FORGET_S)
        readers: dict[str, threading.Thread] = {}
        streams = self._found
        while True:
            readers = {uid: reader for uid, reader in readers.items() if reader.is_alive()}
            for info in streams:
                if info.name() == self.name and _has_markers(info) and info.uid() not in readers:
                    readers[info.uid()] = threading.Thread(target=self._read, args=(info,), daemon=True)
                    readers[info.uid()].start()
            if self._closing.wait(_POLL_S):
                break
            streams = resolver.results()
        for reader in readers.values():
            reader.join()

    def _read(self, info: Any) -> None:
        pylsl, offset = liblsl.load(), liblsl.ClockOffset()
        failures = pylsl.util.LostError, pylsl.util.TimeoutError, pylsl.util.InternalError
        held: list[tuple[float, float, str]] = []  # until the sender's clock is known: sent, arrived, text
        correction, began = None, now()

        def hand_on() -> None:
            for sent, arrived, text in held:
                moment = sent + (correction or 0.0) - offset()
                # A stamp so far from its arrival is not on the sender's LSL clock.
                self._cues.put((moment if math.isclose(moment, arrived, abs_tol=BUFFER_S) else arrived, text))
            held.clear()

        with suppress(*failures):
            inlet = pylsl.StreamInlet(info, BUFFER_S, recover=False, as_numpy=True)
            inlet.open_stream(_CONNECT_S)
            while not self._closing.is_set():
                with suppress(pylsl.util.TimeoutError):
                    correction = inlet.time_correction(0.0)
                if correction is not None or now() - began > _SYNC_S:
                    hand_on()
                rows, stamps = inlet.pull_chunk(5 * _POLL_S, 1)
                held += [(float(sent), now(), _text(row)) for row, sent in zip(rows, stamps, strict=False)]
        hand_on()
        self._closing.wait(_FORGET_S / 4)  # a stream that has gone is still listed for a while


def _has_markers(info: Any) -> bool:
    return not is_signal(info) or not info.nominal_srate()


def _text(row: Any) -> str:
    """As the same marker reads from an XDF file."""
    return " ".join(v.decode(errors="replace") if isinstance(v, bytes) else f"{v:.10g}" for v in row)
