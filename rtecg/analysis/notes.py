"""What the analysis stages tell each other. Notes travel like events, but never leave the pipeline."""

from dataclasses import dataclass
from typing import Literal

from rtecg.core.events import Event

# `off` and `blocked` (on a rail, or missing) say nothing about the heart; `flat` says that it is still.
View = Literal["good", "flat", "noisy", "blocked", "off"]
BLIND = ("blocked", "off")


@dataclass(frozen=True, slots=True)
class Note(Event):
    pass


@dataclass(frozen=True, slots=True)
class Condition(Note):
    """From `quality`: what one ECG lead shows from now on."""

    column: int
    view: View


@dataclass(frozen=True, slots=True)
class OddShape(Note):
    """From `beats`, just before a beat that is unlike the usual ones."""


@dataclass(frozen=True, slots=True)
class Guessing(Note):
    """From `beats`: its last few beats were so doubtful that they may all be noise."""

    active: bool


@dataclass(frozen=True, slots=True)
class Fibrillating(Note):
    active: bool


class Views:
    """What the leads show between them."""

    # One flat lead beside a noisy one may just be loose.
    _ORDER: tuple[View, ...] = ("good", "noisy", "flat", "blocked", "off")

    def __init__(self) -> None:
        self._views: dict[int, View] = {}
        self._proven: set[int] = set()  # a lead that has never shown an ECG may not be connected at all

    def update(self, note: Condition) -> View:
        self._views[note.column] = note.view
        if note.view == "good":
            self._proven.add(note.column)
        return min((self._views[column] for column in self._proven or self._views), key=self._ORDER.index)
