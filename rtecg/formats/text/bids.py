"""The .json that describes a table of physiological signals in BIDS, which has no titles of its own."""

import json
from pathlib import Path
from typing import Any

from rtecg.core.errors import InputError
from rtecg.formats.table import Column
from rtecg.formats.text.makers import Maker, Preamble

MAX_SIDECAR_BYTES = 1 << 20
_MOST_FOLDERS = 4  # dataset/subject/session/func


def described_table(table: Path) -> tuple[Maker, list[Path]] | None:
    """How to read a table that has such a description, and the files of that."""
    stem, fields = table.name.removesuffix(".gz").rpartition(".")[0], dict[str, Any]()
    for path in (files := _candidates(table, stem)):
        try:
            if path.stat().st_size > MAX_SIDECAR_BYTES:
                raise ValueError(f"it is over the limit of {MAX_SIDECAR_BYTES >> 20} MB")
            fields |= dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError, RecursionError) as error:
            if _is_bids(stem):  # beside any other table, it may be about something else
                raise InputError(f"{path.name} cannot be read ({error!s:.80}); mend it") from None
    if "SamplingFrequency" not in fields or "Columns" not in fields:
        return None
    return Maker("BIDS table", "", lambda header, _: _describe(header, fields), shape="columns"), files


def _describe(header: Preamble, fields: dict[str, Any]) -> None:
    if not isinstance(labels := fields["Columns"], list) or len(labels) != header.width:
        raise InputError(f"its .json does not list the {header.width} column(s) that it has; check both")
    try:
        header.fs = float(fields["SamplingFrequency"])
        header.first_time = float(fields.get("StartTime", 0))  # from the first scan or stimulus
    except (ValueError, TypeError, OverflowError):
        raise InputError("its .json has no number for the rate or the start; mend it") from None
    about = [own if isinstance(own := fields.get(str(label)), dict) else {} for label in labels]
    stated = [str(own.get("Units", "")).replace("n/a", "").replace("arbitrary", "") for own in about]
    header.columns = [Column(str(label), unit) for label, unit in zip(labels, stated, strict=True)]


def _is_bids(stem: str) -> bool:
    return stem.endswith(("_physio", "_stim"))


def _candidates(table: Path, stem: str) -> list[Path]:
    """From the most general to the table's own. One in a folder above holds if its name is part of ours."""
    if not _is_bids(stem):
        return [path for path in [table.with_name(f"{stem}.json")] if path.is_file()]
    found: list[Path] = []
    *entities, suffix = stem.split("_")
    for folder in table.absolute().parents[:_MOST_FOLDERS]:
        own = [
            path for path in folder.glob(f"*{suffix}.json") if {*path.stem.split("_")} <= {*entities, suffix}
        ]
        found = sorted(own, key=lambda path: len(path.name)) + found
        if (folder / "dataset_description.json").exists():
            break
    return found
