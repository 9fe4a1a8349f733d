"""The programs whose text has a form of its own. Each is one entry in `MAKERS`."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from rtecg.core import units
from rtecg.core.errors import InputError
from rtecg.formats import names
from rtecg.formats.table import Column
from rtecg.formats.text.cells import measure, moment
from rtecg.formats.text.rate import inverse, period

_MARKED_CHARACTERS = 8000  # a maker is known by this much of a file's start


@dataclass
class Preamble:
    """What is said about a table of `width` columns. There can be more titles than that."""

    columns: list[Column]
    width: int
    fs: float | None = None
    kind: str = "text"
    started: datetime | None = None
    first_time: float = 0.0  # of the first row, on the recording's own clock


@dataclass(frozen=True)
class Maker:
    name: str
    mark: str  # a pattern that is found near the start
    amend: Callable[[Preamble, Sequence[str]], None] | None = None  # what the general path made of the header
    misleading: str = ""  # a pattern whose group is taken out of the header before that
    decimal: str | None = None
    shape: str | None = None
    marker: str = ""  # a pattern for the end of a row, whose group is the text of a marker
    settings: str = ""  # a pattern of what its header says, which a later header must not say otherwise
    refusal: str = ""  # if it is not read: why, and the remedy

    def cleared(self, head: str) -> str:
        if self.misleading and (found := re.search(self.misleading, head[:_MARKED_CHARACTERS])):
            return head[: found.start(1)] + head[found.end(1) :]
        return head

    def unchanged(self, above: Sequence[str], blocks: Iterator[str]) -> Iterator[str]:
        """The blocks of rows, as long as no header among them changes a rate, a title or a unit."""

        def stated(text: str) -> set[str]:
            found = re.findall(self.settings, text) if self.settings else []
            return {re.sub(r"[\d.,]+ ", "", line) if line.startswith("Range") else line for line in found}

        first = stated("\n".join(above))
        for block in blocks:
            if changed := stated(block) - first:
                raise InputError(f"a later block has {min(changed)!r:.60}; export one block at a time")
            yield block

    def describe(self, header: Preamble, lines: Sequence[str]) -> None:
        header.kind = self.name or header.kind
        if self.amend:
            self.amend(header, lines)


def find_maker(head: str) -> Maker:
    maker = next((each for each in MAKERS if re.search(each.mark, head[:_MARKED_CHARACTERS])), Maker("", ""))
    if maker.refusal:
        raise InputError(f"it is {maker.name}, {maker.refusal}")
    return maker


def _opensignals(header: Preamble, lines: Sequence[str]) -> None:
    header.columns = []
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
            with suppress(KeyError, ValueError):
                header.started = datetime.strptime(
                    f"{device['date']} {device['time']}", "%Y-%m-%d %H:%M:%S.%f"
                )
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, OverflowError, RecursionError):
        raise InputError("its OpenSignals header is damaged; export it again") from None
    if len(header.columns) != header.width:
        raise InputError(
            f"its header lists {len(header.columns)} columns, but it has {header.width}; export it again"
        )


def _openbci(header: Preamble, lines: Sequence[str]) -> None:
    """A counter, the channels in microvolts, then motion, pins and times."""
    stated = re.search(r"(?i)Number of channels\W+(\d{1,3})", "\n".join(lines))
    count = int(stated[1]) if stated else next((n for n in (16, 8) if len(header.columns) > n), 4)
    for i, column in enumerate(header.columns):
        if 1 <= i <= count:
            column.label, column.unit, column.role = column.label or f"EXG Channel {i - 1}", "uV", "lead"
        elif not names.is_time(column.label):
            column.role = "other" if i else "counter"


def _biopac(header: Preamble, lines: Sequence[str]) -> None:
    """The period; then, after `N channels`, each channel has one line for its name and one for its unit.

    Under the titles stand the counts of samples, which would be taken for the first row.
    """
    for at, line in enumerate(lines):
        if stated := re.match(r"(\d[\d.,]*) ?(\w+)/sample", line):
            seconds = period(f"{stated[1].replace(',', '.')} {stated[2]}")
            header.fs = inverse(seconds, stated[1]) if seconds else header.fs
        elif stated := re.fullmatch(r"(\d{1,4}) channels?\W*", line):
            count = int(stated[1])
            listed = [text.strip(" \t,") for text in lines[at + 1 : at + 1 + 2 * count]]
            if 0 < 2 * count == len(listed) and count <= len(header.columns):
                for column, label, unit in zip(
                    header.columns[-count:], listed[::2], listed[1::2], strict=True
                ):
                    column.label, column.unit = label, unit


def _labchart(header: Preamble, lines: Sequence[str]) -> None:
    """The unit of a channel is its `UnitName`, or, where that is a star, the unit of its `Range`."""
    rows = {key: rest for key, *rest in (re.split(r"\t" if "\t" in line else "[,;]", line) for line in lines)}
    titles = [title.strip() for title in rows.get("ChannelTitle=", []) if title.strip()]
    ranges, named = ([*rows.get(key, []), *[""] * len(titles)] for key in ("Range=", "UnitName="))
    for i, column in enumerate(header.columns[: header.width][-len(titles) :] if titles else ()):
        column.label, column.unit = titles[i], named[i].strip("* ") or "".join(ranges[i].split()[1:])
    with suppress(LookupError, ValueError, OverflowError):
        days = float(rows["ExcelDateTime="][0].replace(",", "."))
        header.started = datetime(1899, 12, 30) + timedelta(milliseconds=round(days * 86_400_000))


def _physionet(header: Preamble, lines: Sequence[str]) -> None:
    """The rows are numbered, and the period stands where the unit of that column would."""
    if lines and (seconds := period(stated := re.split("[,;\t]", lines[-1])[0].strip("'\"() "))):
        header.columns[0].role, header.fs = "counter", inverse(seconds, stated)


def _shimmer(header: Preamble, _: Sequence[str]) -> None:
    """The breathing channel is named ECG_RESP. Raw values, if they are there too, have no voltage."""
    calibrated = any(units.millivolts(column.unit) for column in header.columns)
    for column in header.columns:
        if re.sub(r"\W|_", "", column.unit).lower() in ("nounit", "nounits"):
            column.unit = ""
        if "_RESP_" in column.label or (calibrated and not column.unit and not names.is_time(column.label)):
            column.role = "other"


def _rigol(header: Preamble, lines: Sequence[str]) -> None:
    """The rows are numbered, and the period stands among the units, under `Increment`."""
    header.columns[0].role = "counter"
    for column, cell in zip(header.columns, re.split("[,;\t]", lines[-1]) if lines else (), strict=False):
        if column.label.casefold() == "increment" and (step := measure(cell, ".")) and step[0] > 0:
            header.fs = inverse(step[0], cell)


def _watch(header: Preamble, lines: Sequence[str]) -> None:
    """Lines of a key and a value. The keys are in the user's language, so only the values are looked at."""
    label = header.columns[0].label
    header.columns = [Column(label if names.is_ecg(label) else "") for _ in range(header.width)]
    for value in (re.split("[,;\t]", line, maxsplit=1)[-1].strip('" ') for line in lines):
        if rate := re.fullmatch(r"(\d{3}(?:[.,]\d+)?)\s?[^\W\d]{1,8}", value):
            header.fs = float(rate[1].replace(",", "."))
        elif units.millivolts(unit := re.sub("мкВ|微伏", "uV", value)):
            for column in header.columns:
                column.default_unit = unit
        header.started = moment(value) or header.started


MAKERS = [
    Maker("OpenSignals", r"\A(.*\n)?.*OpenSignals", _opensignals),
    Maker("OpenBCI", r"\A(.*\n){0,2}[^\w\n]*OpenBCI", _openbci),
    Maker(
        "BIOPAC",
        r"\A(.*\n){0,2}.*\d ?\w+/sample|[^\W\d_].*\n\t([1-9]\d\d+)(\t\2)*\t?\n",
        _biopac,
        misleading=r"(?m)(?:CH\d+[\t,]?\n|[^\W\d_].*\n(?=[\t,]))"
        r"([\t,]?(?:[1-9]\d\d+(?: samples)?\b[\t,]?)+)$",
    ),
    Maker(
        "LabChart",
        r"(?m)^ChannelTitle=[\t,;]",
        _labchart,
        marker=r"[\t,;]#(?:\*|\d+) (.*\S)",
        settings=r"(?m)^(?:Interval|ChannelTitle|Range|UnitName)=.*",
    ),
    Maker(
        "Shimmer",
        r"Timestamp\w*_(UN)?CAL\b|\n(CAL|RAW)[\t,](CAL|RAW)[\t,]",
        _shimmer,
        misleading=r"(?m)^((?:(?:CAL|RAW|UNCAL)[\t,]?)+)$",
    ),
    Maker("Rigol", r"(?i)increment\W*\nsequence\b", _rigol),
    Maker("Apple Watch", r'"Watch\d+,\d+"(?s:.*)\n"?-?\d+,\d+"?\n', _watch, decimal=","),
    Maker("Apple Watch", r'"Watch\d+,\d+"', _watch),
    Maker(
        "a physiological log of a Siemens scanner",
        r"(?i)\b(ACQ_)?TIME_TICS\b|\A[\d ]{0,40}5002 LOGVERSION|\A1 1? ?2 40 280 ",
        refusal="which counts ticks of 2.5 ms and is not read; convert it to a BIDS table",
    ),
    Maker(
        "a table with a whole signal in one cell",
        r"""(?x)(?: [,;\t]"[\[({]? | \n(?:[^,;\t\n]*[,;\t]){2,20}\ ?\[ )\ *(-?\d+(\.\d+)?[,;]\ *){12}
        | [^\W\d].*\n(?:[^,;\t\n]*[,;]){1,20}"?(-?\d+(\.\d+)?\ ){50}""",
        refusal="as Withings exports it; save the numbers of that cell as a file of their own, and give --fs",
    ),
    Maker("", r"(?m)^\W*\d[\d.e-]* ?[a-z]+\W*[,;\t]", _physionet),  # others write such a line too
]
