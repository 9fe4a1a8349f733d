"""The figures of a report, in words."""

import math
from collections.abc import Sequence

from rtecg.study.report.facts import PAUSE_S, Facts, episode_title, hours, lasting

Rows = list[tuple[str, str]]  # a name and its value
Tables = list[dict[str, Rows]]  # for each column of the page, its tables by their titles

UNKNOWN = "\N{EN DASH}"
_CLASSES = {
    "N": "Normal",
    "S": "Supraventricular",
    "V": "Ventricular",
    "P": "Paced",
    "Q": "Unclassified",
}
_HRV = {
    "sdnn": ("SDNN", "{:.1f} ms"),
    "rmssd": ("RMSSD", "{:.1f} ms"),
    "pnn50": ("pNN50", "{:.1f} %"),
    "lf": ("LF", "{:.0f} ms²"),
    "hf": ("HF", "{:.0f} ms²"),
    "lf_hf": ("LF/HF", "{:.2f}"),
    "excluded": ("Time left out", "{:.1f} %"),
}
_INTERVALS = {"pr": "PR", "qrs": "QRS", "qt": "QT", "qtc": "QTc (Fridericia)"}
_MOST_ST = 3  # leads whose ST is given: those that are furthest from zero
_MOST_EPISODES = 16  # kinds; more would not fit the page


def describe_recording(facts: Facts, leads: Sequence[str]) -> str:
    span = f"{facts.moment(0)} to {facts.moment(facts.duration)}"
    return f"{span}  ·  {facts.analysis.fs:g} Hz  ·  {', '.join(leads)}"


def tables(facts: Facts) -> Tables:
    hrv = facts.analysis.hrv().iloc[0]
    variability = [(name, _figure(form, hrv[key])) for key, (name, form) in _HRV.items()]
    return [
        {"Recording": _recording(facts), "Heart rate": _rates(facts), "Pauses": _pauses(facts)},
        {"Beats": _beats(facts), "Ventricular runs": _runs(facts)},
        {"Heart rate variability": variability, "Intervals (medians)": _intervals(facts)},
        {"Episodes: number, time in all, longest": _episodes(facts)},
    ]


def _figure(form: str, value: float) -> str:
    return form.format(value) if math.isfinite(value) else UNKNOWN


def _recording(facts: Facts) -> Rows:
    unreadable = sum(each.end - each.start for each in facts.unreadable)
    rows = [("Length", hours(facts.duration)), ("Unreadable", f"{100 * unreadable / facts.duration:.1f} %")]
    if facts.excluded:
        rows.append(("Stretches excluded by hand", str(len(facts.excluded))))
    if corrected := int(facts.beats["corrected"].sum()):
        rows.append(("Beats added or relabelled", str(corrected)))
    return rows


def _rates(facts: Facts) -> Rows:
    beats = facts.beats
    rows = [("Mean", _figure("{:.0f} bpm", 60 / beats["rr"].mean()))]
    if beats["bpm"].notna().any():
        for name, row in (("Slowest", beats["bpm"].idxmin()), ("Fastest", beats["bpm"].idxmax())):
            rows.append((name, f"{beats['bpm'][row]:.0f} bpm at {facts.elapsed(beats['t'][row])}"))
    return rows


def _pauses(facts: Facts) -> Rows:
    rows = [(f"{PAUSE_S:g} s or more between beats", str(len(facts.pauses)))]
    if len(facts.pauses):
        longest = facts.pauses.loc[facts.pauses["rr"].idxmax()]
        rows.append(("Longest", f"{lasting(longest['rr'])} at {facts.elapsed(longest['t'] - longest['rr'])}"))
    return rows


def _beats(facts: Facts) -> Rows:
    total, counts = len(facts.beats), facts.beats["label"].value_counts()
    rows = [("All", str(total))]
    for label, name in _CLASSES.items():
        count = counts.get(label, 0)
        rows.append((f"{name} ({label})", f"{count} ({100 * count / total:.1f} %)" if count else "0"))
    return rows


def _runs(facts: Facts) -> Rows:
    starts, lengths = facts.runs("V")
    kinds = {"Single beats": lengths == 1, "Couplets": lengths == 2, "Three or more": lengths > 2}
    rows = [(name, str(found.sum())) for name, found in kinds.items()]
    if (lengths > 2).any():
        rows.append(("Longest", f"{lengths.max()} beats at {facts.elapsed(starts[lengths.argmax()])}"))
    return rows


def _intervals(facts: Facts) -> Rows:
    table = facts.analysis.intervals
    rows = [(name, _figure("{:.0f} ms", table[key].dropna().median())) for key, name in _INTERVALS.items()]
    levels = table.filter(regex="^st_").dropna(axis=1, how="all").median()
    for key in levels.abs().nlargest(_MOST_ST).index:
        rows.append((f"ST in {key.removeprefix('st_')}", f"{levels[key]:+z.2f} mV"))
    return rows


def _episodes(facts: Facts) -> Rows:
    rows = []
    for name, episodes in list(facts.episodes.items())[:_MOST_EPISODES]:
        lengths = [each.end - each.start for each in episodes]
        rows.append(
            (episode_title(name), f"{len(lengths)},  {lasting(sum(lengths))},  {lasting(max(lengths))}")
        )
    return rows or [("None found", "")]
