"""Events as JSON lines."""

from rtecg.core.events import to_json
from rtecg.engine.sink import Frame, SinkContext
from rtecg.sinks.file import FileSink


class JsonlSink(FileSink):
    """Every event as one line of JSON."""

    name = "jsonl"

    def open(self, context: SinkContext) -> None:
        self._file = self.path.open("w", encoding="utf-8", newline="")

    def write(self, frame: Frame) -> None:
        self._file.writelines(to_json(event) + "\n" for event in frame.events)
        self._file.flush()

    def close(self) -> None:
        self._file.close()
