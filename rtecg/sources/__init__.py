"""Where samples come from: devices, streams, files and a generator."""

import os
import re
from typing import Any

from rtecg.core.errors import InputError, unknown
from rtecg.core.registry import Registry
from rtecg.core.spec import Spec
from rtecg.engine.cues import CueSource
from rtecg.engine.source import Source
from rtecg.sources.files import find_format

SOURCES: Registry[Source] = Registry(
    "source",
    {
        "synth": "rtecg.sources.synth:Synth",
        "serial": "rtecg.sources.serial:SerialSource",
        "audio": "rtecg.sources.audio:AudioSource",
        "lsl": "rtecg.sources.lsl:LslSource",
    },
    added={
        "polar": "rtecg.sources.polar:PolarSource",
        "ble": "rtecg.sources.ble:BleSource",
        "brainflow": "rtecg.sources.brainflow:BrainFlowSource",
    },
)


def make_source(spec: str | os.PathLike[str] | Source, **overrides: Any) -> Source:
    """The source that a spec or a path names. `overrides` that are not None win over its own options."""
    options = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(spec, Source):
        if options:
            raise InputError(f"give {', '.join(options)} to the source object itself, when you make it")
        return spec
    if not isinstance(spec, str | os.PathLike):
        raise InputError(
            f"a {type(spec).__name__} is no source; give a path or a spec, or use Pipeline on arrays"
        )
    text = os.fspath(spec)
    name = re.split("[:,]", text)[0].strip()
    if isinstance(spec, str) and name in SOURCES:
        parsed = Spec.parse(text)
        return SOURCES[name](parsed.value, **parsed.options | options)

    parsed = Spec.parse_path(text)
    path = os.path.expanduser(parsed.value or "")  # noqa: PTH111 - Path("") would mean "."
    if (reader := find_format(path)) is not None:
        return reader(path, **parsed.options | options)
    if not text.strip():
        raise InputError(f"the source is empty; give a file or one of {', '.join(SOURCES.names())}")
    if isinstance(spec, str) and re.fullmatch(r"[A-Za-z]\w+", name):
        raise unknown("source or file", name, SOURCES.names())
    raise InputError(f"{path}: no such file; check the path")


def make_cues(spec: str) -> CueSource:
    """The listener for another program's markers."""
    kind, _, name = str(spec).partition(":")
    if kind.strip() != "lsl" or not name.strip():
        raise InputError(f"markers cannot come from {spec!r}; write lsl:NAME, with the name of their stream")
    from rtecg.devices.lsl.cues import MarkerListener

    return MarkerListener(name.strip())
