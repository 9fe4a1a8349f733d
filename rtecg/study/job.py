"""The analysis of one record of a batch, which may run in another process or on another machine."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from rtecg.core.errors import RunError, SignalWarning, describe
from rtecg.core.stream import StreamInfo
from rtecg.core.version import __version__
from rtecg.engine.feed import Feed
from rtecg.formats.text.writer import as_plain_text
from rtecg.pipeline.pipeline import Pipeline, parse_stages
from rtecg.sources import make_source
from rtecg.sources.memory import InMemory
from rtecg.study.analysis import Analysis
from rtecg.study.corrections import Corrections, corrections_path
from rtecg.study.reading import observe
from rtecg.study.variability import windows

_DECIMALS = 6  # a microsecond, and far below what any figure can be known to
_ANY_FS = 2000.0  # one that every preset and heart can work at
_FIT_ANY_FILE = ("quality", "beats", "alarms")  # the stages whose options depend on no rate or channel


@dataclass(frozen=True)
class RecordJob:
    path: str  # absolute
    stages: list[str]
    options: dict[str, Any]  # of the source
    duration: float | None = None
    by: Literal["markers"] | None = None
    window: float | None = None
    version: str = __version__

    def check(self) -> None:
        """Refuse the settings that would fail on every record. It also compiles the kernels, once for all."""
        if self.window is not None:
            windows([], self.window)
        any_file = {key: value for key, value in self.options.items() if key not in ("channel", "start")}
        with Feed(InMemory(np.empty((0, 1)), StreamInfo.of(_ANY_FS), **any_file), self.duration):
            stages = parse_stages(self.stages)
            Pipeline(
                [each for each in stages if isinstance(each, str) or each.label in _FIT_ANY_FILE], _ANY_FS
            )


@dataclass
class JobResult:
    tables: dict[str, str] = field(default_factory=dict)  # CSV, by the name of the table
    hrv: list[dict[str, Any]] = field(default_factory=list)
    inputs: dict[str, list[int] | None] = field(default_factory=dict)  # each file's state as it was read
    warnings: list[str] = field(default_factory=list)
    error: str = ""


def run_job(job: RecordJob) -> JobResult:
    """Whatever goes wrong becomes the result's `error`."""
    result = JobResult()
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", SignalWarning)
        try:
            _fill(result, job)
        except Exception as error:
            result.error = describe(error)
    result.warnings = [*dict.fromkeys(str(each.message) for each in warned if each.category is SignalWarning)]
    return result


def _fill(result: JobResult, job: RecordJob) -> None:
    if job.version != __version__:
        raise RunError(f"a worker has rtecg {__version__}, not {job.version}; install the same on each")
    with Feed(make_source(Path(job.path), **job.options), job.duration) as feed:
        paths = [*feed.source.files, corrections_path(feed.source)]
        paths += [Path(f"{path}-wal") for path in feed.source.files if path.suffix == ".sqlite"]
        result.inputs = {str(path): file_state(path) for path in paths if path}
        corrections = Corrections.of(feed.source, feed.info.fs).items
        analysis = Analysis(observe(feed, job.stages), corrections)
    result.tables = {"beats": as_csv(analysis.beats), "episodes": as_csv(analysis.episodes)}
    if "analysis_failed" in analysis.episodes["name"].tolist():
        raise RunError("an analyser failed on it, so its tables are not whole; see the warning")
    result.hrv = analysis.hrv(job.by, job.window).to_dict("records")


def file_state(path: Path) -> list[int] | None:
    """What changes when a file does; None if it is missing or empty."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns] if status.st_size else None


def as_csv(table: pd.DataFrame) -> str:
    """No text in it is taken for a formula by a spreadsheet."""
    texts = {
        name: column.map(lambda cell: as_plain_text(" ".join(cell.splitlines())), na_action="ignore")
        for name, column in table.select_dtypes(exclude=["number", "bool"]).items()
    }
    return table.round(_DECIMALS).assign(**texts).to_csv(index=False, lineterminator="\n")
