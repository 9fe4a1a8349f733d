"""Events as JSON lines."""

import json
from collections.abc import Sequence

from rtecg.core.events import Event, stamp, to_dict, to_json
from rtecg.formats.recorder import Part, Recorder, Writer


class _JsonlWriter(Writer):
    def begin(self) -> None:
        part, info = self.part, self.part.context.raw
        first = to_dict(Event(*stamp(part.first, info.fs))) | {"kind": "run"} | part.about()
        first |= {"fs": info.fs, "channels": info.channels, "units": info.units}
        if part.context.live or part.context.recorded:
            first["started"] = part.started.isoformat(timespec="milliseconds")
        self._file = self.create(f"{json.dumps(first)}\n".encode())

    def events(self, events: Sequence[Event]) -> None:
        self._file.append("".join(f"{to_json(event)}\n" for event in events).encode())


class JsonlSink(Recorder):
    """Every event as one line of JSON, after a line that describes the run."""

    name = "jsonl"

    def _track_names(self) -> Sequence[str]:
        return ["raw"]  # events count input samples

    def _writer(self, part: Part) -> Writer:
        return _JsonlWriter(part)
