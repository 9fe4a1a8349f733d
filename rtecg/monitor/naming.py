"""What beds are called, and where their recordings go."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from rtecg.core.errors import InputError
from rtecg.sources import SOURCES

_LONGEST_STEM = 200  # bytes
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.I)  # which Windows allows no file to be called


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


def archive_names(beds: Sequence[str]) -> list[str]:
    """A file name for each bed. No other bed's name gives the same, so nobody gets another's history."""
    names = [f"{_file_stem(bed)}.sqlite" for bed in beds]
    folded = [name.casefold() for name in names]
    for bed, name in zip(beds, folded, strict=True):
        if folded.count(name) > 1:
            raise InputError(
                f"the bed {bed!r} and another would share an archive; tell them apart with --name"
            )
    return names


def _file_stem(bed: str) -> str:
    stem = re.sub(r"^[\W]|[^\w -]", lambda match: f"%{ord(match[0]):02X}%", bed)
    if len(stem.encode()) > _LONGEST_STEM or not stem or _DEVICE.fullmatch(stem.strip()):
        stem = f"{stem[: _LONGEST_STEM // 4]}~{hashlib.sha256(stem.encode()).hexdigest()[:12]}"
    return stem
