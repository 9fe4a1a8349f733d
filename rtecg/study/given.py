"""What `analyze` is given, as a source that can be opened more than once."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from rtecg.api import Recording
from rtecg.core.errors import InputError
from rtecg.core.stream import StreamInfo, as_floats
from rtecg.engine.source import Source
from rtecg.engine.timestamps import Timestamps
from rtecg.sources import make_source
from rtecg.sources.memory import InMemory

_TIME_COLUMNS = ("t", "time", "times", "timestamp", "timestamps", "clock")


def as_source(given: Any, **options: Any) -> Source:
    """The source, not yet open."""
    if isinstance(given, str | PathLike | Source):
        return make_source(given, **options)
    options = {key: value for key, value in options.items() if value is not None}
    if isinstance(given, Recording):
        info = StreamInfo.of(options.get("fs", given.fs), given.channels, given.units)
        source = InMemory(given.samples, info, given.events, **options)
        source.started = given.started
        if given._timestamps:
            source._timestamps = Timestamps(info.fs)
            source._timestamps.add(0, given.times)
        return source
    samples, labels = _columns(given)
    if "fs" not in options:
        raise InputError("an array does not know its sample rate; give fs in Hz")
    return InMemory(samples, StreamInfo.of(options["fs"], labels, "a.u."), **options)


def _columns(given: Any) -> tuple[Any, int | Sequence[str]]:
    """The samples as (time, channels), and the channels' labels or their count."""
    if isinstance(given, pd.Series):
        given = given.to_frame(given.name if isinstance(given.name, str) else "ECG")
    if isinstance(given, pd.DataFrame):
        signals = given.select_dtypes("number", exclude="timedelta")
        signals = signals.loc[:, [str(name).casefold() not in _TIME_COLUMNS for name in signals.columns]]
        if not len(signals.columns):
            raise InputError("the table has no column of samples; give one that holds the ECG as numbers")
        return signals.to_numpy(float, na_value=np.nan), [str(name) for name in signals.columns]
    samples = given if isinstance(given, np.ndarray) else as_floats(given)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if samples.ndim != 2 or 0 < len(samples) < samples.shape[1]:
        remedy = "pass its transpose" if samples.ndim == 2 else "give a path, a spec, or an array of samples"
        raise InputError(f"expected samples of shape (time, channels) but got {samples.shape}; {remedy}")
    return samples, samples.shape[1]
