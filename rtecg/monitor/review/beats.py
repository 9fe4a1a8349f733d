"""The beats of an archive, with the corrections made. Times are the archive's."""

from collections.abc import Iterator
from statistics import median

from rtecg.formats.archive.store import Archive
from rtecg.monitor.review.subject import Subject
from rtecg.study.heartbeats import NEAR, Heartbeat, correct

_AROUND_S = 1.0  # no correction reaches a beat that is further from it
_SEARCHED_S = 3600.0  # at a time
_USUAL_OF = 200  # beats that the usual interval is taken from


def beats_between(archive: Archive, subject: Subject, start: float, end: float) -> list[Heartbeat]:
    """A correction elsewhere can relabel a shape here, so the beats around each are read too."""
    fs, corrections = archive.info.fs, [each for each in subject.corrected if each.action != "exclude"]
    times = [each.t - subject.shift for each in corrections]
    query = "SELECT at, label, shape FROM beats WHERE at BETWEEN ? AND ?"
    spans = [(start, end), *((t - _AROUND_S, t + _AROUND_S) for t in times)]
    rows = {row[0]: row for low, high in spans for row in archive.db.execute(query, (low * fs, high * fs))}
    beats = [Heartbeat(at / fs, label or "Q", shape=shape) for at, label, shape in sorted(rows.values())]
    if corrections:
        near = NEAR * _usual_interval(archive)
        for each, t in zip(corrections, times, strict=True):
            correct(beats, each, t, near)
    return [beat for beat in beats if start <= beat.t <= end]


def _usual_interval(archive: Archive) -> float:
    query = "SELECT at FROM beats WHERE at >= ? ORDER BY at LIMIT 2"
    places = range(archive.first, archive.end, max((archive.end - archive.first) // _USUAL_OF, 1))
    pairs = [archive.db.execute(query, (place,)).fetchall() for place in places]
    intervals = [(pair[1][0] - pair[0][0]) / archive.info.fs for pair in pairs if len(pair) == 2]
    return median(intervals) if intervals else 1.0


def next_beat(archive: Archive, subject: Subject, label: str, t: float, forwards: bool) -> float | None:
    """The time of the nearest beat with this label, other than N, that lies after or before `t`."""
    fs = archive.info.fs
    if not subject.corrected:
        order = "at > ? ORDER BY at" if forwards else "at < ? ORDER BY at DESC"
        query = f"SELECT at FROM beats WHERE label != 'N' AND label = ? AND {order} LIMIT 1"
        row = archive.db.execute(query, (label, t * fs)).fetchone()
        return row and row[0] / fs
    for start, end in _stretches(t, archive.first / fs, archive.end / fs, forwards):
        if times := [beat.t for beat in beats_between(archive, subject, start, end) if beat.label == label]:
            return min(times) if forwards else max(times)
    return None


def _stretches(t: float, first: float, last: float, forwards: bool) -> Iterator[tuple[float, float]]:
    t = max(t, first) if forwards else min(t, last)
    while first <= t <= last:
        yield (t, t + _SEARCHED_S) if forwards else (t - _SEARCHED_S, t)
        t += _SEARCHED_S if forwards else -_SEARCHED_S
