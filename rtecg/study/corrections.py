"""What a person has put right in the beats of a recording.

The corrections are a list in the order in which they were made, so to undo one is to drop the last.
They are kept in a small JSON file beside the recording, which itself is never changed.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, get_args

import numpy as np

from rtecg.core.errors import InputError, describe, unknown
from rtecg.core.events import Label
from rtecg.engine.source import Source
from rtecg.study.saving import replace_file

FORMAT = 1
SUFFIX = ".corrections.json"
_HASHED_BYTES = 1 << 16  # of each end of the recording: enough to tell two apart, and quick for any size

Action = Literal["add", "delete", "relabel", "relabel_shape", "exclude"]


@dataclass(frozen=True)
class Correction:
    """One change. Times are in seconds from the start of the whole recording.

    `add` puts a beat at `t`; `delete` and `relabel` mean the beat nearest to `t`; `relabel_shape` means every
    beat that looks like that one; `exclude` leaves the stretch from `t` to `end` out of the figures.
    """

    action: Action
    t: float
    label: Label = "N"
    end: float | None = None

    def __post_init__(self) -> None:
        if self.action not in get_args(Action):
            raise unknown("correction", str(self.action)[:40], get_args(Action))
        if self.label not in get_args(Label):
            raise InputError(f"{self.label!r:.40} is no label; choose from {', '.join(get_args(Label))}")
        object.__setattr__(self, "t", _seconds(self.t))
        object.__setattr__(self, "end", _seconds(self.end) if self.action == "exclude" else None)
        if self.end is not None and self.end <= self.t:
            raise InputError(f"the stretch from {self.t:g} to {self.end:g} s is empty; give a later end")

    @classmethod
    def from_dict(cls, values: Any) -> Self:
        """The inverse of `to_dict`, for values from a file or a page."""
        if not isinstance(values, Mapping):
            raise InputError(f"{values!r:.40} is no correction; give its action and its time t")
        get = values.get
        return cls(get("action", ""), get("t", math.nan), get("label", "N"), get("end"))

    def to_dict(self) -> dict[str, Any]:
        unused = {"delete": ("label", "end"), "exclude": ("label",)}.get(self.action, ("end",))
        return {key: value for key, value in asdict(self).items() if key not in unused}


def _seconds(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not -1 < value < 1e12:
        raise InputError(f"{value!r:.40} is no time in a recording; give seconds from its start")
    return round(float(value), 6)


@dataclass
class Corrections:
    """The corrections of one recording. Each change is saved at once, if they have a `path`."""

    path: Path | None = None
    recording: str = ""  # the fingerprint of the recording that they are for
    items: list[Correction] = field(default_factory=list)

    @classmethod
    def of(cls, source: Source, fs: float) -> Self:
        """Those beside an open source; none yet if there is no such file."""
        if (path := corrections_path(source)) is None:
            return cls()
        return cls.load(path, f"{fingerprint(source)} at {fs:.6g} Hz")

    @classmethod
    def load(cls, path: Path, recording: str) -> Self:
        remedy = "move it away to start again"
        try:
            stored = json.loads(path.read_text(encoding="utf-8-sig"))
            newer = stored["format"] > FORMAT
            if not newer:
                made_for, items = stored["recording"], [*map(Correction.from_dict, stored["corrections"])]
        except FileNotFoundError:
            return cls(path, recording)
        except OSError as error:
            raise InputError(f"{describe(error)}; the corrections in it cannot be read") from error
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            cause = describe(error).partition(";")[0]
            raise InputError(f"{path} is damaged ({cause:.100}); mend it, or {remedy}") from error
        if newer:
            raise InputError(f"{path} was written by a later rtecg; upgrade, or {remedy}")
        if made_for != recording:
            raise InputError(f"{path} was made for another recording, or another sample rate; {remedy}")
        return cls(path, recording, items)

    def append(self, correction: Correction) -> None:
        self._save([*self.items, correction])

    def undo(self) -> Correction | None:
        """Take back the last one, and return it."""
        if not self.items:
            return None
        last = self.items[-1]
        self._save(self.items[:-1])
        return last

    def _save(self, items: list[Correction]) -> None:
        if self.path:
            if self.load(self.path, self.recording).items != self.items:
                raise InputError(f"{self.path} was changed by another program; open the recording again")
            lines = ",\n".join(f"    {json.dumps(item.to_dict())}" for item in items)
            head = f'  "format": {FORMAT},\n  "recording": {json.dumps(self.recording)},\n'
            replace_file(self.path, f'{{\n{head}  "corrections": [\n{lines}\n  ]\n}}\n')
        self.items = items


def main_file(source: Source) -> Path | None:
    """The file that stands for an open source, whichever of a record's files was named."""
    files = [path for path in source.files if path.is_file()]
    return next((path for path in files if path.suffix.lower() in (".hea", ".vhdr")), next(iter(files), None))


def corrections_path(source: Source) -> Path | None:
    """Each stream that is chosen from a file may be another person's, and so has its own corrections."""
    if (path := main_file(source)) is None:
        return None
    stream = "".join(c if c.isalnum() else "_" for c in str(getattr(source, "stream", None) or ""))
    return path.with_name(path.name + (f".{stream}" if stream else "") + SUFFIX)


def fingerprint(source: Source) -> str:
    """What tells a recording from others, whatever its name. One whose bytes change gives its `identity`."""
    if identity := getattr(source, "identity", None):
        return str(identity)
    path = max((path for path in source.files if path.is_file()), key=lambda path: path.stat().st_size)
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(_HASHED_BYTES)
        file.seek(max(size - _HASHED_BYTES, 0))
        return hashlib.sha256(b"%d" % size + head + file.read()).hexdigest()[:24]
