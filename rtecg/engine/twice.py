"""Noticing that a signal which rtecg has filtered is about to be filtered again."""

import re
from collections.abc import Sequence

from rtecg.core.errors import warn
from rtecg.core.stage import Stage
from rtecg.engine.source import Source
from rtecg.filters.stage import Filter
from rtecg.pipeline.stages import STAGES


def warn_if_filtered_twice(source: Source, stages: Sequence[Stage]) -> None:
    earlier = [spec for spec in source._made_by if _is_filter(re.split("[:,]", spec)[0])]
    if earlier and any(isinstance(stage, Filter) for stage in stages):
        warn(
            f"{source.spec} is already filtered ({' '.join(earlier):.200}), and is now filtered twice; "
            "use a raw recording if there is one, or only analysers, such as --stage alarms"
        )


def _is_filter(name: str) -> bool:
    try:
        return issubclass(STAGES.built_in(name), Filter)
    except KeyError:  # nothing is known of a plug-in's stage
        return False
