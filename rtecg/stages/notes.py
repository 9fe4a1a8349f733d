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
class Fibrillating(Note):
    active: bool


def overall(views: dict[int, View]) -> View:
    """What the leads show between them. One flat lead beside a noisy one may just be loose."""
    present = set(views.values())
    order: tuple[View, ...] = ("good", "noisy", "flat", "blocked", "off")
    return next((view for view in order if view in present), "good")
