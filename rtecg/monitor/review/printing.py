"""The Print button. The report is made by another process, so that no bed waits for the interpreter."""

import asyncio
import os
import sys
from contextlib import suppress

from pydantic import BaseModel, ConfigDict

from rtecg.core.errors import InputError, RunError
from rtecg.core.hearts import HEARTS
from rtecg.core.spec import Spec
from rtecg.formats.archive.database import fact
from rtecg.formats.archive.store import Archive
from rtecg.monitor.review.questions import Seconds
from rtecg.monitor.review.subject import Subject
from rtecg.monitor.scratch import scratch_folder

_LARGEST = 64 << 20  # bytes
_NICENESS = 10
_INSIDE_S = 0.05  # so that rounding to samples cannot put the moment outside the stretch


class Printed(BaseModel):
    """The stretch to report on, and a moment whose strip is wanted."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    start: Seconds
    end: Seconds
    at: Seconds | None = None

    def arguments(self, archive: Archive, subject: Subject) -> list[str]:
        first, last = archive.first / archive.info.fs, archive.end / archive.info.fs
        start, end = max(self.start, first), min(self.end, last)
        if end <= start:
            raise InputError("there is no signal in that stretch; choose another")
        shift = subject.shift if subject.reported else -first
        flags = [f"--start={max(start + shift, 0)!r}", f"--duration={end - start!r}"]
        if self.at is not None:
            flags.append(f"--at={min(max(self.at, start + _INSIDE_S), end - _INSIDE_S) + shift!r}")
        if not any(argument.startswith("--stage=") for argument in subject.reported):
            flags += _as_monitored(archive)
        return [f"--title={subject.name}", *flags, *(subject.reported or ["--", str(subject.path)])]


def _as_monitored(archive: Archive) -> list[str]:
    """A report analyses anew, and would otherwise take every heart for an adult's, with the usual limits."""
    stages = {spec.name: spec for spec in map(Spec.parse, archive.run(archive.end)["stages"])}
    heart = stages["beats"].value if "beats" in stages else None
    limits = stages["alarms"].options if "alarms" in stages else {}
    limits |= dict(zip(("low", "high"), fact(archive.db, "limits") or (), strict=False))
    flags = [f"--{key}={float(limits[key])}" for key in ("low", "high") if key in limits]
    return [*flags, f"--preset=monitor:{heart}"] if heart in HEARTS else flags


async def report(arguments: list[str]) -> bytes:
    """The PDF that `rtecg report` makes with these arguments."""
    with scratch_folder() as folder:
        path = folder / "report.pdf"
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "rtecg", "report", f"--to={path}", *arguments),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        try:
            with suppress(AttributeError, OSError):  # Windows has no such call
                os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
            _, said = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
        if process.returncode or not path.exists():
            lines = said.decode(errors="replace").splitlines() or ["it was stopped"]
            raise RunError(f"no report was made: {lines[-1].removeprefix('error: '):.300}")
        if path.stat().st_size > _LARGEST:
            raise InputError("the report is too large for the page; make it with 'rtecg report'")
        return path.read_bytes()
