"""WFDB header files, as header(5) of the WFDB Applications Guide defines them."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

from rtecg.core.errors import InputError
from rtecg.formats.reader import beside, check_width, number

MAX_HEADER_BYTES = 4 << 20
_MAX_PER_FRAME = 1 << 20
_FORMAT = re.compile(r"(\d{1,3})(?:x(\d{1,9}))?(?::(\d{1,9}))?(?:\+(\d{1,15}))?")
_GAIN = re.compile(r"([^(/]*)(?:\((.*?)\))?(?:/(.*))?")


@dataclass(frozen=True)
class Line:
    """One signal: physical value = (stored value - baseline) / gain."""

    file: str
    format: int
    per_frame: int
    skew: int  # frames by which it is stored late
    offset: int  # bytes before the first sample
    gain: float
    baseline: float
    unit: str
    initial: float
    checksum: int
    label: str
    calibrated: bool


@dataclass(frozen=True)
class Header:
    path: Path
    fs: float | None  # frames a second
    frames: int | None
    lines: list[Line] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)  # record name and frames
    started: datetime | None = None
    own_text: str = ""  # all of it, if rtecg wrote it


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names: by itself, by any of its files, or by its folder."""
    if path.suffix.lower() == ".hea":
        return path if path.is_file() else None
    if not path.is_file():
        named = path.parent / f"{path.name}.hea"
        return beside(named, ".hea") or beside(path / named.name, ".hea")
    own = beside(path, ".hea")
    if path.suffix.lower() not in (".dat", ".mat"):
        return own
    # A signal file can have a longer name than its record: 100_e.dat.
    shorter = (beside(path.with_name(f"{path.stem[:n]}.hea"), ".hea") for n in range(len(path.stem), 0, -1))
    for header in filter(None, shorter):
        if re.search(rf"(?im)^\s*{re.escape(path.name)}\s", _text(header)):
            return header
    return own if path.suffix.lower() == ".dat" else None


def _text(path: Path) -> str:
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise InputError(
            f"{path.name} is over the {MAX_HEADER_BYTES >> 20} MB limit for a header; check the file"
        )
    data = path.read_bytes()
    try:
        return data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def read_header(path: Path) -> Header:
    text = _text(path)
    lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] not in "#\x1a"]
    name, width, fs, frames, time, day = _padded(lines[0].split() if lines else [], 6)
    if not width.isdecimal():
        raise InputError(f"{path.name} is not a WFDB header; check the file")
    check_width(int(number(width, "the number of signals")))
    rate = number(fs.partition("/")[0], "the rate") if fs else 250.0  # the format's own default
    length = max(int(number(frames, "the length")), 0) if frames else 0
    count = int(number(name.partition("/")[2], "the number of segments")) if "/" in name else int(width)
    if not 0 < count < len(lines):
        raise InputError(f"{path.name} is cut short: it lacks some of its {count} lines; get another copy")
    body = lines[1 : count + 1]
    started = _started(time, day)
    if "/" not in name:
        signals = [_line(line, i) for i, line in enumerate(body)]
        return Header(
            path,
            rate if rate > 0 else None,
            length or None,
            signals,
            [],
            started,
            text if "\n# rtecg: " in text else "",
        )
    pairs = [_padded(line.split(), 2) for line in body]
    segments = [(record, max(int(number(size, "a segment's length")), 0)) for record, size in pairs]
    return Header(path, rate if rate > 0 else None, length or None, segments=segments, started=started)


def _started(time: str, day: str) -> datetime | None:
    """From [[HH:]MM:]SS and DD/MM/YYYY. Many records give only the time, or zeros."""
    try:
        seconds = sum(60**i * float(part) for i, part in enumerate(reversed(time.split(":"))))
        return datetime.strptime(day, "%d/%m/%Y") + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        return None


def _padded(fields: list[str], count: int) -> list[str]:
    return (fields + [""] * count)[:count]


def _line(text: str, position: int) -> Line:
    file, storage, scale, _, zero, initial, checksum, _, label = _padded(text.split(None, 8), 9)
    stored, scaled = _FORMAT.fullmatch(storage), _GAIN.fullmatch(scale)
    if not stored or not scaled or int(stored[2] or 1) > _MAX_PER_FRAME or "\0" in file:
        raise InputError(f"its header is damaged at {text!r:.60}; get another copy")
    return Line(
        file,
        format=int(stored[1]),
        per_frame=int(stored[2] or 1) or 1,
        skew=int(stored[3] or 0),
        offset=int(stored[4] or 0),
        gain=number(scaled[1] or "0", "a gain") or 200.0,  # the format's own default
        baseline=number(scaled[2] or zero or "0", "a baseline"),
        unit=scaled[3] or "mV",
        initial=number(initial or zero or "0", "a first value"),
        checksum=int(number(checksum or "0", "a checksum")),
        label=label or f"ECG{position + 1}",
        calibrated=bool(number(scaled[1] or "0", "a gain")),
    )
