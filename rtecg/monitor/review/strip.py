"""A stretch of the signal, filtered as it is asked for, since the archive holds it raw."""

import base64
import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from rtecg.core.leads import is_electrical
from rtecg.core.spec import Spec
from rtecg.core.stream import Array, Samples
from rtecg.formats.archive.store import Archive
from rtecg.pipeline.pipeline import Pipeline

Band = Literal["filtered", "diagnostic", "raw"]

_LONGEST_S = 240.0
_MOST_VALUES = 4_000_000  # that are read for one strip
_SETTLE_S = 20.0  # six time constants of the 0.05 Hz high-pass
_HUM = ("mains", "notch")
_BANDS = ("highpass", "lowpass", "bandpass", "baseline")  # and no stage that could name a file
_DIAGNOSTIC_HZ = 150


def longest_strip(archive: Archive) -> float:
    """In seconds."""
    return min(_LONGEST_S, _MOST_VALUES / archive.info.width / archive.info.fs)


def traces(archive: Archive, first: int, end: int, band: Band, columns: int) -> dict[str, Any]:
    """Of each channel that is shown, at most two values for each of `columns`; and the pacing spikes."""
    info, fs = archive.info, archive.info.fs
    electrical = [n for n, c in enumerate(archive.shown) if is_electrical(info.units[c])]
    specs = _filters(archive.run(end)["stages"], band, fs) if electrical else []
    pipeline = None
    if specs:
        labels, units = ([each[archive.shown[n]] for n in electrical] for each in (info.channels, info.units))
        pipeline = Pipeline(specs, fs, labels, units)
    before = (
        min(round(min(_SETTLE_S, longest_strip(archive) / 2) * fs), first - archive.first) if specs else 0
    )
    late = min(round(pipeline.delay * fs), _MOST_VALUES // info.width) if pipeline else 0
    blocks = archive.blocks(first - before, end + late)
    x = archive.rows(blocks, first - before, end + late)[:, archive.shown]
    if pipeline:
        x[: len(x) - late, electrical] = pipeline.process(x[:, electrical]).samples[late:]
    # Groups begin at the same rows in every answer, so that the trace does not shimmer as it is scrolled.
    group = max(math.ceil((end - first) / columns), 1)
    skipped = -first % group if group > 2 else 0
    x = x[before + skipped : len(x) - late]
    paces = [e["index"] for block in blocks for e in block.events("pace".__eq__) if first <= e["index"] < end]
    return {
        "start": (first + skipped) / fs,
        "step": group / 2 / fs if group > 2 else 1 / fs,
        "values": as_text(_extremes(x, group).T if group > 2 else x.T),
        "paces": [index / fs for index in paces[:columns]],
        "filters": specs,
    }


def _filters(stages: Sequence[str], band: Band, fs: float) -> list[str]:
    if band == "raw":
        return []
    if band == "filtered":
        return [spec for spec in stages if Spec.parse(spec).name in _HUM + _BANDS]
    hum = [spec for spec in stages if Spec.parse(spec).name in _HUM]
    return [*hum, "highpass:0.05,order=1", *[f"lowpass:{_DIAGNOSTIC_HZ}"] * (fs > 2 * _DIAGNOSTIC_HZ)]


def _extremes(x: Samples, group: int) -> Samples:
    """The lowest and the highest of each group of rows, in their order, so that no peak is lost."""
    groups = x[: len(x) // group * group].reshape(-1, group, x.shape[1])
    absent = np.isnan(groups)
    low, high = np.where(absent, np.inf, groups).argmin(1), np.where(absent, -np.inf, groups).argmax(1)
    rows = np.stack([np.minimum(low, high), np.maximum(low, high)], 1)
    return np.take_along_axis(groups, rows, 1).reshape(-1, x.shape[1])


def as_text(rows: Array) -> list[str]:
    """Each row as float32 in base64. Numbers in JSON would hold the interpreter, and so the DSP thread."""
    with np.errstate(over="ignore"):
        return [base64.b64encode(row.astype("<f4").tobytes()).decode() for row in rows]
