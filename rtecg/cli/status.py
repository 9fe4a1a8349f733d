"""A run as the terminal shows it: a status line or a progress bar while it lasts, then a summary."""

import sys
from datetime import timedelta

from rtecg.cli.console import say
from rtecg.engine.session import Session
from rtecg.engine.statistics import Summary

_REFRESH_S = 0.1


def watch(session: Session) -> None:
    """Show the run until it ends. Without a terminal, only the alarms of a live run are written."""
    if not sys.stderr.isatty():
        shown: set[str] = set()
        while not session.wait(_REFRESH_S):
            active = set(session.statistics.alarms) if session.live else shown
            for name in sorted(active ^ shown):
                say(f"alarm: {name}" if name in active else f"alarm over: {name}")
            shown = active
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    length = session.feed.rough_length
    bar = [BarColumn(20), TaskProgressColumn()] if length else []
    columns = [*bar, TextColumn("{task.description}")]
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        task = progress.add_task("", total=length)
        while True:
            progress.update(
                task, completed=session.statistics.samples, description=_line(session), refresh=True
            )
            if session.wait(_REFRESH_S):
                break


def _line(session: Session) -> str:
    statistics, info = session.statistics, session.feed.info
    parts = [
        str(timedelta(seconds=int(statistics.samples / info.fs))),
        f"[bold]{statistics.bpm:.0f} bpm[/]" if statistics.bpm else "-- bpm",
        f"hum {statistics.mains.hz:.2f} Hz" if statistics.mains else "no hum",
        f"lost {statistics.lost}",
    ]
    if session.live and (latency := statistics.latencies.in_ms()["p50"]):
        parts.append(f"latency {latency:.2f} ms")
    alarms = [
        f"[reverse {'red' if a.priority == 'high' else 'yellow'}] {a.name} [/]"
        for a in statistics.alarms.values()
    ]
    return "  ".join([*parts[:2], *alarms, *parts[2:]])


def summary_text(summary: Summary) -> str:
    measured = f" (measured {summary.measured_fs:.2f})" if summary.measured_fs else ""
    seconds, latency = summary.samples / summary.fs, summary.latency_ms
    rows = {
        "samples": f"{summary.samples} at {summary.fs:g} Hz{measured}, {seconds:.1f} s",
        "channels": ", ".join(summary.channels),
        "lost": f"{summary.lost}" + "".join(f", and {n} by {sink}" for sink, n in summary.sink_lost.items()),
        "beats": f"{summary.beats}" + (f", mean {summary.mean_bpm:.1f} bpm" if summary.mean_bpm else ""),
        "hum": f"{summary.mains_hz:.2f} Hz" if summary.mains_hz else "none found",
        "latency": ", ".join(f"{key} {ms:.2f} ms" for key, ms in latency.items() if ms is not None),
        "failed": "; ".join(summary.failures),
    }
    return "\n".join(f"{key:9}{text}" for key, text in rows.items() if text)
