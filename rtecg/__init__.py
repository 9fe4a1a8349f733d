"""rtecg: a real-time streaming ECG engine. Not a medical device.

The names exported here are the public interface. They load on first use, so that importing the
package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtecg.core.errors import Error, InputError, RunError, SignalWarning
from rtecg.core.version import __version__

if TYPE_CHECKING:
    from rtecg.analysis.analyser import Analyser
    from rtecg.api import Recording, read, run, stream
    from rtecg.core.events import (
        Alarm,
        Beat,
        BeatClass,
        Contact,
        Event,
        Gap,
        Hrv,
        Intervals,
        Mains,
        Marker,
        Pace,
        Quality,
        Rate,
        Rhythm,
        Trigger,
    )
    from rtecg.core.options import option
    from rtecg.core.stage import Flow, Stage
    from rtecg.core.stream import Block, StreamInfo
    from rtecg.engine.sink import Frame, Sink, SinkContext
    from rtecg.engine.source import Chunk, Source
    from rtecg.engine.statistics import Summary
    from rtecg.pipeline.pipeline import Pipeline
    from rtecg.pipeline.stages import stage
    from rtecg.study.analysis import Analysis, analyze

_MODULES = {
    "api": ("Recording", "read", "run", "stream"),
    "analysis.analyser": ("Analyser",),
    "core.events": (
        "Alarm",
        "Beat",
        "BeatClass",
        "Intervals",
        "Pace",
        "Rhythm",
        "Trigger",
        "Contact",
        "Event",
        "Gap",
        "Hrv",
        "Mains",
        "Marker",
        "Quality",
        "Rate",
    ),
    "core.options": ("option",),
    "core.stream": ("Block", "StreamInfo"),
    "engine.sink": ("Frame", "Sink", "SinkContext"),
    "engine.source": ("Chunk", "Source"),
    "engine.statistics": ("Summary",),
    "pipeline.stages": ("stage",),
    "core.stage": ("Flow", "Stage"),
    "pipeline.pipeline": ("Pipeline",),
    "study.analysis": ("Analysis", "analyze"),
}

__all__ = [
    "Alarm",
    "Analyser",
    "Analysis",
    "Beat",
    "BeatClass",
    "Block",
    "Chunk",
    "Contact",
    "Error",
    "Event",
    "Flow",
    "Frame",
    "Gap",
    "Hrv",
    "InputError",
    "Intervals",
    "Mains",
    "Marker",
    "Pace",
    "Pipeline",
    "Quality",
    "Rate",
    "Recording",
    "Rhythm",
    "RunError",
    "SignalWarning",
    "Sink",
    "SinkContext",
    "Source",
    "Stage",
    "StreamInfo",
    "Summary",
    "Trigger",
    "__version__",
    "analyze",
    "option",
    "read",
    "run",
    "stage",
    "stream",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"rtecg.{module}"), name)
            return value
    raise AttributeError(f"module 'rtecg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
