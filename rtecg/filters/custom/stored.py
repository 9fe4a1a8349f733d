"""Coefficients in files: the JSON that `rtecg design --export` writes, or plain numbers."""

import json
import math
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rtecg.core.errors import InputError, describe
from rtecg.core.stream import Array
from rtecg.filters.linear import Design

FORMAT, VERSION = "rtecg-filter", 1
_MAX_BYTES = 10_000_000


def to_dict(design: Design, fs: float) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "fs": fs,
        "sos": design.sos.tolist(),
        "taps": design.taps.tolist(),
    }


def words(text: str) -> list[str]:
    """The numbers of a list, however it is punctuated."""
    return re.findall(r"[^\s,;\[\]{}()]+", re.sub(r"(#|%|//).*", "", text))


def read(path: Path, part: Literal["sos", "taps"], fs: float) -> Array:
    """The numbers in a text file, or one part of an exported design."""
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{describe(error)}; check the path") from error
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is too large to be a filter; check the path")
    try:
        text = data.decode(json.detect_encoding(data))
        exported = re.match(r'\s*{\s*"', text)
        return np.array(_part(json.loads(text), path, part, fs) if exported else words(text), float).ravel()
    except InputError:
        raise
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            f"{path} holds no coefficients ({error!s:.80}); give a list of numbers, or an exported design"
        ) from None


def _part(stored: dict[str, Any], path: Path, part: str, fs: float) -> Any:
    if stored.get("version", VERSION) > VERSION:
        raise InputError(f"{path} was written by a newer rtecg; upgrade this one")
    if not math.isclose(stored.get("fs", fs), fs, rel_tol=1e-3):
        raise InputError(
            f"{path} was designed for {stored['fs']:g} Hz, not {fs:g} Hz; "
            f"design it again, or put resample:{stored['fs']:g} before it"
        )
    if not stored.get(part):
        raise InputError(f"{path} has no {part!r}; the stage fir reads 'taps', and iir reads 'sos'")
    return stored[part]
