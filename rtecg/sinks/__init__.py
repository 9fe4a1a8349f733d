"""Where results go: streams, the monitor and files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from rtecg.core.errors import InputError, unknown
from rtecg.core.registry import Registry
from rtecg.core.spec import Spec
from rtecg.engine.sink import Sink
from rtecg.formats.file_sink import FileSink

# A name that starts with a dot is the extension of a file.
SINKS: Registry[Sink] = Registry(
    "sink",
    {
        "lsl": "rtecg.sinks.lsl:LslSink",
        "monitor": "rtecg.monitor.sink:MonitorSink",
        "audio": "rtecg.sinks.audio:AudioSink",
        "average": "rtecg.sinks.average:AverageSink",
        ".xdf": "rtecg.formats.xdf.writer:XdfSink",
        ".edf": "rtecg.formats.edf.writer:EdfSink",
        ".bdf": "rtecg.formats.edf.writer:BdfSink",
        ".hea": "rtecg.formats.wfdb.writer:WfdbSink",
        ".wav": "rtecg.formats.wav.writer:WavSink",
        ".csv": "rtecg.formats.text.writer:CsvSink",
        ".jsonl": "rtecg.formats.jsonl:JsonlSink",
    },
    added={
        "beats": "rtecg.sinks.beats:BeatsSink",
        "rr": "rtecg.sinks.beats:RrSink",
        ".sqlite": "rtecg.formats.archive.sink:ArchiveSink",
    },
)


def make_sink(spec: str | os.PathLike[str] | Sink) -> Sink:
    if isinstance(spec, Sink):
        return spec
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"{spec!r} is no sink; give a path or a spec such as 'lsl:ECG'")
    text = os.fspath(spec)
    name = re.split("[:,]", text)[0].strip()
    if isinstance(spec, str) and name in SINKS and not name.startswith("."):
        parsed = Spec.parse(text)
        return SINKS[name](parsed.value, **parsed.options)
    if isinstance(spec, str) and re.match(r"[A-Za-z]{2,}:", text):  # one letter is a drive
        raise unknown("sink", name, SINKS.names())
    parsed = Spec.parse_path(text)
    path = Path(parsed.value or "").expanduser()
    if path.suffix.lower() in SINKS:
        return SINKS[path.suffix.lower()](path, **parsed.options)
    if path.suffix and not re.match(r"\w\w+:", text):
        raise unknown(
            "file type to write", path.suffix, [key for key in SINKS.names() if key.startswith(".")]
        )
    raise unknown("sink", name, SINKS.names())


def make_sinks(specs: Iterable[str | os.PathLike[str] | Sink]) -> list[Sink]:
    sinks = [make_sink(spec) for spec in specs]
    paths = [path.resolve() for sink in sinks if isinstance(sink, FileSink) for path in sink.paths()]
    for path in paths:
        if paths.count(path) > 1:
            raise InputError(f"two sinks would write {path}; give each a file of its own")
    return sinks
