"""Markers as comments of a header. An annotation file has no place for a duration, or for a long text."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rtecg.core.errors import warn
from rtecg.core.events import Event, Marker, stamp
from rtecg.formats.disk import DiskFile
from rtecg.formats.recorder import Part
from rtecg.formats.wfdb.header import MAX_HEADER_BYTES

_COMMENT = re.compile(r"(?m)^# marker: (\{.*\})$")


def append_markers(header: DiskFile, part: Part, events: Sequence[Event]) -> None:
    for event in events:
        if isinstance(event, Marker):
            fields = {
                "t": round(max(part.seconds(event), 0), 9),
                "duration": event.duration,
                "text": event.text,
            }
            if header.size + len(line := f"# marker: {json.dumps(fields)}\n".encode()) > MAX_HEADER_BYTES:
                warn(f"{part.path}: it has no room for more markers; record them to XDF or JSONL")
                return
            header.append(line)


def stated_markers(header: str, stated_fs: float, fs: float) -> Iterator[Marker]:
    """`fs` is the rate that the record is read at."""
    for comment in _COMMENT.findall(header):
        with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            fields = json.loads(comment)
            duration = fields["duration"] and float(fields["duration"])
            yield Marker(
                *stamp(max(round(float(fields["t"]) * stated_fs), 0), fs), str(fields["text"]), duration
            )
