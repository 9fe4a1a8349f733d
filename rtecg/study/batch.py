"""A folder of tables for many records, to which a second run adds only what is new or changed.

For each finished record, a receipt in the folder's `.rtecg` holds its rows of the summary, and the state of
everything that they came from. It is written after the record's tables, so a run can be killed at any time.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rtecg.core.errors import InputError
from rtecg.study.job import JobResult, RecordJob, as_csv, file_state
from rtecg.study.records import BatchRecord
from rtecg.study.saving import replace_file
from rtecg.study.variability import COLUMNS

FORMAT = 1  # of a receipt
_TABLES = ("beats", "episodes")


class Batch:
    def __init__(
        self, records: Sequence[BatchRecord], template: RecordJob, out: Path, overwrite: bool = False
    ) -> None:
        """Every record gets the job `template`, with its own path. `overwrite` does them all again."""
        self._records, self._out, self._receipts = records, out, out / ".rtecg"
        self.summary_path = out / "summary.csv"
        self._jobs = {
            record: replace(
                template, path=str(record.path.absolute()), options=dict(record.options) | template.options
            )
            for record in records
        }
        self._claim_folder(overwrite)
        finished = {} if overwrite else {record: self._finished(record) for record in records}
        self._rows = {record: rows for record, rows in finished.items() if rows}
        self.pending = [record for record in records if record not in self._rows]

    @property
    def jobs(self) -> list[RecordJob]:
        """Those of the `pending` records, in their order."""
        return [self._jobs[record] for record in self.pending]

    def keep(self, record: BatchRecord, result: JobResult) -> None:
        self._receipt(record).unlink(missing_ok=True)
        for table, path in zip(_TABLES, self._tables(record), strict=True):
            if table in result.tables:
                replace_file(path, result.tables[table])
            else:
                path.unlink(missing_ok=True)  # it would pass for this run's
        self._rows[record] = result.hrv or [{"error": result.error}]
        if not result.error:
            receipt = self._about(record) | {"inputs": result.inputs, "hrv": result.hrv}
            replace_file(self._receipt(record), json.dumps(receipt))

    def write_summary(self) -> None:
        rows = [row | {"file": record.title} for record in self._records for row in self._rows[record]]
        table = pd.DataFrame(rows, columns=["file", *COLUMNS, "error"])
        replace_file(self.summary_path, as_csv(table.astype({"beats": "Int64"})))

    def _claim_folder(self, overwrite: bool) -> None:
        ours = [self.summary_path, *(path for record in self._records for path in self._tables(record))]
        inputs = {record.path.resolve() for record in self._records}
        for path in filter(Path.exists, ours):
            if path.resolve() in inputs:
                raise InputError(f"{path} is among the recordings; choose another folder with --out")
            if not overwrite and not self._receipts.is_dir():
                raise InputError(f"{path} exists; choose another folder, or replace it with --overwrite")
        try:
            self._receipts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"the folder {self._out} cannot be made ({error.strerror}); choose another"
            ) from error

    def _finished(self, record: BatchRecord) -> list[dict[str, Any]] | None:
        """Its rows, if nothing has changed since they were made. Any other receipt only means more work."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            receipt = json.loads(self._receipt(record).read_bytes())
            if (
                all(receipt[key] == value for key, value in self._about(record).items())
                and all(file_state(Path(path)) == state for path, state in receipt["inputs"].items())
                and all(path.is_file() for path in self._tables(record))
            ):
                return [{column: row[column] for column in COLUMNS} for row in receipt["hrv"]]
        return None

    def _about(self, record: BatchRecord) -> dict[str, Any]:
        return {"format": FORMAT, "job": json.loads(json.dumps(asdict(self._jobs[record])))}

    def _receipt(self, record: BatchRecord) -> Path:
        return self._receipts / f"{record.name}.json"

    def _tables(self, record: BatchRecord) -> list[Path]:
        return [self._out / f"{record.name}.{table}.csv" for table in _TABLES]
