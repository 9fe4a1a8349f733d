"""Things that happen at a sample, and their JSON form."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal

from rtecg.core.errors import InputError

Priority = Literal["high", "medium", "low"]
QualityState = Literal["good", "noisy", "clipped", "flat", "lead_off"]
Label = Literal["N", "S", "V", "P", "Q"]  # normal, supraventricular, ventricular, paced, cannot tell
RhythmName = Literal[
    "regular", "af", "bigeminy", "trigeminy", "svt", "vtach", "vfib", "asystole", "paced", "unknown"
]
Stamp = tuple[int, float, int]  # an event's first three arguments: index, t, decided
BY_DECISION = attrgetter("decided")


@dataclass(frozen=True, slots=True)
class Event:
    kind: str = field(default="event", init=False)
    index: int  # the input sample at which it happened
    t: float  # the same, in seconds
    decided: int  # the newest input sample seen when it was emitted

    if TYPE_CHECKING:  # the kinds are an open table, so a type checker cannot tell the fields from `kind`

        def __getattr__(self, name: str) -> Any: ...


@dataclass(frozen=True, slots=True)
class Beat(Event):
    kind: str = field(default="beat", init=False)
    rr: float | None  # seconds since the beat before; None if that is not known
    amplitude: float  # signed height over the baseline, in the channel's unit
    peak: float | None = None  # the time of R in s, to a fraction of a sample; None in what 0.1 stored


@dataclass(frozen=True, slots=True)
class BeatClass(Event):
    """What kind of beat the one with the same `index` was."""

    kind: str = field(default="beat_class", init=False)
    label: Label
    shape: int | None = None  # beats that look alike have the same number


@dataclass(frozen=True, slots=True)
class Pace(Event):
    """A pacing spike."""

    kind: str = field(default="pace", init=False)


@dataclass(frozen=True, slots=True)
class Rhythm(Event):
    """The rhythm has changed. `index` is its onset, which may lie well before `decided`."""

    kind: str = field(default="rhythm", init=False)
    name: RhythmName


@dataclass(frozen=True, slots=True)
class Intervals(Event):
    """Measured on the average beat. Times are in ms, and None where they cannot be told."""

    kind: str = field(default="intervals", init=False)
    pr: float | None
    qrs: float | None
    qt: float | None
    qtc: float | None  # Fridericia
    leads: tuple[str, ...]
    st: tuple[float | None, ...]  # of each lead, in mV at J + 60 ms
    onset: float | None = None  # of the QRS, from R; the other boundaries follow from it


@dataclass(frozen=True, slots=True)
class Trigger(Event):
    """A QRS has just begun."""

    kind: str = field(default="trigger", init=False)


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
    duration: float | None = None  # in s, if it marks a stretch


@dataclass(frozen=True, slots=True)
class Contact(Event):
    """A device's own lead-off flag changed."""

    kind: str = field(default="contact", init=False)
    lead_off: bool
    channel: str | None = None  # None: every channel


@dataclass(frozen=True, slots=True)
class Foreign(Event):
    """An event of a kind whose class is not loaded here. Its fields read as attributes all the same."""

    kind: str = field(kw_only=True)
    values: dict[str, Any] = field(hash=False)

    def __getattr__(self, name: str) -> Any:
        if name == "values" or name not in self.values:
            raise AttributeError(name)
        return self.values[name]


def _classes(base: type[Event] = Event) -> Iterator[tuple[Any, type[Event]]]:
    """Every class of event with its kind, the oldest first. To add one, just subclass Event."""
    for cls in base.__subclasses__():
        if kind := vars(cls).get("__dataclass_fields__", {}).get("kind"):
            yield kind.default, cls
        yield from _classes(cls)


BUILT_IN = {kind: cls for kind, cls in _classes() if isinstance(kind, str)}


def stamp(index: int, fs: float, decided: int | None = None) -> Stamp:
    return index, index / fs, index if decided is None else decided


def moved(event: Event, rows: int, fs: float) -> Event:
    """The same event, where indices are `rows` higher."""
    if isinstance(event, Beat) and event.peak is not None:
        event = replace(event, peak=event.peak + rows / fs)
    index = event.index + rows
    return replace(event, index=index, t=index / fs, decided=event.decided + rows)


def to_dict(event: Event) -> dict[str, Any]:
    """The fields of an event; a number that JSON cannot hold becomes None."""
    values = {item.name: getattr(event, item.name) for item in fields(event)}
    if isinstance(event, Foreign):
        values |= values.pop("values")
    return {key: _plain(value) for key, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.tolist()) if hasattr(value, "tolist") else value  # NumPy's own numbers


def to_json(event: Event, **extra: Any) -> str:
    return json.dumps(to_dict(event) | extra)


def from_dict(values: Mapping[str, Any]) -> Event:
    """The inverse of `to_dict`, with types checked. Fields that a later version added are passed over."""
    from pydantic import TypeAdapter, ValidationError

    kind = values.get("kind")
    if not isinstance(kind, str) or kind in ("event", "run"):
        raise InputError(f"{kind!r} is no kind of event")
    cls = BUILT_IN.get(kind) or dict(_classes()).get(kind, Foreign)
    given = {key: value for key, value in values.items() if key != "kind"}
    if cls is Foreign:
        stamped = {key: given.pop(key) for key in ("index", "t", "decided") if key in given}
        given = stamped | {"kind": kind, "values": given}
    if cls not in _CHECKERS:
        _CHECKERS[cls] = TypeAdapter(cls)
    try:
        return _CHECKERS[cls].validate_python(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"a damaged {kind} event: {first['loc'][0]}: {first['msg']}") from None


_CHECKERS: dict[type[Event], Any] = {}
