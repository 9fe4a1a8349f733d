"""Events as EDF+ annotations, and telling rtecg's own from a user's markers."""

import re
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

from rtecg.core.events import BUILT_IN, Alarm, Beat, Event, Gap, Marker, to_dict

END = "Recording ends"  # in our own files, where the padding of the last record begins
STAGES = "rtecg stages: "
TEXT_CHARACTERS = 120  # a longer text is cut into several annotations, so that each fits a record
_BAD = "BAD_gap"  # MNE leaves out what an annotation that starts with BAD covers
_TAL = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15([\d.]*))?\x14([^\0]*)")  # onset, duration, texts
# What rtecg writes with no duration. A user's marker that reads like this is given one, of 0 if need be.
_OWN = re.compile(rf"beat|rate|{END}|alarm \S+ (on|off)|({'|'.join(BUILT_IN)}) \w+=.*|rtecg .*")
_GAP = re.compile(r"gap length=\d+ reason=")


class Annotation(NamedTuple):
    onset: float
    duration: float | None
    texts: list[str]

    @property
    def is_own(self) -> bool:
        """In a file of ours: does it tell of an event other than a marker?"""
        first = self.texts[0] if self.texts else ""
        return bool(_OWN.fullmatch(first) if self.duration is None else _GAP.match(first))


def parsed(data: bytes) -> Iterator[Annotation]:
    for onset, lasts, texts in _TAL.findall(data):
        duration = float(lasts) if re.fullmatch(rb"\d{1,12}(\.\d*)?|\.\d+", lasts) else None
        yield Annotation(float(onset), duration, [decoded(text) for text in texts.split(b"\x14") if text])


def decoded(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:  # the standard says ASCII, but many write a Latin-1 micro sign
        return field.decode("latin-1").strip(" \0")


def decimal(value: float, places: int = 6) -> str:
    text = f"{value:.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def packed(onset: float, duration: float | None, *texts: str) -> bytes:
    timing = f"+{decimal(onset)}" + ("" if duration is None else f"\x15{decimal(duration)}")
    return "\x14".join([timing, *texts, "\0"]).encode(errors="replace")


def of_event(event: Event, onset: float, duration: float | None) -> list[bytes]:
    if isinstance(event, Marker):
        return [
            packed(onset, (duration or 0) if _OWN.fullmatch(piece.strip()) else duration, piece)
            for piece in _pieces(event.text or "marker")
        ]
    if isinstance(event, Gap):
        return [packed(onset, duration, _pieces(_text(event))[0], _BAD)]
    return of_text(_text(event), onset)


def of_text(text: str, onset: float) -> list[bytes]:
    """Something that rtecg has to say."""
    return [packed(onset, None, each if _OWN.fullmatch(each) else f"rtecg {each}") for each in _pieces(text)]


def _pieces(text: str) -> list[str]:
    text = re.sub("[\0-\x1f]", " ", text)
    return [text[start : start + TEXT_CHARACTERS] for start in range(0, len(text), TEXT_CHARACTERS)]


def _text(event: Event) -> str:
    if isinstance(event, Beat):
        return "beat"
    if isinstance(event, Alarm):
        return f"alarm {event.name} {'on' if event.active else 'off'}"
    own = list(to_dict(event).items())[len(fields(Event)) :]
    given = [pair for pair in own if pair[1] is not None and pair != ("above_range", False)]
    return " ".join([event.kind, *(f"{name}={_short(value)}" for name, value in given)])


def _short(value: Any) -> str:
    if isinstance(value, list):
        return ";".join(map(_short, value))
    return f"{value:.5g}" if isinstance(value, float) else str(value)
