"""Captures on disk, each with all that is needed to measure it again.

The file is a NumPy .npz. `about` is JSON, with the format, its version and an entry for each test. The first
test's samples are the array `samples`, and `fs`, `labels` and `units` let any command read them. Those of a
further test have its name.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from rtecg.api import run
from rtecg.bench.amplifier.procedures import Conditions
from rtecg.bench.capture import Capture
from rtecg.bench.stored import check_version, write_whole
from rtecg.core.errors import InputError, RunError, describe
from rtecg.core.stream import Array, StreamInfo
from rtecg.engine.source import Chunk, Source

FORMAT, VERSION = "rtecg-capture", 1
SUFFIX = ".npz"


@dataclass(frozen=True, eq=False)
class TakenCapture:
    """A capture, and how it was made."""

    capture: Capture
    conditions: Conditions
    options: dict[str, Any]  # of the source: fs, unit, gain, channel


class _Entry(BaseModel):
    array: str
    source: str
    fs: float
    channels: list[str]
    units: list[str]
    rails: list[tuple[float, float]] | None
    scale: list[float] | None
    live: bool
    arrivals: list[tuple[int, int, float]]
    breaks: dict[int, str]
    lost_frames: int | None
    corrupt_frames: int | None
    flags: list[str]
    notes: list[str]
    options: dict[str, Any]
    conditions: Conditions


class Replay(Source):
    """A capture as a source."""

    def __init__(self, capture: Capture, **options: Any) -> None:
        super().__init__(**options)
        self._capture, self.length = capture, len(capture.samples)

    @property
    def spec(self) -> str:
        return self._capture.source

    def open(self) -> StreamInfo:
        return replace(self._capture.info, fs=self.fs or self._capture.fs)

    def chunks(self) -> Iterator[Chunk]:
        yield Chunk(0, self._capture.samples.copy())


def companion(path: Path) -> Path:
    """Where the exact capture is kept, beside a recording in another format."""
    return path if path.suffix.lower() == SUFFIX else path.with_name(path.name + SUFFIX)


def keep(path: Path, takes: Mapping[str, TakenCapture]) -> None:
    """Other formats than .npz round the samples, and have no place for the rest, so they get a companion."""
    arrays: dict[str, Any] = {}
    tests = {}
    for test, take in takes.items():
        name = test if arrays else "samples"
        arrays[name], tests[test] = take.capture.samples, _entry(take, name)
    first = next(iter(takes.values())).capture
    about: dict[str, Any] = {"format": FORMAT, "version": VERSION, "tests": tests}
    try:
        if companion(path) != path:
            if run(Replay(first), "raw", path, overwrite=True).failures:
                raise RunError(f"{path} could not be written; the capture is in {companion(path)}")
            about["recording_sha256"] = _digest(path)
    finally:
        arrays |= {"fs": first.fs, "labels": first.info.channels, "units": first.info.units}
        np.savez_compressed(data := io.BytesIO(), about=json.dumps(about), **arrays)
        write_whole(companion(path), data.getvalue())


def _entry(take: TakenCapture, array: str) -> dict[str, Any]:
    capture, info = take.capture, take.capture.info
    plain = ("source", "live", "arrivals", "breaks", "lost_frames", "corrupt_frames", "flags", "notes")
    entry = _Entry.model_validate(
        {key: getattr(capture, key) for key in plain}
        | {"array": array, "fs": info.fs, "channels": info.channels, "units": info.units, "rails": info.rails}
        | {"scale": None if capture.scale is None else capture.scale.tolist()}
        | {"options": take.options, "conditions": asdict(take.conditions)}
    )
    return entry.model_dump()


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def load(path: Path) -> dict[str, TakenCapture]:
    """By test. Empty if `path` is no kept capture, or a recording that has changed since it was kept."""
    try:
        if not zipfile.is_zipfile(companion(path)):
            return {}
        with np.load(companion(path), allow_pickle=False) as arrays:
            if FORMAT not in (text := str(arrays["about"]) if "about" in arrays else ""):
                return {}
            about = json.loads(text)
            check_version(path, about, VERSION)
            if companion(path) != path and about.get("recording_sha256") != _digest(path):
                return {}
            entries = {test: _Entry.model_validate(entry) for test, entry in about["tests"].items()}
            return {test: _take(entry, arrays[entry.array]) for test, entry in entries.items()}
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{companion(path)} is damaged ({describe(error):.80}); capture it again") from error


def _take(entry: _Entry, samples: Array) -> TakenCapture:
    info = StreamInfo.of(entry.fs, entry.channels, entry.units, entry.rails).checked()
    if samples.shape[1:] != (info.width,):
        raise ValueError("its samples do not fit its channels")
    capture = Capture(
        samples.astype(float),
        info,
        entry.source,
        entry.live,
        None if entry.scale is None else np.array(entry.scale),
        entry.arrivals,
        entry.breaks,
        entry.lost_frames,
        entry.corrupt_frames,
        entry.flags,
        entry.notes,
    )
    return TakenCapture(capture, entry.conditions, entry.options)
