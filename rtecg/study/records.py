"""Finding the recordings among files and folders, each once, and giving each a name of its own."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from rtecg.core.errors import Error, InputError
from rtecg.core.spec import Spec
from rtecg.formats.wfdb.header import find_header
from rtecg.sources import make_source
from rtecg.sources.files import FORMATS, find_format, has_reader

_HEADERS = (".hea", ".vhdr")  # they name the other files of their record
_ABOUT = re.compile(
    r"(readme|licen[cs]e|changes|records|annotators|(sha\d+|md5)sums)(\.txt|\.md)?"  # of a data set
    r"|participants\.tsv|.*_(events|channels|scans|sessions)\.tsv"  # of one in BIDS
    r"|.*\.(beats|episodes)\.csv|summary\.csv|.*\.corrections\.json|.*\.sqlite-(wal|shm)",  # rtecg's own
    re.I,
)
_LONGEST_NAME = 200  # bytes, which leaves room for an ending on every file system


@dataclass(frozen=True)
class BatchRecord:
    path: Path  # as it was given or found
    options: tuple[tuple[str, str], ...] = ()  # those written after the path
    name: str = ""  # of its tables

    @property
    def title(self) -> str:
        return self.path.as_posix() + "".join(f",{key}={value}" for key, value in self.options)


def find_records(paths: Sequence[str], out: Path) -> list[BatchRecord]:
    """Folders are searched to any depth, but for `out` and those that are hidden."""
    found: dict[tuple[str, object], BatchRecord] = {}
    for text in paths:
        spec = Spec.parse_path(text)
        path, options = Path(spec.value or "?").expanduser(), tuple(spec.options.items())
        named = [] if _ABOUT.fullmatch(path.name) and len(paths) > 1 and path.is_file() else [path]  # by a *
        for each in map(_standing_for, _walk(path, out) if path.is_dir() else named):
            found.setdefault((os.path.realpath(each), options), BatchRecord(each, options))
    parts = {part for record in found.values() for part in _other_files(record.path)}
    records = [record for (real, _), record in found.items() if real not in parts]
    if not records:
        raise InputError(f"there is no recording in {', '.join(paths):.200}; name the files, or their folder")
    if not any(record.path.exists() for record in records):
        raise InputError(f"{records[0].path}: no such file or folder; check the path")
    return [replace(record, name=name) for record, name in zip(records, _names(records), strict=True)]


def _walk(folder: Path, out: Path) -> Iterator[Path]:
    seen = {os.path.realpath(out), os.path.realpath(folder)}
    unlisted: list[OSError] = []
    for root, folders, files in os.walk(folder, onerror=unlisted.append, followlinks=True):
        real = {os.path.realpath(Path(root, name)): name for name in sorted(folders, reverse=True)}
        folders[:] = sorted(name for key, name in real.items() if key not in seen and name[0] != ".")
        seen |= real.keys()
        names = (name for name in sorted(files) if name[0] != "." and not _ABOUT.fullmatch(name))
        yield from (Path(root, name) for name in names if has_reader(name))
    yield from (Path(error.filename) for error in unlisted)  # so that each gets a row with its error


def _standing_for(path: Path) -> Path:
    """The header, for any file of a WFDB record."""
    with suppress(Error, OSError):
        if find_format(str(path)) is FORMATS[".hea"]:
            return find_header(path) or path
    return path


def _other_files(path: Path) -> set[str]:
    if path.suffix.lower() not in (*_HEADERS, ".info"):
        return set()
    with suppress(Error, OSError), warnings.catch_warnings(action="ignore"):
        with closing(make_source(path)) as source, suppress(Error):
            source.open()
        return {os.path.realpath(each) for each in source.files} - {os.path.realpath(path)}
    return set()


def _names(records: Sequence[BatchRecord]) -> list[str]:
    """The file's name without its extension; where two share that, with as much more as tells them apart."""
    choices = [list(_names_for(record, number, records)) for number, record in enumerate(records, 1)]
    while True:
        counts = Counter(each[0].casefold() for each in choices)
        shared = [each for each in choices if counts[each[0].casefold()] > 1]
        if not shared:
            return [each[0] for each in choices]
        for each in shared:
            each[:] = each[1:] or [f"{each[0]}_"]


def _names_for(record: BatchRecord, number: int, records: Iterable[BatchRecord]) -> Iterator[str]:
    path = Path(os.path.abspath(record.path))  # noqa: PTH100 - a link keeps its own name
    stem = _stem(path)
    beside = [each for each in records if each.path.parent == record.path.parent and _stem(each.path) == stem]
    own = stem if len({each.path for each in beside}) == 1 else path.name
    if len({each.options for each in beside}) > 1:
        own = "_".join([own, *(re.sub(r"\W", "_", value) for _, value in record.options)])
    folders = path.parent.parts[1:]
    for depth in range(len(folders) + 1):
        if len(os.fsencode(name := "_".join([*folders[len(folders) - depth :], own]))) <= _LONGEST_NAME:
            yield name
    yield f"{own[: _LONGEST_NAME // 5]}_{number}"


def _stem(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem
