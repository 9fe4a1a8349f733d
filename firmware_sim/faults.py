"""Scripted faults."""

import re
from typing import NamedTuple, Self

from rtecg.core.errors import InputError, unknown

# Each kind, with its usual amount.
KINDS = {
    "lose": 1.0,  # whole frames never arrive
    "delete": 1.0,  # bytes vanish, from a random place in a frame on
    "insert": 1.0,  # random bytes appear inside a frame
    "corrupt": 1.0,  # bytes each have a bit flipped
    "stall": 2.0,  # seconds: delivery stops, and then all of it comes at once
    "silence": 2.0,  # seconds: nothing arrives, though the port stays open
    "lead_off": 2.0,  # seconds: the amplifier is at its rail, and the board says so if it can
    "reset": 2.0,  # seconds of silence; then a banner, and the counter starts again
    "unplug": 2.0,  # seconds without a port; then as after a reset
}


class Fault(NamedTuple):
    at: float  # seconds from the start, by the board's clock
    kind: str
    amount: float

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"([\w-]+)(?:@(\d+\.?\d*))?(?::(\d+\.?\d*))?", text.strip())
        if not match:
            raise InputError(f"{text!r} is no fault; write KIND@SECONDS[:AMOUNT], such as lose@5:3")
        kind = match[1].replace("-", "_")
        if kind not in KINDS:
            raise unknown("fault", kind, KINDS)
        return cls(float(match[2] or 0), kind, float(match[3] or KINDS[kind]))
