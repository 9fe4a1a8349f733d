"""What the analysers tell each other. Notes travel like events, but never leave the pipeline."""

from dataclasses import dataclass
from typing import Literal

from rtecg.core.events import Label
from rtecg.core.stage import Note
from rtecg.core.stream import Array

# `off` and `blocked` (on a rail, or missing) say nothing about the heart; `flat` says that it is still.
View = Literal["good", "flat", "noisy", "blocked", "off"]
BLIND = ("blocked", "off")


@dataclass(frozen=True, slots=True)
class Condition(Note):
    """From the front end: what the leads show between them, from now on."""

    view: View


@dataclass(frozen=True, slots=True)
class OddShape(Note):
    """From `beats`, just before a beat that is unlike the usual ones, where beats get no labels."""


@dataclass(frozen=True, slots=True)
class Guessing(Note):
    """From `beats`: its last few beats were so doubtful that they may all be noise."""

    active: bool


@dataclass(frozen=True, slots=True)
class Evidence(Note):
    """From `classes`, just before a label: what else its network made of the beat."""

    label: Label
    ventricular: float  # a probability
    af: float  # the log-odds of atrial fibrillation
    atrial: bool  # it was no beat, but a P wave


@dataclass(frozen=True, slots=True)
class Waves(Note):
    """From `rhythm`: whether the waves show ventricular tachycardia or fibrillation; and the latter."""

    ventricular: bool
    fibrillating: bool


@dataclass(frozen=True, slots=True)
class StLevels(Note):
    """From `intervals`: each lead's ST level in mV, with the QRS beside which it stood."""

    st: tuple[float | None, ...]
    qrs: Array  # (leads, values)


@dataclass(frozen=True, slots=True)
class Failed(Note):
    """An analyser has stopped, so the lack of its events no longer means anything."""

    kinds: tuple[str, ...]
