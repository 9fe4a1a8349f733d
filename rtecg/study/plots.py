"""The picture of an analysis."""

from typing import Any

import pandas as pd

from rtecg.core.leads import ecg_columns
from rtecg.core.traces import draw_trace, new_figure
from rtecg.engine.feed import Feed

_COLOURS = {"N": "#1b7f5c", "S": "#c77700", "V": "#c62828", "P": "#5e35b1", "Q": "#6b7785"}
_MOST_NAMED = 40  # more markers than this would cover the picture with their texts


def analysis_figure(
    feed: Feed, start: float, end: float, beats: pd.DataFrame, markers: pd.DataFrame, unreadable: pd.DataFrame
) -> Any:
    figure, (trace, tachogram) = new_figure(2)
    info, lead = feed.info, ecg_columns(feed.info)[0]
    pieces = (samples[:, lead] for samples, _ in feed.unbroken())
    title = f"{info.channels[lead]} ({info.units[lead]})"
    draw_trace(trace, pieces, info.fs, round(start * info.fs), round(end * info.fs), title)
    trace.margins(y=0.12)

    beats, markers = beats[beats["t"].between(start, end)], markers[markers["t"].between(start, end)]
    for label, some in beats.groupby("label"):
        style = {"color": _COLOURS[label], "markersize": 5, "label": f"{label} ({len(some)})"}
        trace.plot(some["t"], [0.96] * len(some), "v", transform=trace.get_xaxis_transform(), **style)
    if len(beats):
        trace.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    normal, other = 1000 * beats["rr"].where(beats["normal"]), 1000 * beats["rr"].mask(beats["normal"])
    tachogram.plot(beats["t"], normal, ".-", color=_COLOURS["N"], markersize=3, linewidth=0.7, label="normal")
    tachogram.plot(beats["t"], other, "x", color=_COLOURS["V"], markersize=3, label="left out")
    tachogram.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    tachogram.set_ylabel("RR (ms)")

    for axes in (trace, tachogram):
        for row in unreadable.itertuples():
            axes.axvspan(row.start, row.end, color="0.88", linewidth=0, zorder=0)
        axes.vlines(markers["t"], 0, 1, transform=axes.get_xaxis_transform(), color="#1565c0", linewidth=0.8)
    for row in markers.itertuples() if len(markers) <= _MOST_NAMED else ():
        above = trace.get_xaxis_transform()
        trace.text(row.t, 1.02, row.text[:30], transform=above, color="#1565c0", parse_math=False)
    trace.set_xlim(start, end)
    return figure
