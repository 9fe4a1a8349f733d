"""Recordings on disk, as streaming sources."""

from pathlib import Path

from rtecg.core.errors import InputError
from rtecg.core.registry import Registry
from rtecg.engine.source import Source

FORMATS: Registry[Source] = Registry("reader", {".hea": "rtecg.sources.files.wfdb:WfdbFile"})


def find_format(name: str) -> type[Source] | None:
    """The reader for a file, or None if there is no such file."""
    path = Path(name)
    if Path(f"{name}.hea").is_file() or (path.is_file() and path.with_suffix(".hea").is_file()):
        return FORMATS[".hea"]
    if not name or not path.exists():
        return None
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{name}: not a format that rtecg reads; those are {', '.join(FORMATS.names())}")
    return FORMATS[path.suffix.lower()]
