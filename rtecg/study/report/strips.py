"""Reading and filtering the few seconds that a strip shows."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from rtecg.analysis.analyser import Analyser
from rtecg.api import SourceOptions
from rtecg.core.leads import ecg_columns
from rtecg.core.stream import Array, Samples, StreamInfo
from rtecg.engine.feed import Feed
from rtecg.filters.mains import LOWEST_FS as LOWEST_FS_FOR_MAINS
from rtecg.pipeline.pipeline import Pipeline, Stages
from rtecg.sources import make_source
from rtecg.study.corrections import main_file
from rtecg.study.report.choice import STRIP_S, TYPICAL, Choice

_SETTLE_S = 20.0  # are read before a strip: six time constants of the diagnostic high-pass
_AFTER_S = 2.0  # and after it, for filters with a delay
_WORTH_A_JUMP_S = 600.0  # over a shorter way, reading on is as quick as opening the file again
_DIAGNOSTIC_HZ = 0.05, 150.0


@dataclass(frozen=True, eq=False)
class Strip:
    choice: Choice
    samples: Samples  # of the leads
    info: StreamInfo
    filters: str  # in words
    usual: Array  # each lead's height in the typical strip, which sets the scale if its gain is unknown


class StripReader:
    def __init__(self, source: str | PathLike[str], stages: Stages | None, options: SourceOptions) -> None:
        """With no `stages`, the strips have the diagnostic band."""
        self._source, self._stages, self._options = source, stages, options
        with Feed(make_source(source, **options)) as feed:
            self._info, self._can_jump = feed.info, feed.source.length is not None
            self.origin, self.file = feed.first / feed.info.fs, main_file(feed.source)
        self.leads = [self._info.channels[column] for column in ecg_columns(self._info)]

    def read(self, choices: Sequence[Choice], duration: float) -> list[Strip]:
        fs, pipeline = self._info.fs, Pipeline._for_stream(self._filters() or "raw", self._info)
        spans = [
            (
                round(max(each.start - _SETTLE_S, 0) * fs),
                round(min(each.start + STRIP_S + _AFTER_S, duration) * fs),
            )
            for each in choices
        ]
        out, leads = pipeline.output, ecg_columns(pipeline.output)
        info = StreamInfo.of(out.fs, [out.channels[c] for c in leads], [out.units[c] for c in leads])
        words = ", ".join(map(_in_words, pipeline.stages)) or "unfiltered"
        parts = []
        for choice, (first, end), raw in zip(choices, spans, self._rows(spans), strict=True):
            pipeline.reset()
            # Filters start settled on their first sample, so that must be the baseline and not an R peak.
            raw[0] = np.ma.median(np.ma.masked_invalid(raw[: round(fs) + 1]), axis=0).filled(np.nan)
            clean = np.concatenate([pipeline.process(raw).samples, pipeline.flush().samples])
            skipped = round((choice.start - first / fs + pipeline.delay) * out.fs)
            rows = round(min(STRIP_S, end / fs - choice.start) * out.fs)
            parts.append(clean[skipped : skipped + rows, leads])
        heights = np.array(
            [np.fmax.reduce(x, initial=np.nan) - np.fmin.reduce(x, initial=np.nan) for x in parts]
        )
        typical = next(n for n, choice in enumerate(choices) if TYPICAL in choice.reasons)
        return [
            Strip(choice, x, info, words, heights[typical]) for choice, x in zip(choices, parts, strict=True)
        ]

    def _filters(self) -> list[str]:
        if self._stages:
            stages = Pipeline._for_stream(self._stages, self._info).stages
            return [stage.spec for stage in stages if not isinstance(stage, Analyser)]
        (low, high), fs = _DIAGNOSTIC_HZ, self._info.fs
        hum = ["mains"] if fs >= LOWEST_FS_FOR_MAINS else []
        return [*hum, f"highpass:{low:g},order=1", *([f"lowpass:{high:g}"] if fs > 2.2 * high else [])]

    def _rows(self, spans: Sequence[tuple[int, int]]) -> list[Samples]:
        """The raw rows of each span, in one pass that jumps over the long ways between them."""
        fs, found = self._info.fs, [np.full((end - first, self._info.width), np.nan) for first, end in spans]
        with ExitStack() as opened:
            chunks, row = None, 0
            for wanted, wanted_end in sorted(spans):
                if chunks is None or (self._can_jump and wanted - row > _WORTH_A_JUMP_S * fs):
                    opened.close()
                    row, options = wanted, self._options | {"start": self.origin + wanted / fs}
                    chunks = opened.enter_context(Feed(make_source(self._source, **options))).unbroken()
                while row < wanted_end and (chunk := next(chunks, None)):
                    samples = chunk[0]
                    for (first, end), rows in zip(spans, found, strict=True):
                        if (a := max(first, row)) < (b := min(end, row + len(samples))):
                            rows[a - first : b - first] = samples[a - row : b - row]
                    row += len(samples)
        return found


def _in_words(stage: Any) -> str:
    if stage.label in ("highpass", "lowpass"):
        return f"{stage.label.removesuffix('pass')}-pass {stage.hz:g} Hz"
    return "hum removed" if stage.label == "mains" else stage.spec
