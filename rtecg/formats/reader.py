"""What every reader has in common."""

import gzip
import logging
import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, ClassVar, cast

import numpy as np

from rtecg.core.errors import InputError, describe, warn
from rtecg.core.options import option
from rtecg.core.stream import MAX_CHANNELS, Array, StreamInfo
from rtecg.engine.source import Chunk, Source
from rtecg.formats.names import is_ecg
from rtecg.formats.plausible import check_channels

log = logging.getLogger(__name__)

SAME_RATE = 0.01  # two statements of a rate agree if they are this close


@dataclass
class Signal:
    """A channel as its file describes it."""

    label: str
    unit: str
    fs: float = 0.0  # only where the channels of a file can differ in rate
    rails: tuple[float, float] | None = None
    lead: bool = True  # if not, it is read only when --channel names it


class FileSource(Source):
    """A reader gives `_open` and `_chunks`. Its errors and warnings get the file's name put before them."""

    path: Path = option("the file", main=True)

    _unpacks: ClassVar[bool] = False  # it reads a file that is packed with gzip
    _judged = False  # the samples have been through the last check, or the user has said what they are

    def __init__(self, value: Any = None, /, **options: Any) -> None:
        super().__init__(value, **options)
        self.files: list[Path] = [self.path]
        # The choice of channels can decide the rate, so readers make it, and leave none to the engine.
        self._asked, self.channel = self.channel, ()
        self._opened = ExitStack()

    @property
    def spec(self) -> str:
        return super().spec.partition(":")[2]

    def open(self) -> StreamInfo:
        with self._naming_the_file():
            if self.path.is_file() and not self.path.stat().st_size:
                raise InputError("the file is empty; record or export it again")
            if not self._unpacks and self.path.suffix.lower() == ".gz" and is_packed(self.path):
                raise InputError("it is packed with gzip; unpack it")
            return self._open()

    def chunks(self) -> Iterator[Chunk]:
        with self._naming_the_file():
            for chunk in self._chunks():
                if len(chunk.samples) and not (self._judged or self._asked):
                    self._judged = True
                    check_channels(
                        chunk.samples, None, "export it again, or name those to read with --channel"
                    )
                yield chunk

    def close(self) -> None:
        self._opened.close()

    def _open(self) -> StreamInfo:
        raise NotImplementedError

    def _chunks(self) -> Iterator[Chunk]:
        raise NotImplementedError

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{self.path} cannot be read ({describe(error)}); check the file") from error

    def _warn(self, message: str) -> None:
        warn(f"{self.path}: {message}")

    def _choose(self, signals: Sequence[Signal]) -> list[int]:
        """The signals that were asked for; by default, the leads that have the rate of the ECG."""
        check_width(len(signals))
        if self._asked:
            everything = StreamInfo.of(1, [signal.label for signal in signals])
            return [everything.position(name) for name in self._asked]
        leads = [signal for signal in signals if signal.lead]
        if not leads:
            raise InputError(
                f"it holds no signal that could be an ECG, only {_listed(signals)}; "
                "to read one, give --channel"
            )
        fs = max(signal.fs for signal in [lead for lead in leads if is_ecg(lead.label)] or leads)
        return [i for i, signal in enumerate(signals) if signal.lead and signal.fs == fs]

    def _understood(
        self, kind: str, fs: float | None, signals: Sequence[Signal], chosen: Sequence[int], origin: str = ""
    ) -> StreamInfo:
        """Settle the rate, and say what will be read. `origin` tells where the file's rate came from."""
        if self.fs and fs and abs(self.fs / fs - 1) > SAME_RATE:
            self._warn(f"the file gives {fs:g} Hz, but it is read at {self.fs:g} Hz, as asked")
        if self.fs:
            fs, origin = self.fs, "as given"
        if not fs:
            raise InputError("the file does not give its sample rate; give it with --fs")
        kept = [signals[i] for i in chosen]
        rails = [signal.rails for signal in kept if signal.rails]
        labels, units = [signal.label for signal in kept], [signal.unit for signal in kept]
        info = StreamInfo.of(fs, labels, units, rails if len(rails) == len(kept) else None)
        parts = [
            f"{kind}, {fs:.7g} Hz {origin}".strip(),
            _shortened(
                [f"{label} ({self.unit or unit})" for label, unit in zip(labels, info.units, strict=True)]
            ),
        ]
        if slow := [signal for signal in kept if signal.fs < max(each.fs for each in kept)]:
            parts.append(f"values repeated in the slower {_listed(slow)}")
        if not self._asked and (rest := [signal for i, signal in enumerate(signals) if i not in chosen]):
            parts.append(f"left out unless --channel names them: {_listed(rest)}")
        log.info("%s: %s", self.path.name, "; ".join(parts))
        self._fs = info.fs
        return info


def _listed(signals: Sequence[Signal]) -> str:
    return _shortened([signal.label + (f" at {signal.fs:g} Hz" if signal.fs else "") for signal in signals])


def _shortened(items: Sequence[str]) -> str:
    shown = ", ".join(item[:60] for item in items[:12])
    return shown + (f" and {len(items) - 12} more" if len(items) > 12 else "")


def check_width(channels: int) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(f"{channels} channels are over the limit of {MAX_CHANNELS}; export fewer")
    if channels < 1:
        raise InputError("it holds no signal; give a recording that has one")


def number(text: str | bytes | None, what: str) -> float:
    """A finite number from a header."""
    text = text.decode("latin-1") if isinstance(text, bytes) else text or ""
    try:
        if math.isfinite(value := float(text.strip("\0").replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"its header is damaged: {what} is {text.strip()!r:.40}; get another copy")


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another extension, in either letter case."""
    candidates = [path.parent / (path.stem + each) for each in (suffix, suffix.upper())]
    return next((each for each in candidates if each.is_file()), None)


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def open_bytes(path: Path) -> IO[bytes]:
    """A file's bytes, through gzip if it is packed."""
    return cast(IO[bytes], gzip.open(path)) if is_packed(path) else path.open("rb")


def held(values: Array, rows: int) -> Array:
    """A slower signal brought to `rows` samples, by repeating values."""
    return values if len(values) == rows else values[np.arange(rows) * len(values) // rows]
