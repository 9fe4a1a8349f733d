"""The whole recording at a glance: rate, ectopic beats, QTc, ST and episodes on one axis of time."""

from collections.abc import Callable
from datetime import timedelta
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rtecg.study.report.facts import Facts, episode_title
from rtecg.study.report.sheet import FAINT, INK, LABEL_COLOURS, WIDTH_MM, Drawing, Sheet, printable

_SHORTEST_S = 30.0  # a shorter recording has no trend
_STEPS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400, 604_800)
_MOST_BINS, _MOST_TICKS = 300, 12
_LEFT_MM, _TITLE_MM, _AXIS_MM, _GAP_MM, _LANE_MM = 40.0, 7.0, 6.0, 2.0, 3.0
_MOST_LANES, _MOST_ST = 10, 3

Chart = tuple[float, Callable[[Axes, Facts], None]]  # its height, and what draws it


def trend_drawings(facts: Facts) -> list[Drawing]:
    if facts.duration < _SHORTEST_S:
        return []
    intervals = facts.analysis.intervals
    charts: list[Chart] = [(26.0, _rate)]
    if facts.beats["label"].isin(["S", "V"]).any():
        charts.append((12.0, _ectopy))
    if intervals["qtc"].notna().any():
        charts.append((11.0, _qtc))
    if intervals.filter(regex="^st_").notna().any(axis=None):
        charts.append((11.0, _st))
    if facts.episodes:
        charts.append((_LANE_MM * min(len(facts.episodes), _MOST_LANES), _episodes))
    height = _TITLE_MM + sum(each + _GAP_MM for each, _ in charts) + _AXIS_MM
    return [Drawing(height, partial(_draw, facts, charts))]


def _step(facts: Facts, most: int) -> int:
    return next((step for step in _STEPS_S if facts.duration / step <= most), _STEPS_S[-1])


def _draw(facts: Facts, charts: list[Chart], sheet: Sheet, top: float) -> None:
    sheet.text(0, top + 4.5, "Trends", 9, weight="bold")
    if facts.unreadable:
        sheet.text(
            WIDTH_MM, top + 4.5, "Grey stretches are unreadable or excluded", 7, ha="right", color=FAINT
        )
    top += _TITLE_MM
    ticks, labels = _times(facts)
    for height, draw in charts:
        axes = sheet.chart(_LEFT_MM, top, WIDTH_MM - _LEFT_MM, height)
        axes.yaxis.set_major_locator(MaxNLocator(round(height / 5), steps=[1, 2, 5, 10]))
        draw(axes, facts)
        spans = [(each.start, each.end - each.start) for each in facts.unreadable]
        axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), color="#dfe3e7", lw=0, zorder=0)
        axes.set_xticks(ticks, labels)
        axes.set_xlim(0, facts.duration)
        axes.tick_params(labelsize=6.5, length=0, colors=FAINT, labelbottom=draw is charts[-1][1])
        axes.grid(color="#e4e7ea", linewidth=0.4)
        axes.set_axisbelow(True)
        axes.spines[:].set(color="#b8c0c8", linewidth=0.5)
        sheet.text(0, top + 3, axes.get_label(), 7.5, _LEFT_MM - 8)  # type: ignore[arg-type]
        if axes.get_legend_handles_labels()[0]:
            place = (-_LEFT_MM / (WIDTH_MM - _LEFT_MM), 1 - 3.5 / height)
            style = {"frameon": False, "fontsize": 6, "labelspacing": 0.1, "borderaxespad": 0}
            axes.legend(loc="upper left", bbox_to_anchor=place, **style)
        top += height + _GAP_MM


def _times(facts: Facts) -> tuple[list[float], list[str]]:
    """Round times of day if the recording has them, and otherwise round times from its start."""
    step, started = _step(facts, _MOST_TICKS), facts.analysis.started
    offset = facts.origin
    if started:
        offset = (started - started.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    ticks = np.arange(-offset % step, facts.duration * 0.99, step).tolist()
    if not started:
        return ticks, [facts.elapsed(t) for t in ticks]
    form = "%H:%M:%S" if step < 60 else "%H:%M" if facts.duration <= 86_400 else "%m-%d %H:%M"
    return ticks, [format(started + timedelta(seconds=t + 1e-3), form) for t in ticks]


def _rate(axes: Axes, facts: Facts) -> None:
    step, beats = _step(facts, _MOST_BINS), facts.beats
    bins = np.arange(int(facts.duration // step) + 1)
    grouped = beats.groupby((beats["t"] // step).astype(int))
    t = np.minimum((bins + 0.5) * step, facts.duration)
    low, high = grouped["bpm"].min().reindex(bins), grouped["bpm"].max().reindex(bins)
    axes.fill_between(t, low, high, color="#b9d7c9", linewidth=0, label="range")
    mean = grouped["bpm"].mean().reindex(bins)
    axes.plot(t, mean, ".-", color="#1b7f5c", linewidth=0.8, markersize=1, label="mean")
    bottom, top = axes.get_ylim() if mean.notna().any() else (50, 100)
    axes.set(label="Heart rate, bpm", ylim=(max(bottom - 5, 0), top + 5))


def _ectopy(axes: Axes, facts: Facts) -> None:
    step, beats = _step(facts, _MOST_BINS // 3), facts.beats
    edges = np.arange(0, facts.duration + step, step)
    below = np.zeros(len(edges) - 1)
    for label in "VS":
        above = below + np.histogram(beats["t"][beats["label"] == label], edges)[0] * 60 / step
        axes.stairs(above, edges, baseline=below, fill=True, color=LABEL_COLOURS[label], lw=0, label=label)
        below = above
    axes.set(label="Ectopic beats/min")


def _qtc(axes: Axes, facts: Facts) -> None:
    table = facts.analysis.intervals
    axes.plot(table["t"], table["qtc"], ".", color=INK, markersize=1.2)
    axes.set(label="QTc, ms", ylim=(table["qtc"].min() - 20, table["qtc"].max() + 20))


def _st(axes: Axes, facts: Facts) -> None:
    """Of the leads in which it moves most."""
    table = facts.analysis.intervals
    levels = table.filter(regex="^st_").dropna(axis=1, how="all")
    for key in (levels.max() - levels.min()).nlargest(_MOST_ST).index:
        lead = printable(key.removeprefix("st_"))[:12]
        axes.plot(table["t"], levels[key], ".-", linewidth=0.6, markersize=0.8, label=lead)
    bottom, top = axes.get_ylim()
    axes.set(label="ST, mV", ylim=(min(bottom, -0.12), max(top, 0.12)))


def _episodes(axes: Axes, facts: Facts) -> None:
    names = list(facts.episodes)[:_MOST_LANES]
    for lane, name in enumerate(names):
        spans = [(each.start, each.end - each.start) for each in facts.episodes[name]]
        axes.broken_barh(spans, (lane - 0.3, 0.6), color="#37474f", linewidth=0.4)
    axes.set_yticks(range(len(names)), [printable(episode_title(name))[:30] for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
