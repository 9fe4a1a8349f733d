"""Things that happen at a sample, and their JSON form."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from rtecg.core.errors import InputError

Priority = Literal["high", "medium", "low"]
QualityState = Literal["good", "noisy", "clipped", "flat", "lead_off"]
Stamp = tuple[int, float, int]  # an event's first three arguments: index, t, decided


@dataclass(frozen=True, slots=True)
class Event:
    kind: str = field(default="event", init=False)
    index: int  # the input sample at which it happened
    t: float  # the same, in seconds
    decided: int  # the newest input sample seen when it was emitted


@dataclass(frozen=True, slots=True)
class Beat(Event):
    kind: str = field(default="beat", init=False)
    rr: float | None  # seconds since the beat before; None if that is not known
    amplitude: float  # signed height over the baseline, in the channel's unit


@dataclass(frozen=True, slots=True)
class Rate(Event):
    kind: str = field(default="rate", init=False)
    bpm: float | None
    above_range: bool = False  # the heart is too fast to count; `bpm` is then None


@dataclass(frozen=True, slots=True)
class Alarm(Event):
    kind: str = field(default="alarm", init=False)
    name: str
    active: bool
    priority: Priority


@dataclass(frozen=True, slots=True)
class Quality(Event):
    kind: str = field(default="quality", init=False)
    channel: str
    state: QualityState


@dataclass(frozen=True, slots=True)
class Gap(Event):
    """Missing samples, from `index` on. It is decided when the gap ends."""

    kind: str = field(default="gap", init=False)
    length: int
    reason: str
    channel: str | None = None  # None: every channel


@dataclass(frozen=True, slots=True)
class Mains(Event):
    kind: str = field(default="mains", init=False)
    hz: float
    amplitude: float  # peak of the fundamental on the worst channel, in that channel's unit


@dataclass(frozen=True, slots=True)
class Hrv(Event):
    kind: str = field(default="hrv", init=False)
    sdnn: float  # ms
    rmssd: float  # ms
    pnn50: float  # %
    intervals: int  # how many normal intervals the figures rest on


@dataclass(frozen=True, slots=True)
class Marker(Event):
    kind: str = field(default="marker", init=False)
    text: str


@dataclass(frozen=True, slots=True)
class Contact(Event):
    """A device's own lead-off flag changed."""

    kind: str = field(default="contact", init=False)
    lead_off: bool
    channel: str | None = None  # None: every channel


_BY_KIND: dict[str, type[Event]] = {
    cls.__name__.lower(): cls for cls in (Beat, Rate, Alarm, Quality, Gap, Mains, Hrv, Marker, Contact)
}


def stamp(index: int, fs: float, decided: int | None = None) -> Stamp:
    return index, index / fs, index if decided is None else decided


def to_dict(event: Event) -> dict[str, Any]:
    """The fields of an event; a number that JSON cannot hold becomes None."""
    values = {item.name: getattr(event, item.name) for item in fields(event)}
    return {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()}


def to_json(event: Event, **extra: Any) -> str:
    return json.dumps(to_dict(event) | extra)


def from_dict(values: Mapping[str, Any]) -> Event:
    """The inverse of `to_dict`, with types checked. Fields that a later version added are passed over."""
    from pydantic import TypeAdapter, ValidationError

    cls = _BY_KIND.get(str(values.get("kind")))
    if cls is None:
        raise InputError(f"{values.get('kind')!r} is no kind of event")
    if cls not in _CHECKERS:
        _CHECKERS[cls] = TypeAdapter(cls)
    try:
        return _CHECKERS[cls].validate_python({k: v for k, v in values.items() if k != "kind"})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"a damaged {values['kind']} event: {first['loc'][0]}: {first['msg']}") from None


_CHECKERS: dict[type[Event], Any] = {}
