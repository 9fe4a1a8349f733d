"""Events as bytes: deflated JSON, with the names of each kind's fields given once.

The JSON is [layouts, rows]. A layout is a kind and the names of its fields; a row is the number of its layout
and the values. `t` is left out, and `index` and `decided` count from the start of the event's run.
"""

import json
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

from rtecg.core.events import Event, Foreign

_LONGEST = 1 << 28  # bytes; a block's events come nowhere near
_DECODER = json.JSONDecoder(parse_constant=lambda _: None)


@cache
def _fields(cls: type[Event]) -> tuple[tuple[str, ...], Callable[[Event], tuple[Any, ...]]]:
    left_out = ("kind", "t", "values") if cls is Foreign else ("kind", "t")
    names = tuple(item.name for item in fields(cls) if item.name not in left_out)
    return names, attrgetter(*names)


def packed(events: Sequence[Event]) -> bytes:
    if not events:
        return b""
    layouts: dict[tuple[str, ...], int] = {}
    rows = []
    for event in events:
        names, values_of = _fields(type(event))  # type: ignore[arg-type]
        values = values_of(event)
        if isinstance(event, Foreign):
            names, values = (*names, *event.values), (*values, *event.values.values())
        rows.append((layouts.setdefault((event.kind, *names), len(layouts)), *values))
    text = json.dumps([list(layouts), rows], separators=(",", ":"), default=_plain)
    return zlib.compress(text.encode(), 1)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def unpacked(data: bytes, wanted: Callable[[str], bool]) -> Iterator[dict[str, Any]]:
    """The fields of the events whose kind is `wanted`."""
    if not data:
        return
    text = zlib.decompressobj().decompress(data, _LONGEST).decode()
    layouts, end = _DECODER.raw_decode(text, 1)
    kept = {n: layout for n, layout in enumerate(layouts) if wanted(layout[0])}
    for row in _DECODER.raw_decode(text, end + 1)[0] if kept else ():
        if layout := kept.get(row[0]):
            yield dict(zip(layout[1:], row[1:], strict=True), kind=layout[0])
