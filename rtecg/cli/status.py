"""A run as the terminal shows it: a status line or a progress bar while it lasts, then a summary."""

import sys
from collections import Counter
from dataclasses import replace
from datetime import timedelta

from rtecg.cli.console import printable, say
from rtecg.engine.session import Session
from rtecg.engine.statistics import Summary

_REFRESH_S = 0.1


def log_alarms(session: Session, prefix: str = "") -> None:
    """Write a line for each alarm that has begun or ended since the last call."""
    news = session.statistics.alarm_news
    while news:
        alarm = news.popleft()
        what = "alarm" if alarm.active else "alarm over"
        say(f"{prefix}{what}: {alarm.name} at {timedelta(seconds=int(alarm.t))}")


class BedLog:
    """The alarms of a bed, through all the sessions that it has."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._session: Session | None = None
        self._earlier = Counter[str]()

    def follow(self, session: Session | None) -> None:
        """Log what is new. `session` is the bed's latest."""
        if self._session:
            log_alarms(self._session, f"{self._name}: ")
            if session is not self._session:
                self._earlier.update(self._session.statistics.alarm_counts)
        self._session = session

    def sum_up(self) -> None:
        """Write the summary of the last session, with the alarms of all."""
        if self._session:
            self.follow(self._session)
            summary = self._session.summary()
            text = summary_text(replace(summary, alarms=self._earlier + Counter(summary.alarms)))
            for line in (f"{'bed':9}{self._name}", *text.splitlines()):
                say(line)


def watch(session: Session) -> None:
    """Show the run until it ends. Without a terminal, only its alarms are written."""
    if not sys.stderr.isatty():
        while not session.wait(_REFRESH_S):
            log_alarms(session)
        log_alarms(session)
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    length = session.feed.rough_length
    bar = [BarColumn(20), TaskProgressColumn()] if length else []
    columns = [*bar, TextColumn("{task.description}")]
    with Progress(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        task = progress.add_task("", total=length)
        shown = None
        while True:
            if (line := _line(session)) != shown:  # drawing it costs as much as many samples do
                shown = line
                progress.update(task, completed=session.statistics.samples, description=line, refresh=True)
            ended = session.wait(_REFRESH_S)
            log_alarms(session)
            if ended:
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
        "alarms": ", ".join(f"{name} {count}" for name, count in summary.alarms.items()),
        "hum": f"{summary.mains_hz:.2f} Hz" if summary.mains_hz else "none found",
        "latency": ", ".join(f"{key} {ms:.2f} ms" for key, ms in latency.items() if ms is not None),
        "failed": "; ".join(summary.failures),
    }
    return "\n".join(f"{key:9}{printable(text)}" for key, text in rows.items() if text)
