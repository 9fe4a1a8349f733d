"""What a page can change in a running session. Each change waits for the DSP thread or the disk."""

import re
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from rtecg.core.errors import InputError, unknown
from rtecg.engine.session import Session
from rtecg.engine.sink import Sink
from rtecg.pipeline.presets import PRESETS
from rtecg.sinks import make_sink

# These share their analysis, so a change between them keeps the alarms, with their state and limits.
_SWITCHABLE = [name for name, preset in PRESETS.items() if preset.band]


class Controls:
    """Each change returns a line for the history."""

    def __init__(self, session: Session, name: str, folder: Path) -> None:
        self._session, self._name, self._folder = session, name, folder
        self._recording: tuple[Sink, Path, int] | None = None  # and the sample that it began at

    def settings(self) -> dict[str, Any]:
        session, alarms = self._session, self._stage("alarms")
        recording = None
        if held := self._recording:
            sink, path, first = held
            seconds = int((session.statistics.samples - first) / session.feed.info.fs)
            recording = {"file": path.name, "seconds": seconds, "failed": session.has_failed(sink)}
        preset = (session.preset or "").partition(":")[0] or None
        return {
            "limits": alarms and [alarms.low, alarms.high],
            "preset": preset,
            "presets": _SWITCHABLE if preset in _SWITCHABLE else [],
            "stages": [stage.spec for stage in session.pipeline.stages],
            "band": self._band(),
            "recording": recording,
        }

    def mark(self, text: str) -> None:
        self._session.mark(text)

    def limit(self, low: float, high: float) -> str:
        if (alarms := self._stage("alarms")) is None:
            raise InputError("no alarms are worked out here for this bed, so it has no limits to set")
        self._session.call(lambda: alarms.set_limits(low, high))
        return f"Limits {low:g} to {high:g} bpm"

    def restyle(self, preset: str) -> str:
        current, colon, heart = (self._session.preset or "").partition(":")
        if current not in _SWITCHABLE:
            raise InputError("the stages of this bed are fixed; start with --preset to be able to change")
        if preset not in _SWITCHABLE:
            raise unknown("preset with alarms:", preset, _SWITCHABLE)
        self._session.restyle(preset + colon + heart)
        self._session.mark(f"preset {preset}")  # a recording must show where its band changes
        return f"Preset {preset}"

    def record(self, on: bool) -> str | None:
        if on and not self._recording:
            path = self._new_path()
            sink = make_sink(path)
            self._session.attach(sink)
            self._recording = sink, path, self._session.statistics.samples
            return f"Recording to {path.name}"
        if not on and self._recording:
            sink, path, _ = self._recording
            self._session.detach(sink)
            self._recording = None
            return f"{path.name} is cut short" if self._session.has_failed(sink) else f"Saved {path.name}"
        return None

    def _new_path(self) -> Path:
        """A name of our own making: nothing that a page sends has a part in it."""
        name = re.sub(r"[^A-Za-z0-9]+", "-", self._name).strip("-")[:40] or "ecg"
        stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
        paths = (self._folder / f"{stem}{f'-{n}' if n > 1 else ''}.xdf" for n in count(1))
        return next(path for path in paths if not path.exists())

    def _stage(self, name: str) -> Any:
        return next((stage for stage in self._session.pipeline.stages if stage.label == name), None)

    def _band(self) -> list[float | None]:
        """The narrowest corners among the plain filters, in Hz; None where there is no such filter."""
        lows, highs = [], []
        stage: Any
        for stage in self._session.pipeline.stages:
            if stage.label in ("highpass", "baseline"):
                lows.append(stage.hz)
            elif stage.label == "lowpass":
                highs.append(stage.hz)
            elif stage.label == "bandpass":
                lows.append(stage.low)
                highs.append(stage.high)
        return [max(lows, default=None), min(highs, default=None)]
