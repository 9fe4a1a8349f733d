"""Finding LSL streams, and staying connected to one."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from rtecg.core.stream import Array
from rtecg.devices.lsl import library as liblsl
from rtecg.engine.clock import now

BUFFER_S = 60
PULL_ROWS = 1024
SEARCH_S = 1.0  # long enough for every stream to answer
_SILENT_S = 2.0  # after this, look for the stream again
_RETRY_S = 3.0
_SYNC_S = 1.0
_NOTHING = np.empty((0, 0)), np.empty(0)


def is_signal(info: Any) -> bool:
    return info.channel_format() != liblsl.load().cf_string


def specs(streams: list[Any]) -> list[str]:
    """The shortest spec that names each stream alone."""
    names = [info.name() for info in streams]
    return [
        f"lsl:{name}" + (f",id={info.source_id() or info.uid()}" if names.count(name) > 1 else "")
        for name, info in zip(names, streams, strict=True)
    ]


def search(wanted: Callable[[list[Any], float], list[Any]], seconds: float) -> tuple[list[Any], list[Any]]:
    """The streams that `wanted(streams, seconds so far)` picks, as soon as there are any; and all seen."""
    resolver, began = liblsl.load().ContinuousResolver(), now()
    while True:
        found = wanted(resolver.results(), now() - began)
        time.sleep(0.1 if found else 0.02)  # a second match may be just behind the first
        if found or now() - began > seconds:
            streams = resolver.results()
            return wanted(streams, now() - began) or found, streams


class Link:
    """An inlet that is replaced when it falls silent and its stream can be found again.

    liblsl's own recovery takes half a minute to notice a cut link, and never finds a sender that has no
    stable source_id. A spare inlet takes over only if it speaks first, so a mere pause loses nothing.
    """

    def __init__(
        self, info: Any | None, belongs: Callable[[Any], bool], correction: float | None = None
    ) -> None:
        self._pylsl = liblsl.load()
        self._failures = (self._pylsl.util.LostError, self._pylsl.util.TimeoutError)
        self.info, self._belongs = info, belongs
        self._inlet = None if info is None else self._connect(info)
        self._spare: tuple[Any, Any] | None = None
        self._resolver: Any = None
        self._retry = self._sync = 0.0
        self._heard = now() - _SILENT_S * (info is None)
        self._correction = correction

    def _connect(self, info: Any) -> Any:
        inlet = self._pylsl.StreamInlet(info, BUFFER_S, as_numpy=True)
        for begin in (inlet.open_stream, inlet.time_correction):  # both go on in the background
            with suppress(*self._failures):
                begin(0.0)
        return inlet

    def pull(self, timeout: float) -> tuple[Array, Array]:
        """What has come, with the sender's stamps. Waits up to `timeout` for the first sample."""
        values, stamps = self._pull(self._inlet, timeout)
        if not len(stamps) and self._spare:
            values, stamps = self._pull(self._spare[1], 0.0)
            if len(stamps):
                self.info, self._inlet = self._spare
                self._correction, self._sync = None, 0.0
        moment = now()
        if len(stamps):
            self._heard, self._spare, self._resolver = moment, None, None
        elif moment - self._heard > _SILENT_S and moment > self._retry:
            self._resolver = self._resolver or self._pylsl.ContinuousResolver(forget_after=_SILENT_S)
            if found := [info for info in self._resolver.results() if self._belongs(info)]:
                newest = max(found, key=lambda info: info.created_at())
                self._spare, self._retry = (newest, self._connect(newest)), moment + _RETRY_S
        return values, stamps

    def _pull(self, inlet: Any, timeout: float) -> tuple[Array, Array]:
        if inlet is not None:
            with suppress(*self._failures):
                return inlet.pull_chunk(timeout, PULL_ROWS, min_samples=1)
        time.sleep(timeout)
        return _NOTHING

    def correction(self) -> float | None:
        """What to add to the sender's stamps to put them on this machine's LSL clock, once it is known."""
        if self._inlet is not None and now() > self._sync:
            with suppress(*self._failures):
                self._correction, self._sync = self._inlet.time_correction(0.0), now() + _SYNC_S
        return self._correction
