"""Starting a recording in the middle."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rtecg.core.errors import InputError
from rtecg.core.events import Alarm, Contact, Event, Gap, Marker, moved
from rtecg.engine.source import Chunk


def beyond_the_end(first: int, length: int, fs: float) -> InputError:
    return InputError(
        f"the start, {first / fs:g} s, is not before the end, {length / fs:g} s; give an earlier one"
    )


def from_row(chunks: Iterable[Chunk], first: int, fs: float) -> Iterator[Chunk]:
    """The chunks without the rows before `first`, and counted from there.

    What began before and still holds there, such as a gap or a loose lead, begins at the new row 0.
    """
    carried: dict[object, Event] = {}
    end = 0
    for chunk in chunks:
        end, events = max(end, chunk.end), []
        for event in chunk.events:
            if event.index >= first:
                events.append(moved(event, -first, fs))
            elif isinstance(event, Alarm | Contact):
                key = event.kind, event.name if isinstance(event, Alarm) else event.channel
                carried.pop(key, None)
                if (event.active if isinstance(event, Alarm) else event.lead_off) or chunk.start > first:
                    carried[key] = _at_start(event, first)
            elif rest := _remainder(event, first, fs):
                events.append(_at_start(rest, first))
        if chunk.end <= first:
            carried |= {object(): event for event in events}
            continue
        skipped = max(first - chunk.start, 0)
        yield replace(
            chunk,
            start=chunk.start + skipped - first,
            samples=chunk.samples[skipped:],
            events=[*carried.values(), *events],
        )
        carried = {}
    if end <= first:
        raise beyond_the_end(first, end, fs)


def _at_start(event: Event, first: int) -> Event:
    return replace(event, index=0, t=0.0, decided=max(event.decided - first, 0))


def _remainder(event: Event, first: int, fs: float) -> Event | None:
    """The part from row `first` on of an event that lasts."""
    if isinstance(event, Gap) and (length := event.index + event.length - first) > 0:
        return replace(event, length=length)
    if isinstance(event, Marker) and (seconds := (event.duration or 0) - (first - event.index) / fs) > 0:
        return replace(event, duration=round(seconds, 9))
    return None
