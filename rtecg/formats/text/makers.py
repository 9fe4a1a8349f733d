"""The headers of programs that have a form of their own."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from rtecg.core.errors import InputError
from rtecg.formats import names
from rtecg.formats.table import Column


@dataclass
class Preamble:
    columns: list[Column]
    fs: float | None = None
    kind: str = "text"


def opensignals(lines: Sequence[str], width: int) -> Preamble:
    header = Preamble([], kind="OpenSignals")
    try:
        devices = json.loads(
            next(line[line.index("{") : line.rindex("}") + 1] for line in lines if "{" in line)
        )
        has_ecg = any(names.is_ecg(sensor) for device in devices.values() for sensor in device["sensor"])
        for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
            header.fs, labels, sensors = float(device["sampling rate"]), device["column"], device["sensor"]
            columns = [Column(str(label), role="other") for label in labels]
            bits = device["resolution"][-len(sensors) :]
            for column, sensor, size in zip(columns[-len(sensors) :], sensors, bits, strict=True):
                ecg = names.is_ecg(sensor)
                column.role = "lead" if ecg or not has_ecg else "other"
                if device.get("convertedValues"):
                    column.unit = "mV" if ecg else "a.u."
                else:
                    column.unit, column.rails = "counts", (0, 2.0 ** int(size) - 1)
            columns[0].role = "counter"
            header.columns += columns
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, OverflowError, RecursionError):
        raise InputError("its OpenSignals header is damaged; export it again") from None
    if len(header.columns) != width:
        raise InputError(
            f"its header lists {len(header.columns)} columns, but it has {width}; export it again"
        )
    return header


def openbci(header: Preamble, lines: Sequence[str]) -> None:
    """A counter, the channels in microvolts, then motion, pins and times."""
    header.kind, columns = "OpenBCI", header.columns
    stated = re.search(r"(?i)Number of channels\W+(\d{1,3})", "\n".join(lines))
    count = int(stated[1]) if stated else next((n for n in (16, 8) if len(columns) > n), 4)
    for i, column in enumerate(columns):
        if 1 <= i <= count:
            column.label, column.unit, column.role = column.label or f"EXG Channel {i - 1}", "uV", "lead"
        elif not names.is_time(column.label):
            column.role = "other" if i else "counter"


def biopac(header: Preamble, lines: Sequence[str]) -> None:
    """After `N channels`, each channel has one line for its name and one for its unit."""
    for at, line in enumerate(lines):
        if stated := re.fullmatch(r"(\d{1,4}) channels?\W*", line):
            count = int(stated[1])
            listed = [text.strip(" \t,") for text in lines[at + 1 : at + 1 + 2 * count]]
            if 0 < 2 * count == len(listed) and count <= len(header.columns):
                header.kind = "BIOPAC"
                for column, label, unit in zip(
                    header.columns[-count:], listed[::2], listed[1::2], strict=True
                ):
                    column.label, column.unit = label, unit
