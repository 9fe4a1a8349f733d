"""What beds are called, and where their recordings go."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from rtecg.core.errors import InputError
from rtecg.sources import SOURCES


def bed_name(source: str) -> str:
    """The stream, port or file that a spec names."""
    kind, _, value = re.split(r",\s*[\w-]+\s*=", source)[0].partition(":")
    if kind == "synth":
        return "Synthetic patient"
    if kind not in SOURCES:
        return PurePath(f"{kind}:{value}" if value else kind).stem.rpartition(":")[2] or source
    if not value or re.match(r"[\w-]+\s*=", value):
        return kind
    return PurePath(value).name if kind == "serial" else value


def bed_names(sources: Sequence[str], given: Sequence[str]) -> list[str]:
    """A name for each source, no two alike. Those that are `given` go to the first sources."""
    if len(given) > len(sources):
        raise InputError(f"there are {len(given)} names for {len(sources)} bed(s); give one name to each")
    names = [*given, *map(bed_name, sources[len(given) :])]
    return [f"{name} {n + 1}" if names.count(name) > 1 else name for n, name in enumerate(names)]


def recording_folder(folder: Path) -> Path:
    folder = folder.expanduser().absolute()
    if not folder.is_dir():
        raise InputError(f"the folder {folder} does not exist; make it, or choose another for recordings")
    return folder
