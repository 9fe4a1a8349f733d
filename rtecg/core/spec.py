"""The notation `name[:value][,key=value...]` that names sources, stages and sinks."""

import os
import re
from dataclasses import dataclass
from typing import Self

from rtecg.core.errors import InputError

# A comma starts an option only where `key=` follows, so values and paths may hold commas.
_NEXT_OPTION = re.compile(r",\s*(?=[A-Za-z_][\w-]*\s*=)")
_OPTION = re.compile(r"\s*([A-Za-z_][\w-]*)\s*=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Spec:
    name: str
    value: str | None
    options: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> Self:
        head, *pairs = _NEXT_OPTION.split(text.strip())
        name, _, value = head.partition(":")
        if _OPTION.match(value):
            value, pairs = "", [value, *pairs]
        return cls(name.strip(), value.strip() or None, _options(pairs, text))

    @classmethod
    def parse_path(cls, text: str) -> Self:
        """`path[,key=value...]`, with the path as the value. A file that exists is taken whole."""
        path, *pairs = [text] if os.path.lexists(text) else _NEXT_OPTION.split(text)
        return cls("", path, _options(pairs, text))


def _options(pairs: list[str], text: str) -> dict[str, str]:
    options: dict[str, str] = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        key = key.strip().replace("-", "_")
        if key in options:
            raise InputError(f"{text!r} gives {key!r} twice; keep one")
        options[key] = value.strip()
    return options
